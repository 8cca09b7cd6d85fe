from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from qc_daemon.cli.output import report_simulation
from qc_daemon.cli.support import Json, Seed

if TYPE_CHECKING:
    from qc_daemon.intake.client import Client
    from qc_daemon.simulation.production import Design, Made

_UNITS = 93
_FAULT_FRACTION = 0.12
_SPREAD = 0.05  # as a distance D; the limit is 0.36
_PRODUCT = "demo"
_PHOTONIC = {"driver": "photonic", "options": {"indistinguishability": 0.98}}  # a noise floor of 1%


def command(
    photonic: Annotated[bool, typer.Option("--photonic", help="Test interferometers on Perceval.")] = False,
    watch: Annotated[
        bool, typer.Option("--watch", help="Keep a drifting line running, to watch on its page.")
    ] = False,
    seed: Seed = 1,
    as_json: Json = False,
) -> None:
    """Start the real service on free loopback ports, feed it a simulated line, and show what it caught."""
    import json
    import signal
    import tempfile
    from itertools import islice

    from qc_daemon.errors import UsageError
    from qc_daemon.intake.client import Client
    from qc_daemon.simulation.local_daemon import LocalDaemon
    from qc_daemon.simulation.production import CircuitDesign, MeshDesign, produce

    if watch and as_json:
        raise UsageError("--watch has no end, and so no result for --json; leave one out")
    # So that the daemon is stopped on the way out.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    design = MeshDesign() if photonic else CircuitDesign()
    units = list(islice(produce(design, "U", _FAULT_FRACTION, seed, _SPREAD), _UNITS))
    with tempfile.TemporaryDirectory(prefix="qc-demo-") as folder:
        config = Path(folder) / "demo.yaml"
        config.write_text(json.dumps(_configuration(photonic, seed, watch)))
        with LocalDaemon(config) as daemon, Client(daemon.endpoints["request"]) as client:
            if watch:
                return _watch(client, daemon.endpoints["http"], design, seed)
            device = "Perceval, a simulator," if photonic else "the built-in simulator,"
            where = "page {http}, queue {request}, metrics http://{metrics}/metrics".format_map(
                daemon.endpoints
            )
            typer.echo(
                f"The daemon is up ({where}).\nTesting {_UNITS} units on {device} with a noise floor of 1%. "
                "No two are equal: every angle is a little off.\n",
                err=True,
            )
            outcome = _run_line(client, units)
    report_simulation(outcome, as_json)
    typer.echo("\nTo see a running line on its page: qc-daemon demo --watch", err=True)
    raise typer.Exit(1 if outcome["escaped"] or outcome["overkilled"] else 3 if outcome["unjudged"] else 0)


def _configuration(photonic: bool, seed: int | None, watch: bool) -> dict[str, Any]:
    from qc_daemon.simulation import drifting_line
    from qc_daemon.simulation.local_daemon import FREE_PORT
    from qc_daemon.simulation.production import FAULT_DISTANCE

    station = _PHOTONIC if photonic else drifting_line.STATION
    fault = {"distance": FAULT_DISTANCE, "modes" if photonic else "qubits": 2}
    charts = drifting_line.PROCESS_CONTROL if watch else {}
    return {
        "intake": {"request": f"tcp://{FREE_PORT}", "http": FREE_PORT},
        "metrics": {"listen": FREE_PORT},
        "seed": seed,
        "stop_timeout": 0,
        "limits": {"min_free_disk": 0},
        "stations": {"tester": station},
        "products": {_PRODUCT: {"fault": fault, "noise_floor": "auto", "process_control": charts}},
    }


def _watch(client: "Client", page: str, design: "Design", seed: int | None) -> None:
    import contextlib
    import signal

    from qc_daemon.simulation.drifting_line import run_drifting_line

    # A script's background job starts with SIGINT ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt):
        typer.echo(f"Open {page}\nThe line is simulated. It will drift and raise an alarm. Ctrl-C ends it.")
        for news in run_drifting_line(client, _PRODUCT, design, seed):
            typer.echo(news)


def _run_line(client: "Client", units: "list[Made]") -> dict[str, Any]:
    import time

    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    from qc_daemon.errors import UsageError
    from qc_daemon.simulation.feeding import compare_with_truth, feed

    columns = *Progress.get_default_columns()[:2], MofNCompleteColumn()
    with Progress(*columns, console=Console(stderr=True)) as progress:
        queued, judged = (progress.add_task(name, total=len(units)) for name in ("queued", "judged"))
        for _ in feed(client, _PRODUCT, "demo-lot", units, rate=60):
            progress.advance(queued)
        while not progress.finished:
            time.sleep(0.1)
            line = client.request("status")
            if not (station := line["stations"]["tester"])["up"]:
                raise UsageError(f"the station is down: {station['trouble']}")
            progress.update(judged, completed=len(units) - line["products"][_PRODUCT]["queued"])
    typer.echo(err=True)
    return compare_with_truth(client, _PRODUCT, {unit.serial: unit.fault for unit in units})
