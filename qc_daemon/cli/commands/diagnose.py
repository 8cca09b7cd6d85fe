"""The `diagnose` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from qc_daemon.cli import support
from qc_daemon.cli.output import print_json
from qc_daemon.display import printable
from qc_daemon.errors import UsageError

if TYPE_CHECKING:
    from hardware_drivers.circuits import Circuit
    from hardware_drivers.circuits.gates import Matrix
    from qc_daemon.diagnosis.result import Diagnosis

_STATUS = {"no_fault": 0, "located": 1, "not_located": 3}
_EQUIVALENTS_SHOWN = 8


def command(
    file: support.UnitFile = None,
    location: support.Location = None,
    reference: support.ReferenceFile = None,
    config: support.OptionalConfigFile = None,
    product: support.OptionalProduct = None,
    compare: Annotated[
        Literal["up-to-ports"] | None,
        typer.Option(help="Ignore the phase and the loss of a mesh's ports. Default: the product's compare."),
    ] = None,
    correction: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write what corrects the unit: OpenQASM, Stim if .stim, or a mesh's matrix."
        ),
    ] = None,
    max_faults: Annotated[int, typer.Option(min=1, max=2, metavar="N", help="Faults to look for.")] = 2,
    max_shots: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="The shot budget. Default: derived from the noise floor."),
    ] = None,
    max_seconds: Annotated[
        int, typer.Option(min=1, max=10**6, metavar="N", help="The limit on computing time.")
    ] = 60,
    risk: Annotated[
        float | None,
        typer.Option(
            metavar="RATE",
            parser=support.rate_between(1e-15, 0.5),
            help="The chance of a wrong answer. Default: the product's risk.overkill.",
        ),
    ] = None,
    noise_floor: support.NoiseFloor = None,
    seed: support.Seed = None,
    as_json: support.Json = False,
) -> None:
    """Name the gate or mesh element that is off, missing or wrong, from shots alone.

    Exit status: 0 no fault; 1 faults located; 2 wrong call; 3 not located, or the unit could not be run.
    """
    from qc_daemon.cli.one_unit import load_beside_reference
    from qc_daemon.diagnosis.search import diagnose
    from qc_daemon.judging.model import REFERENCE

    if correction:
        _check_writable(correction, [file, reference, config])
    with load_beside_reference(
        file,
        location,
        reference,
        config,
        product,
        noise_floor,
        seed,
        as_json,
        locating=True,
        up_to_ports=bool(compare),
    ) as subject:
        if correction and subject.policy.reference:
            _check_writable(correction, [subject.policy.reference.file])
        floor = subject.rough_floor()
        diagnosis = diagnose(
            subject.session,
            subject.unit,
            subject.reference,
            can=subject.session.capabilities,
            loaded_reference=subject.session.loaded[REFERENCE],
            free_ports=subject.setup.compare == "up-to-ports",
            noise_floor=floor,
            risk=risk or subject.policy.risk.overkill,
            max_faults=max_faults,
            max_shots=max_shots,
            seed=subject.seed + 1,  # The station draws from the seed itself.
            max_seconds=max_seconds,
        )
    shots, written = subject.session.meter.cost.shots, None
    try:
        if correction and diagnosis.correction is not None:
            _write(diagnosis.correction, correction)
            written = str(correction)
    finally:
        # The shots are paid for, so the answer is shown even if the file cannot be written.
        if as_json:
            extras = {"shots": shots, "noise_floor": floor, "correction": written, "seed": subject.seed}
            print_json(diagnosis.as_dict() | extras)
        else:
            _show(diagnosis, shots, written)
    raise typer.Exit(_STATUS[diagnosis.outcome])


def _check_writable(path: Path, inputs: list[Path | None]) -> None:
    if path.is_dir() or not path.parent.is_dir():
        raise UsageError(f"cannot write {path}: it must be a file in a folder that exists")
    if path.exists() and any(other and other.exists() and path.samefile(other) for other in inputs):
        raise UsageError(f"--correction would overwrite {path}, which is an input")


def _write(correction: "Circuit | Matrix", path: Path) -> None:
    from hardware_drivers.circuits import Circuit
    from hardware_drivers.circuits.writer import write_qasm
    from hardware_drivers.text.arrays import array_text
    from qc_daemon.diagnosis.clifford.correction import write_stim

    try:
        write = write_stim if path.suffix.lower() == ".stim" else write_qasm
        path.write_text(write(correction) if isinstance(correction, Circuit) else array_text(correction))
    except ValueError as error:
        raise UsageError(f"cannot write {path}: {error}") from None
    except OSError as error:
        raise UsageError(f"cannot write {path}: {error.strerror}") from None


def _show(diagnosis: "Diagnosis", shots: int, written: str | None) -> None:
    for fault in diagnosis.faults:
        print(fault.description)
        for other in fault.equivalents[:_EQUIVALENTS_SHOWN]:
            print(f"  {'or' if diagnosis.resolution else 'the same as'}: {other.description}")
        if len(fault.equivalents) > _EQUIVALENTS_SHOWN:
            print(f"  and {len(fault.equivalents) - _EQUIVALENTS_SHOWN} more")
    if not diagnosis.faults:
        print(diagnosis.summary)
    verified = f", of which {diagnosis.verification_shots:,} verified the answer at risk {diagnosis.risk:g}"
    print(f"{shots:,} shots{verified if diagnosis.verification_shots else ''}")
    if written:
        print(f"Run {printable(written)} after the unit to correct it.")
