from typing import Annotated, Any

import typer

from qc_daemon.cli import support
from qc_daemon.cli.output import print_json
from qc_daemon.display import percent


def command(
    file: support.UnitFile = None,
    location: support.Location = None,
    reference: support.ReferenceFile = None,
    config: support.OptionalConfigFile = None,
    product: support.OptionalProduct = None,
    precision: Annotated[
        float,
        typer.Option(
            metavar="EPSILON",
            parser=support.rate_between(1e-6, 0.5),
            help="The interval's reach to each side.",
        ),
    ] = 0.01,
    confidence: Annotated[
        float,
        typer.Option(
            metavar="LEVEL", parser=support.rate_between(0.5, 1 - 1e-9), help="That of the interval."
        ),
    ] = 0.95,
    noise_floor: support.NoiseFloor = None,
    max_shots: Annotated[int, typer.Option(min=2, metavar="N", help="The most shots to spend.")] = 10_000_000,
    seed: support.Seed = None,
    as_json: support.Json = False,
) -> None:
    """Measure a unit's entanglement fidelity to a Clifford reference, with the noise floor taken out.

    Exit status: 0 measured; 2 wrong call; 3 the precision was not reached, or the unit could not be run.
    """
    from qc_daemon.cli.one_unit import load_beside_reference
    from qc_daemon.station.fidelity import fidelity_report

    with load_beside_reference(
        file, location, reference, config, product, noise_floor, seed, as_json
    ) as subject:
        report = fidelity_report(subject, precision, confidence, max_shots)
    if as_json:
        print_json(report)
    else:
        _show(report)
    raise typer.Exit(0 if report["precision_reached"] else 3)


def _show(report: dict[str, Any]) -> None:
    places = max(3, len(str(round(1 / report["precision"]))) + 1)
    estimate, low, high = (f"{report['fidelity'][key]:.{places}f}" for key in ("estimate", "low", "high"))
    print(f"fidelity {estimate}, from {low} to {high} with {100 * report['confidence']:.10g}% confidence")
    floor = percent(report["noise_floor"]["estimate"])
    print(f"{report['shots']:,} shots; fire rate {percent(report['fire_rate'])}; noise floor {floor}")
    if not report["precision_reached"]:
        print(f"The precision of {report['precision']:g} was not reached: raise --max-shots or --precision.")
