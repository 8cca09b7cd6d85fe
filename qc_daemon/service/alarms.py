"""The alarms of stations and products: what is wrong, and what to do about it."""

import shlex
import time
from collections.abc import Iterator
from typing import Any

from qc_daemon.display import percent
from qc_daemon.ledger.selection import listed

Record = dict[str, Any]
Finding = tuple[str, str, str]
"""An alarm's kind, what is wrong, and what to do next."""

_BEFORE_A_RETEST = {
    "no_majority": "Give the product a reference, or retest them among more good units or in their tray",
    "too_few": "Retest them in a larger batch, or once more have passed, or give the product a reference",
    "budget": "Raise batch.shot_budget, if it is set, and reload. Then retest them",
    "control": "Repair the station, then retest them",
    "noise": "Run `qc-daemon calibrate`, and correct noise_floor or the station. If it is sound, retest them "
    "one at a time, each after good units. Otherwise retest them",
    "station": "Repair the station, then retest them",
    "shift": "Rebaseline if the change is meant; if not, reinstate the standard and retest them",
    "standard": "See that the product has a sound standard, then retest them",
    "location": "Find each chip, and retest it with its location. A tray that is loaded again takes one step",
    "lot": "If their lot is complete and of the usual design, retest them one at a time, and they fail. "
    "Otherwise see that batch.by_lot is on, and retest them when more of the lot has come",
    "recall": "Retest them when the reason for the recall is cleared",
}


def alarm(finding: Finding, *, product: str | None = None, station: str | None = None) -> Record:
    """As `status` gives it."""
    kind, message, remedy = finding
    return {"kind": kind, "product": product, "station": station, "message": message, "remedy": remedy}


def of_station(station: Record) -> Iterator[Finding]:
    """A station has one alarm at most."""
    if not station["up"]:
        remedy = "Bring it back. Its units stay queued, and testing resumes by itself."
        yield "station_down", f"the station is down: {station['trouble']}", remedy
    elif not station["healthy"]:
        remedy = "Repair it. The alarm ends with its next sound batch."
        yield "station_unhealthy", f"the station is unhealthy: {station['trouble']}", remedy


def _command(verb: str, product: str, rest: str = "") -> str:
    return f"`qc-daemon {verb} --product {shlex.quote(product)}{rest and ' ' + rest}`"


def _when(moment: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S %Z", time.localtime(moment))


def _candidates(summary: Record) -> str:
    return listed([candidate["serial"] for candidate in summary["candidates"]]) or "none"


def of_product(name: str, summary: Record) -> Iterator[Finding]:
    """From the product's summary."""
    if summary["excursion"]:
        baseline = "" if summary["baseline"] is None else f" of {percent(summary['baseline'])}"
        remedy = f"Look for what the failed units share: {_command('list', name, '--verdict fail')}."
        yield "excursion", f"the fault rate has left its baseline{baseline}", remedy
    if summary["on_hold"]:
        remedy = f"When the cause is found, run {_command('release', name)}."
        yield "on_hold", "passes are withheld after an excursion", remedy
    if summary["common_mode"]:
        remedy = "Check that the reference is the present design. If it is, stop the line."
        yield "common_mode", "the majority differs from the reference", remedy
    if summary["shifted"] and not summary["standard_trouble"]:
        confirm = _command("standards", name, f"--reinstate {summary['standard']}")
        remedy = (
            f"If the change is meant, run {_command('rebaseline', name, 'SERIAL')}. "
            f"Candidates: {_candidates(summary)}. If it is a fault, {confirm} has the held units fail."
        )
        yield "shift", "the majority differs from the retained unit", remedy
    if summary["control_passed"] is False:
        remedy = "Repair the station: it missed a known fault."
        yield "control_failed", "the last positive control failed", remedy
    if summary["station"] is None and summary["queued"]:
        remedy = "Add the product and reload, or withdraw its units."
        yield "no_policy", "units are queued, but the configuration has no such product", remedy


def of_holds(name: str, cause: str, units: int) -> Finding:
    """Held units are an alarm too, with one remedy for each cause."""
    if cause == "excursion":
        remedy = f"They have passed their test, and wait for {_command('release', name)}."
    else:
        first = _BEFORE_A_RETEST.get(
            cause, f"Read the reasons with {_command('list', name, f'--cause {cause}')}, then retest them"
        )
        which = "--lot LOT --station STATION" if cause == "location" else f"--cause {cause}"
        remedy = f"{first}: {_command('retest', name, which)}."
    return "held", f"{units:,} {'unit is' if units == 1 else 'units are'} held ({cause})", remedy


def of_standards(name: str, summary: Record) -> Iterator[Record]:
    """The alarms about a product's standard, and about passes on revoked ones."""
    reinstate = _command("standards", name, f"--reinstate {summary['standard']}")
    if trouble := summary["standard_trouble"]:
        kind = "retained_recalled" if (summary["retained"] or {}).get("recalled") else "no_standard"
        remedy = (
            "Check the unit that you choose. To accept a held majority, run "
            f"{_command('rebaseline', name, 'SERIAL')}. Candidates: {_candidates(summary)}. "
            f"To pin another unit or reinstate a standard, see {_command('standards', name)}."
        )
        if summary["has_reference"]:
            remedy = f"Mend the reference and reload. If it is right, and in its place, run {reinstate}."
        yield alarm((kind, f"no unit can pass. {trouble}", remedy), product=name)
    elif summary["standard_reverted"]:
        problem = f"its standard was revoked, and standard {summary['standard']} is in force again"
        remedy = f"The alarm ends when a majority agrees with it. If it is the right one, run {reinstate}."
        yield alarm(("standard_reverted", problem, remedy), product=name)
    for standard, passes in summary["revoked_passes"].items():
        named, rest = f"--standard {standard}", "pass rests" if passes == 1 else "passes rest"
        remedy = (
            f"Recall them with {_command('recall', name, named)}, "
            f"or let them stand with {_command('acknowledge', name, named)}."
        )
        finding = "standard_revoked", f"{passes:,} {rest} on the revoked standard {standard}", remedy
        yield alarm(finding, product=name) | {"standard": int(standard)}


def of_restore(restore: Record) -> Finding:
    """For a ledger that lacks what was recorded after its backup."""
    start, end = restore["last_record"], _when(restore["time"])
    interval = f"from {_when(start)} to {end}" if start else f"before {end}"
    remedy = (
        "Passes that were recalled in that time read as passes again, and a standard that was revoked is in "
        "force. Stop intake. Repeat the recalls, withdrawals and changes of standard that the log lists. "
        "Submit the lost units again, chips only with their own tray loaded. "
        "Then run `qc-daemon acknowledge`, for which products with a retained chip wait."
    )
    return "restored", f"the ledger was restored, and may lack what was done {interval}", remedy
