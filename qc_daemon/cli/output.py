"""Printing for people and for programs."""

import json
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import typer

from qc_daemon.display import percent, printable

_COLOURS = {"pass": "green", "fail": "red", "hold": "yellow", "invalid": "magenta"}


def print_json(document: Any) -> None:
    """Print the one document that `--json` promises."""
    print(json.dumps(document, indent=2, allow_nan=False))


def print_reply(reply: Any, as_json: bool, sentence: str) -> None:
    """An operator's action, as the daemon's reply or in words."""
    print(json.dumps(reply, indent=2) if as_json else printable(sentence))


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """One line a row, never wrapped or cut, so that the output can be searched."""
    cells = [list(headers), *([printable(value) for value in row] for row in rows)]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    lines = []
    for number, row in enumerate(cells):
        padded = []
        for header, text, width in zip(headers, row, widths, strict=True):
            colour = _COLOURS.get(text) if number and "verdict" in header else None
            styled = typer.style(text, fg=colour, bold=not number) if colour or not number else text
            padded.append(styled + " " * (width - _width(text)))
        lines.append("  ".join(padded).rstrip())
    typer.echo("\n".join(lines))


def _width(text: str) -> int:
    return len(text) if text.isascii() else sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def report_verdicts(
    units: Sequence[Mapping[str, Any]], batches: Sequence[Mapping[str, Any]], as_json: bool, **more: Any
) -> int:
    """Print verdicts as `check` and `submit --wait` do, with `more` keys in JSON. Returns the exit status."""
    counts = Counter(unit["verdict"] for unit in units)
    if as_json:
        print_json({"units": units, "batches": batches, **more})
    else:
        print_table(
            ["serial", "verdict", "reason"], ((u["serial"], u["verdict"], u["reason"]) for u in units)
        )
        if explained := [unit for unit in units if unit.get("difference")]:
            print()
            print_table(
                ["serial", "what differs"], ((u["serial"], u["difference"]["summary"]) for u in explained)
            )
        tally = ", ".join(f"{counts[verdict]} {verdict}" for verdict in _COLOURS if counts[verdict])
        shots, controls = (sum(batch[key] for batch in batches) for key in ("shots", "control_shots"))
        print(f"\n{tally}; {shots:,} shots, and {controls:,} on controls")
    return 1 if counts["fail"] else 0 if counts["pass"] == len(units) else 3


def report_simulation(outcome: Mapping[str, Any], as_json: bool) -> None:
    """Print verdicts beside the injected truth."""
    if as_json:
        print_json(outcome)
        return
    units = outcome["units"]
    notable = [unit for unit in units if unit["injected"] or unit["verdict"] != "pass"]
    rows = ((u["serial"], u["verdict"], u["injected"], _estimate(u["distance"])) for u in notable)
    print_table(["serial", "verdict", "injected fault", "distance"], rows)
    print(f"The other {len(units) - len(notable)} units had no fault, and passed.\n")
    batches = outcome["batches"]
    shots, requests = (sum(batch[key] for batch in batches) for key in ("shots", "requests"))
    if measured := [batch for batch in batches if batch.get("spread")]:
        spread, limit = measured[-1]["spread"], measured[-1]["limit"]
        found = f"{spread['estimate']:.2f} ({spread['low']:.2f} to {spread['high']:.2f})"
        found = found if spread["low"] else f"at most {spread['high']:.2f}"
        print(f"Process spread:    {found}, against a limit of {limit:.2f}")
    print(f"Fault rate before: {percent(outcome['fault_rate_before'])} of {len(units)} units")
    print(f"Fault rate after:  {percent(outcome['fault_rate_after'])} of those that passed")
    print(
        f"{outcome['escaped']} faulty units passed, {outcome['overkilled']} good units failed, "
        f"{outcome['unjudged']} were not judged; {shots / len(units):,.0f} shots and "
        f"{requests / len(units):.1f} requests a unit"
    )


def _estimate(distance: Mapping[str, float] | None) -> str:
    return f"{distance['estimate']:.2f}" if distance else "-"
