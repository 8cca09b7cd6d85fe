from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from qc_daemon.cli import support
from qc_daemon.cli.connection import Connection, with_connection
from qc_daemon.cli.output import print_json, report_simulation
from qc_daemon.display import printable
from qc_daemon.errors import UsageError

if TYPE_CHECKING:
    from qc_daemon.simulation.production import Design


@with_connection
def command(
    daemon: Connection,
    product: support.Product,
    count: Annotated[
        int, typer.Option("--count", "--units", min=1, metavar="N", help="Units to make.")
    ] = 310,
    rate: Annotated[float, typer.Option("--rate", min=0, help="Units a second; 0 for no limit.")] = 10.0,
    fault_fraction: Annotated[
        float, typer.Option("--fault-fraction", min=0, max=1, help="The chance that a unit is faulty.")
    ] = 0.05,
    spread: Annotated[
        float,
        typer.Option(
            min=0, max=1, metavar="D", help="How far good units lie from the design; 0 makes them equal."
        ),
    ] = 0.01,
    circuit: Annotated[
        Path | None,
        typer.Option("--circuit", metavar="FILE", help="The good unit. Default: a 3-qubit example."),
    ] = None,
    photonic: Annotated[bool, typer.Option("--photonic", help="Make four-mode interferometers.")] = False,
    lot: support.Lot = None,
    seed: support.Seed = None,
    wait: Annotated[bool, typer.Option("--wait", help="Show the verdicts beside the truth.")] = False,
    as_json: support.Json = False,
) -> None:
    """Feed a running daemon from a simulated line. The units stay in its ledger, so use a test product."""
    import secrets
    from itertools import islice

    from qc_daemon.simulation.feeding import compare_with_truth, feed
    from qc_daemon.simulation.production import produce

    if not (0 <= rate < float("inf") and 0 <= fault_fraction <= 1 and spread >= 0):
        raise UsageError("--rate, --fault-fraction and --spread must be finite numbers")
    run = f"sim-{secrets.token_hex(3)}"
    lot = lot or run
    units = islice(produce(_design(circuit, photonic), f"{run}-", fault_fraction, seed, spread), count)
    with daemon.open() as client:
        faults = {unit.serial: unit.fault for unit in feed(client, product, lot, units, rate)}
        if wait:
            report_simulation(compare_with_truth(client, product, faults), as_json)
        elif as_json:
            print_json(
                {"units": [{"serial": s, "lot": lot, "injected": fault} for s, fault in faults.items()]}
            )
        else:
            print(f"sent lot {printable(lot)}: {count} units, {sum(map(bool, faults.values()))} faulty")


def _design(circuit: Path | None, photonic: bool) -> "Design":
    from hardware_drivers.errors import InvalidUnit, UnitUnavailable
    from qc_daemon.config.files import read_text
    from qc_daemon.simulation.production import CircuitDesign, MeshDesign

    if photonic and circuit:
        raise UsageError("use either --circuit or --photonic")
    try:
        return MeshDesign() if photonic else CircuitDesign(read_text(circuit)) if circuit else CircuitDesign()
    except (InvalidUnit, UnitUnavailable) as error:
        raise UsageError(f"{circuit}: {error}") from None
