from typing import Annotated, Any

import typer

from qc_daemon.cli.chip_plan import show_chip, whole_chip
from qc_daemon.cli.offers import comparison_of, show_comparison
from qc_daemon.cli.output import print_json, print_table
from qc_daemon.cli.support import Json, OptionalConfigFile, OptionalProduct, config_and_product
from qc_daemon.display import percent, printable
from qc_daemon.errors import UsageError

_ASSUMED_FLOOR = 0.05


def command(
    config: OptionalConfigFile = None,
    product: OptionalProduct = None,
    fault_rate: Annotated[
        str, typer.Option(metavar="RATE", help="The share of units that arrive faulty, such as 5% or 0.05.")
    ] = "5%",
    target: Annotated[
        str, typer.Option(metavar="RATE", help="The share of passed units that may be faulty, such as 1 ppm.")
    ] = "1 ppm",
    size: Annotated[
        int | None,
        typer.Option(min=1, max=100_000, metavar="N", help="A batch size other than the policy's."),
    ] = None,
    noise: Annotated[
        str | None,
        typer.Option(metavar="RATE", help="The station's floor. Default: the policy's, or 5% for auto."),
    ] = None,
    spread: Annotated[
        float | None,
        typer.Option(
            min=0,
            max=1,
            metavar="D",
            help="The process spread, as a distance D. Default: an eighth of the limit for auto, else 0.",
        ),
    ] = None,
    modes: Annotated[
        int | None, typer.Option(min=2, max=100_000, metavar="M", help="Units are meshes of this many modes.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Work out what a policy costs and what it lets through. It costs no shot."""
    from dataclasses import asdict, replace

    from hardware_drivers.counts import Shape
    from qc_daemon.judging import outgoing_fault_bound
    from qc_daemon.judging.planning.comparison import other_offers
    from qc_daemon.judging.planning.outgoing import faulty_majority_chance, smallest_batch
    from qc_daemon.judging.procedures import PROCEDURES, check_rule
    from qc_daemon.judging.vote.forecast import USUAL_SPREAD, ModelLine
    from qc_daemon.station.offers import possible_tests

    incoming, wanted = _rate("--fault-rate", fault_rate), _rate("--target", target)
    settings, product = config_and_product(config, product)
    policy = settings.products[product]
    rule, size, reference = policy.rule(), size or policy.batch.size, policy.reference is not None
    rule = (
        replace(rule, noise_floor=None) if rule.kind.measures_infidelity else rule
    )  # it measures every site's
    floor = _ASSUMED_FLOOR if rule.noise_floor is None else rule.noise_floor
    floor = floor if noise is None else _rate("--noise", noise)
    if size < rule.min_size and not reference:
        raise UsageError(f"--size {size} is below batch.min_size ({rule.min_size}): there would be no vote")
    shape = Shape(modes, "modes") if modes else Shape(rule.qubits or 2)
    try:
        check_rule(replace(rule, noise_floor=floor), size, shape)
    except ValueError as error:
        raise UsageError(str(error)) from None
    rule = rule if rule.noise_floor is None else replace(rule, noise_floor=floor)
    twins = settings.resolved.capabilities[policy.station].twins
    limit = PROCEDURES[rule.test].limit(rule, shape)
    if spread is None:
        spread = USUAL_SPREAD * limit if rule.noise_floor is None else 0.0
    elif not spread >= 0:
        raise UsageError("--spread must be a number")
    tariffs = possible_tests(settings, product, shape.width)
    line = ModelLine(shape, size, incoming, floor, spread, reference, twins, tariffs[rule.test])
    chip: dict[str, Any] = {}
    if rule.kind.measures_infidelity:
        line, chip = whole_chip(settings, product, rule, line)
    own = PROCEDURES[rule.test].offer(rule, line)
    report = {
        "product": product,
        "test": rule.test,
        "vote": rule.vote,
        "batch_size": line.size,
        "fault_rate": incoming,
        "noise_floor": floor,
        "noise_measured": rule.noise_floor is None,
        "reference": reference,
        "spread": spread,
        "limit": limit,
        **asdict(own.cost),
        **comparison_of([own, *other_offers(rule, line, tariffs)]),
        "faulty_majority_chance": faulty_majority_chance(size, incoming),
        "outgoing_fault_rate": outgoing_fault_bound(rule, size, incoming, reference),
        "target": wanted,
        "smallest_batch": smallest_batch(rule, incoming, wanted, reference),
        **chip,
    }
    if as_json:
        print_json(report)
    else:
        _show(
            report,
            best=outgoing_fault_bound(rule, size, incoming, reference=True),
            is_alone=rule.kind.measures_infidelity,
        )


def _rate(option: str, text: str) -> float:
    from hardware_drivers.text.quantities import parse_rate

    try:
        rate: float = parse_rate(text)
    except ValueError as error:
        raise UsageError(printable(f"{option}: {error}")) from None
    if not 0 <= rate <= 1:
        raise UsageError(printable(f"{option}: {text} is not between 0 and 1; a percentage needs its % sign"))
    return rate


def _show(report: dict[str, Any], best: float, *, is_alone: bool) -> None:
    floor = percent(report["noise_floor"]) + (" (measured in each batch)" if report["noise_measured"] else "")
    print(f"{report['product']}: {report['test']} test, batches of {report['batch_size']:,}")
    print(f"Assumed: {percent(report['fault_rate'])} of units faulty, noise floor {floor}")
    if not is_alone:
        print(
            f"Process spread {report['spread']:.2g}, against a limit of {report['limit']:.2g} (distances D)"
        )
    print()
    caught = " (the reference catches it)" if report["reference"] else ""
    smallest = report["smallest_batch"]
    rows = [
        ("Shots a unit", f"{report['shots_per_unit']:,.0f}"),
        ("  the least that any vote needs", f"{report['least_shots_per_unit']:,.0f}"),
        ("  on controls, besides", f"{report['control_shots_per_unit']:,.1f}"),
        ("Pairs a unit", f"{report['pairs_per_unit']:.1f}"),
        ("Requests (mounts) a unit", f"{report['requests_per_unit']:.1f}"),
        ("Rounds a batch", f"{report['rounds_per_batch']:.0f}"),
        ("Units held", percent(report["held_fraction"])),
        ("Chance of a faulty majority", f"{report['faulty_majority_chance']:.2g}{caught}"),
        ("Outgoing fault rate, at most", f"{report['outgoing_fault_rate']:.2g}"),
        (f"Smallest batch for {report['target']:g}", "none" if smallest is None else f"{smallest:,}"),
    ]
    if is_alone:
        rows = [
            row
            for row in rows
            if not any(word in row[0] for word in ("vote", "Pairs", "majority", "Smallest"))
        ]
    print_table(["figure", "value"], rows)
    show_comparison(report)
    show_chip(report)
    if smallest is None and best > report["target"]:
        print(f"\nEscapes alone give {best:.2g}. Lower risk.escape or the fault rate to reach the target.")
    elif smallest is None:
        print("\nAt this fault rate a majority cannot be trusted. Add a reference to reach the target.")
