"""The part of `plan` that prices the screening of a whole chip."""

from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

from qc_daemon.cli.output import print_table
from qc_daemon.display import printable
from qc_daemon.errors import UsageError

if TYPE_CHECKING:
    from qc_daemon.config import Config
    from qc_daemon.judging.model import Rule
    from qc_daemon.judging.vote.forecast import ModelLine


def whole_chip(
    config: "Config", product: str, rule: "Rule", line: "ModelLine"
) -> tuple["ModelLine", dict[str, Any]]:
    """The line with the chip's own sites, if its device lists them, and the keys that this adds to a plan."""
    from hardware_drivers.counts import Shape
    from qc_daemon.judging.cycle.forecast import chip_costs
    from qc_daemon.station.screening import chip_layout

    policy = config.products[product]
    line = replace(line, returns=config.resolved.capabilities[policy.station].returns)
    try:
        seats, tariff = chip_layout(config, product)
    except UsageError as error:
        return line, {"chip": None, "no_chip": str(error)}
    size = len(seats) if policy.shares_circuits else line.size
    line = replace(line, shape=Shape(len(seats[0].wires)), size=size, seats=seats, tariff=tariff)
    usual, hard = map(asdict, chip_costs(rule, line))
    return line, {"chip": usual | {"together": policy.sites.together, "if_hard": hard}}


def show_chip(plan: dict[str, Any]) -> None:
    """If the plan is for sites."""
    if chip := plan.get("chip"):
        keys = ["jobs", "circuits", "shots"]
        rows = (
            [name, *(f"{cost[key]:,}" for key in keys), *[f"{cost['price']:,.2f}"] * bool(chip["price"])]
            for name, cost in (
                ("as expected", chip),
                ("all between the limits, and hard to read", chip["if_hard"]),
            )
        )
        print(f"\nThe whole chip, run {chip['together']}. Sites that can be tested: {chip['sites']:,}.")
        print_table(["sites", *keys, *["price"] * bool(chip["price"])], rows)
    elif "no_chip" in plan:
        print("\n" + printable(f"These figures are for a site alone, as {plan['no_chip']}"))
