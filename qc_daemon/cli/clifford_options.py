"""The options that `diagnose` and `fidelity` share."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer


def rate_between(low: float, high: float) -> Callable[[str], float]:
    """A parser for numbers such as 0.01, 1e-2 or 1%. Unlike typer's own range it refuses nan."""

    def parse(text: str) -> float:
        written = str(text).strip()
        try:
            rate = float(written.removesuffix("%")) / (100 if written.endswith("%") else 1)
        except ValueError:
            raise typer.BadParameter(f"{written!r} is not a number such as 0.01 or 1%") from None
        if not low <= rate <= high:
            raise typer.BadParameter(f"{written} is not between {low:g} and {high:g}")
        return rate

    return parse


UnitFile = Annotated[Path | None, typer.Argument(metavar="FILE", help="The unit's circuit file.")]
Location = Annotated[
    str | None,
    typer.Option(
        "--location", metavar="PLACE", help="A physical unit in place of FILE: text or a JSON object."
    ),
]
ReferenceFile = Annotated[
    Path | None,
    typer.Option("--reference", "-r", metavar="FILE", help="The Clifford reference. Default: the product's."),
]
NoiseFloor = Annotated[
    float | None,
    typer.Option(
        "--noise-floor",
        metavar="RATE",
        parser=rate_between(0, 0.45),
        help="How often a good unit fires. Default: the product's.",
    ),
]
