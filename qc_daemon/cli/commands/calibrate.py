from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from qc_daemon.cli import support
from qc_daemon.cli.output import print_json, print_table
from qc_daemon.display import percent, printable
from qc_daemon.errors import UsageError

if TYPE_CHECKING:
    from qc_daemon.config import Policy


def command(
    file: Annotated[
        Path | None,
        typer.Argument(metavar="[FILE]", help="A good unit. Default: the reference, or a small sample."),
    ] = None,
    location: Annotated[
        list[str] | None,
        typer.Option(metavar="PLACE", help="A good physical unit, as text or a JSON object. Give it twice."),
    ] = None,
    config: support.OptionalConfigFile = None,
    product: support.OptionalProduct = None,
    form: Annotated[
        str | None, typer.Option(metavar="NAME", help="A form of the Choi test. Default: the product's.")
    ] = None,
    shots: Annotated[
        int, typer.Option(min=100, max=10**9, metavar="N", help="For the floor, and again for the fault.")
    ] = 10_000,
    distance: Annotated[
        float,
        typer.Option(metavar="DMAX", parser=support.rate_between(0.01, 1), help="The known fault's size."),
    ] = 0.5,
    seed: support.Seed = None,
    as_json: support.Json = False,
) -> None:
    """Measure the noise floor of a product's station, and its response to a known fault.

    Exit status: 0 fit for the product; 1 not fit; 2 wrong call; 3 the station could not be run.
    """
    from dataclasses import replace

    from hardware_drivers import InvalidUnit, StationError, Unit, UnitUnavailable
    from qc_daemon.cli.one_unit import could_not_run
    from qc_daemon.cli.unit_files import read_unit_file
    from qc_daemon.station.calibration import calibrate, findings

    settings, product = support.config_and_product(config, product)
    policy = settings.products[product]
    station = settings.stations[policy.station]
    kind = policy.rule().kind
    forms = station.build().capabilities().forms if kind.has_variants else ()
    if form and form not in forms:
        raise UsageError(
            f"--form must be one of this station's and test's: {', '.join(forms) or 'it has none'}"
        )
    if kind.measures_infidelity:
        raise UsageError("the cycle test measures each site's own noise, and needs no calibration")
    good = [read_unit_file(file, settings.limits.message_size)] if file else []
    good += [Unit(location=support.location_from(place)) for place in location or ()]
    if len(good) > 2:
        raise UsageError("name at most two good units")
    if reference := settings.resolved.references.get(product):
        good = [reference, *good][:2] if kind.needs_design or len(good) < 2 else good
    seed = settings.seed_or_random(seed)
    setup = replace(settings.setup(product, seed), form=form or policy.form)
    try:
        report = calibrate(station, setup, good, shots, distance)
    except (InvalidUnit, UnitUnavailable, StationError) as error:
        could_not_run(f"station {policy.station}: {error}", as_json)
    report = {"station": policy.station, "test": policy.test, **report, "seed": seed}
    report["problems"] = findings(report, policy)
    if as_json:
        print_json(report)
    else:
        _show(report, policy)
    raise typer.Exit(1 if report["problems"] else 0)


def _show(report: dict[str, Any], policy: "Policy") -> None:
    print(
        printable(
            f"Station {report['station']}, {report['test']} test ({report['method']}), {report['shape']}"
        )
    )
    print()
    rows = [
        ("noise floor", report["noise_floor"], policy.noise_floor),
        ("positive control", report["control"], None),
    ]
    if fault := report["fault"]:
        rows.append((f"fault of Dmax {fault['distance']:g}", fault["rate"], fault["expected"]))
        rows += [("sensitivity", report["sensitivity"], 1)] if report["sensitivity"] else []
    print_table(
        ["", "measured", "95% interval", "expected"],
        (
            (
                name,
                percent(rate["estimate"]),
                f"{percent(rate['low'])} to {percent(rate['high'])}",
                percent(due),
            )
            for name, rate, due in rows
        ),
    )
    lost = f"; yield {percent(report['yield'])}" if report["yield"] < 1 else ""
    print(f"\n{report['shots']:,} shots, and {report['control_shots']:,} on the control{lost}")
    for problem in report["problems"]:
        print(f"Not fit: {problem}.")
    if not report["problems"]:
        floor = "auto" if policy.noise_floor is None else percent(policy.noise_floor)
        print(f"Nothing measured contradicts the policy (noise_floor: {floor}).")
