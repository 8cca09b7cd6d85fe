"""The part of `plan` that compares a station's tests."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from qc_daemon.cli.output import print_table

if TYPE_CHECKING:
    from qc_daemon.judging.vote.forecast import Offer


def comparison_of(offers: "Sequence[Offer]") -> dict[str, Any]:
    """The keys that the comparison adds to a plan."""
    from qc_daemon.judging.planning.comparison import cheapest

    tests = {
        offer.test: {
            "shots_per_unit": offer.cost.shots_per_unit,
            "uses_per_unit": offer.uses_per_unit,
            "price_per_unit": offer.cost.price_per_unit,
            "depths": offer.depths,
        }
        for offer in offers
    }
    return {"tests": tests, "cheapest": cheapest(offers).test}


def show_comparison(plan: dict[str, Any]) -> None:
    """A row for each test, and a sentence that names the cheapest."""
    tests = plan["tests"]
    priced = any(cost["price_per_unit"] for cost in tests.values())
    rows = (
        [test, f"{cost['shots_per_unit']:,.0f}", f"{cost['uses_per_unit']:,.0f}"]
        + [f"{cost['price_per_unit']:,.2f}"] * priced
        + [", ".join(map(str, cost["depths"]))]
        for test, cost in tests.items()
    )
    print()
    print_table(["test", "shots a unit", "uses a unit", *["price a unit"] * priced, "depths"], rows)
    if len(tests) > 1:
        advice = "this policy's" if plan["cheapest"] == plan["test"] else f"set `test: {plan['cheapest']}`"
        print(f"\nThe cheapest test by {'price' if priced else 'shots'} is {plan['cheapest']}: {advice}.")
