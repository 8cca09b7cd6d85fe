from typing import TYPE_CHECKING, Annotated, Any

import typer

from qc_daemon.cli.clifford_options import Location, NoiseFloor, ReferenceFile, UnitFile, rate_between
from qc_daemon.cli.output import percent, print_json
from qc_daemon.cli.support import Json, OptionalConfigFile, OptionalProduct, Seed

if TYPE_CHECKING:
    from qc_daemon.cli.clifford_unit import Mounted

# A working station stays quiet through these with a chance below 1e-6, on a unit of fidelity 0.8 or more.
_CONTROL_SHOTS, _CONTROL_FROM = 28, 0.8


def command(
    file: UnitFile = None,
    location: Location = None,
    reference: ReferenceFile = None,
    config: OptionalConfigFile = None,
    product: OptionalProduct = None,
    precision: Annotated[
        float,
        typer.Option(
            metavar="EPSILON", parser=rate_between(1e-6, 0.5), help="The interval's reach to each side."
        ),
    ] = 0.01,
    confidence: Annotated[
        float, typer.Option(metavar="LEVEL", parser=rate_between(0.5, 1 - 1e-9), help="That of the interval.")
    ] = 0.95,
    noise_floor: NoiseFloor = None,
    max_shots: Annotated[int, typer.Option(min=2, metavar="N", help="The most shots to spend.")] = 10_000_000,
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """Measure a unit's entanglement fidelity to a Clifford reference, with the noise floor taken out.

    Exit status: 0 measured; 2 wrong call; 3 the precision was not reached, or the unit could not be run.
    """
    from qc_daemon.cli.clifford_unit import mount

    with mount(file, location, reference, config, product, noise_floor, seed, as_json) as mounted:
        report = _measure(mounted, precision, confidence, max_shots)
    if as_json:
        print_json(report)
    else:
        _show(report)
    raise typer.Exit(0 if report["precision_reached"] else 3)


def _measure(mounted: "Mounted", precision: float, confidence: float, max_shots: int) -> dict[str, Any]:
    from dataclasses import asdict
    from functools import partial

    from hardware_drivers import StationError
    from qc_daemon.cli.clifford_fidelity import measure_fidelity
    from qc_daemon.cli.clifford_unit import UNIT
    from qc_daemon.judging.model import REFERENCE, Interval

    level, floor = confidence, mounted.noise_floor
    if floor is None:
        level = (1 + confidence) / 2
        ideal = measure_fidelity(
            partial(mounted.test, REFERENCE), precision / 3, level, max_shots // 2
        ).fidelity
        noise = Interval(*((1 - fidelity) / 2 for fidelity in (ideal.estimate, ideal.high, ideal.low)))
        if noise.estimate > mounted.policy.max_noise_floor:
            raise StationError(f"its noise floor of {percent(noise.estimate)} is over max_noise_floor")
    else:
        noise = Interval(floor, floor, floor)
    left = max_shots - mounted.pulse.cost.shots
    found = measure_fidelity(
        partial(mounted.test, UNIT), precision, level, left, noise, mounted.unit.response
    )
    if (
        found.fidelity.estimate >= _CONTROL_FROM
        and not mounted.test(UNIT, _CONTROL_SHOTS, control=True).fires
    ):
        raise StationError("the positive control did not fire, so it would call any unit perfect")
    return {
        "fidelity": asdict(found.fidelity),
        "confidence": confidence,
        "precision": precision,
        "precision_reached": found.precise,
        "fire_rate": found.counts.fires / found.counts.shots,
        "noise_floor": asdict(noise),
        "shots": mounted.pulse.cost.shots,
        "control_shots": mounted.pulse.cost.control_shots,
        "seed": mounted.seed,
    }


def _show(report: dict[str, Any]) -> None:
    places = max(3, len(str(round(1 / report["precision"]))) + 1)
    estimate, low, high = (f"{report['fidelity'][key]:.{places}f}" for key in ("estimate", "low", "high"))
    print(f"fidelity {estimate}, from {low} to {high} with {100 * report['confidence']:.10g}% confidence")
    floor = percent(report["noise_floor"]["estimate"])
    print(f"{report['shots']:,} shots; fire rate {percent(report['fire_rate'])}; noise floor {floor}")
    if not report["precision_reached"]:
        print(f"The precision of {report['precision']:g} was not reached: raise --max-shots or --precision.")
