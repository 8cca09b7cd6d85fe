import sys
from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

import typer

from qc_daemon.cli.output import report_verdicts
from qc_daemon.cli.support import Json, OptionalConfigFile, OptionalProduct, Seed


def command(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Circuit files, or folders of them.")
    ],
    config: OptionalConfigFile = None,
    product: OptionalProduct = None,
    seed: Seed = None,
    as_json: Json = False,
    reference: Annotated[
        Path | None,
        typer.Option("--reference", "-r", metavar="FILE", help="A good circuit. One unit is then enough."),
    ] = None,
    compare: Annotated[
        str | None,
        typer.Option(
            "--compare", metavar="WHAT", help="What must be equal: unitary, outcomes or up-to-ports."
        ),
    ] = None,
    wire_for_wire: Annotated[
        bool, typer.Option("--no-infer-layouts", help="Take a unit that has no layout wire for wire.")
    ] = False,
    junit: Annotated[
        Path | None, typer.Option("--junit", metavar="FILE", help="Also write the verdicts as JUnit XML.")
    ] = None,
) -> None:
    """Judge files at once, with no daemon and no ledger.

    Exit status: 0 all passed; 1 some failed; 2 wrong call; 3 none failed, but some were held or invalid.
    """
    from hardware_drivers.units import Unit
    from qc_daemon.cli.check_policy import config_for_check
    from qc_daemon.cli.junit import check_target, junit_xml
    from qc_daemon.cli.progress import ProgressLine
    from qc_daemon.cli.unit_files import read_units
    from qc_daemon.service.offline import judge_units

    settings, product = config_for_check(config, product, reference, compare, wire_for_wire)
    if junit:
        check_target(junit)
    found = read_units(files, settings.limits.message_size)
    units = {serial: unit for serial, unit in found.items() if isinstance(unit, Unit)}
    seed = settings.seed if seed is None else seed
    with closing(ProgressLine(len(units))) as progress:
        verdicts, batches = judge_units(
            settings, product, units, seed, one_batch=config is None, progress=progress.show
        )
    records = [
        {"serial": serial, "product": product, "lot": None}
        | (verdicts.get(serial) or {"batch": None, "verdict": "invalid", "reason": str(unit), "cause": None})
        for serial, unit in found.items()
    ]
    too_few = _point_to_reference(records)
    status = report_verdicts(records, batches, as_json)
    if too_few:
        print("qc-daemon: to compare two files, run: qc-daemon check --reference GOOD OTHER", file=sys.stderr)
    if junit:
        from qc_daemon.reports.delivery import write_page

        write_page(junit_xml(product, records, progress.seconds), junit)
    raise typer.Exit(status)


def _point_to_reference(records: list[dict[str, Any]]) -> bool:
    held = [record for record in records if record["cause"] == "too_few"]
    for record in held:
        record["reason"] += " Name one with --reference FILE."
    return bool(held)
