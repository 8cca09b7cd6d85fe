"""The state of the whole line, with its alarms and what to do about each."""

import shlex
import time
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from qc_daemon.config import Config
from qc_daemon.config.problems import suggest
from qc_daemon.display import percent
from qc_daemon.intake.messages import Refused
from qc_daemon.ledger import queries, state
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.selection import listed
from qc_daemon.line import shifts
from qc_daemon.monitoring.summary import summarise
from qc_daemon.service.admission import Admission
from qc_daemon.service.health import StationHealth

Record = dict[str, Any]
Finding = tuple[str, str, str]
"""An alarm's kind, what is wrong, and what to do next."""

# A shift left over a weekend must not slow `status`. `rebaseline` itself looks at every held unit.
_HOLDS_SEARCHED = 2000
_BEFORE_A_RETEST = {
    "no_majority": "Retest them among more good units, or give the product a reference",
    "too_few": "Retest them once more units have come, or give the product a reference",
    "budget": "Raise batch.shot_budget and reload, then retest them",
    "control": "Repair the station, then retest them",
    "noise": "Run `qc-daemon calibrate` and correct noise_floor or the station, then retest them",
    "station": "Repair the station, then retest them",
    "shift": "Rebaseline if the change is meant; if not, withdraw or retest them",
    "location": "Find out where each unit is, then retest it with its location",
    "lot": "Turn on batch.by_lot, and retest them when more of their lot has come",
    "recall": "Retest them when the reason for the recall is cleared",
}


class LineOverview:
    """Answers `status` for the whole line, so that every client shows the same alarms."""

    def __init__(self, ledger: Ledger, health: StationHealth, admission: Admission) -> None:
        self._ledger, self._health, self._admission = ledger, health, admission
        self.reload_error: str | None = None
        """Why the last reload failed, if it did."""
        self.restart_needed: list[str] = []
        """The changed settings that the last reload could not apply."""

    def __call__(self, only: str | None, config: Config) -> Record:
        products = summarise(self._ledger, config, time.time())
        if only is not None:
            if only not in products:
                raise Refused("unknown_product", f"unknown product {only!r}; {suggest(only, products)}")
            products = {only: products[only]}
        stations = {name: self._health.describe(name) for name in config.stations}
        alarms = [_alarm(finding) for finding in self._of_daemon()]
        for name, station in stations.items():
            if only is None or name == products[only]["station"]:
                alarms += [_alarm(finding, station=name) for finding in _of_station(station)]
        for name, summary in products.items():
            offered = shifts.candidates(self._ledger, name, _HOLDS_SEARCHED) if summary["shifted"] else []
            summary["candidates"] = [asdict(candidate) for candidate in offered]
            summary["candidate"] = offered[0].serial if offered else None
            summary["retained"] = self._retained(name)
            alarms += [_alarm(finding, product=name) for finding in _of_product(name, summary)]
            for cause, units in summary["held_by_cause"].items():
                alarms.append(_alarm(_of_holds(name, cause, units), product=name) | {"cause": cause})
        return {
            "products": products,
            "stations": stations,
            "storage_trouble": self._admission.storage_trouble,
            "alarms": alarms,
        }

    def _retained(self, product: str) -> Record | None:
        if not (stored := state.load(self._ledger, product, "retained")):
            return None
        recalled = queries.select_units(
            self._ledger, ["hold"], product=product, serial=stored["serial"], cause="recall"
        )
        return {"serial": stored["serial"], "recalled": bool(recalled)}

    def _of_daemon(self) -> Iterator[Finding]:
        if self._admission.is_ledger_lost:
            remedy = "Stop the daemon, put the rescued copy or a backup in the ledger's place, and start it."
            yield "ledger_lost", f"nothing can be recorded: {self._admission.storage_trouble}", remedy
        elif trouble := self._admission.storage_trouble:
            yield "storage", f"new units are refused: {trouble}", "Make room on the disk, or raise the limit."
        if self.reload_error:
            problem = f"the last reload failed, so the earlier configuration still runs: {self.reload_error}"
            yield "reload_failed", problem, "Mend the file, check it with `qc-daemon validate`, and reload."
        if self.restart_needed:
            problem = f"changed settings are not in force: {', '.join(self.restart_needed)}"
            yield "restart_needed", problem, "Restart the daemon."


def _alarm(finding: Finding, *, product: str | None = None, station: str | None = None) -> Record:
    kind, message, remedy = finding
    return {"kind": kind, "product": product, "station": station, "message": message, "remedy": remedy}


def _of_station(station: Record) -> Iterator[Finding]:
    if not station["up"]:
        remedy = "Bring it back. Its units stay queued, and testing resumes by itself."
        yield "station_down", f"the station is down: {station['trouble']}", remedy
    elif not station["healthy"]:
        remedy = "Repair it. The alarm ends with its next sound batch."
        yield "station_unhealthy", f"the station is unhealthy: {station['trouble']}", remedy


def _command(verb: str, product: str, rest: str = "") -> str:
    return f"`qc-daemon {verb} --product {shlex.quote(product)}{rest and ' ' + rest}`"


def _of_product(name: str, summary: Record) -> Iterator[Finding]:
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
    if summary["shifted"]:
        offered = listed([candidate["serial"] for candidate in summary["candidates"]]) or "none"
        remedy = (
            f"If the change is meant, run {_command('rebaseline', name, 'SERIAL')}. Candidates: {offered}."
        )
        yield "shift", "the majority differs from the retained unit", remedy
    if summary["retained"] and summary["retained"]["recalled"]:
        remedy = f"If it may be faulty, run {_command('rebaseline', name, '--forget')}; if not, retest it."
        yield (
            "retained_recalled",
            f"units are compared with {summary['retained']['serial']}, which was recalled",
            remedy,
        )
    if summary["control_passed"] is False:
        remedy = "Repair the station: it missed a known fault."
        yield "control_failed", "the last positive control failed", remedy
    if summary["station"] is None:
        remedy = "Add the product and reload, or withdraw its units."
        yield "no_policy", "units are queued, but the configuration has no such product", remedy


def _of_holds(name: str, cause: str, units: int) -> Finding:
    if cause == "excursion":
        remedy = f"They have passed their test, and wait for {_command('release', name)}."
    else:
        first = _BEFORE_A_RETEST.get(
            cause, f"Read the reasons with {_command('list', name, f'--cause {cause}')}, then retest them"
        )
        remedy = f"{first}: {_command('retest', name, f'--cause {cause}')}."
    return "held", f"{units:,} {'unit is' if units == 1 else 'units are'} held ({cause})", remedy
