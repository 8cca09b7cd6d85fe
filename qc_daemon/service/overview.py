"""The state of the whole line, with its alarms and what to do about each."""

import time
from collections.abc import Iterator
from dataclasses import asdict

from qc_daemon.config import Config
from qc_daemon.config.problems import suggest
from qc_daemon.intake.messages import Refused
from qc_daemon.ledger import queries, standards
from qc_daemon.ledger.database import Ledger
from qc_daemon.line import choosing
from qc_daemon.monitoring.summary import summarise
from qc_daemon.service.admission import Admission
from qc_daemon.service.alarms import (
    Finding,
    Record,
    alarm,
    of_holds,
    of_product,
    of_restore,
    of_standards,
    of_station,
)
from qc_daemon.service.confirmations import Moment
from qc_daemon.service.health import StationHealth

# A shift left over a weekend must not slow `status`. `rebaseline` itself looks at every held unit.
_HOLDS_SEARCHED = 2000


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
        alarms = [alarm(finding) for finding in self._of_daemon()]
        for name, station in stations.items():
            if only is None or name == products[only]["station"]:
                alarms += [alarm(finding, station=name) for finding in of_station(station)]
        for name, summary in products.items():
            offered = choosing.offered(self._ledger, config, name, _HOLDS_SEARCHED)
            summary["candidates"] = [asdict(candidate) for candidate in offered]
            summary["candidate"] = offered[0].serial if offered else None
            summary["retained"] = self._retained(name)
            alarms += [alarm(finding, product=name) for finding in of_product(name, summary)]
            alarms += of_standards(name, summary)
            for cause, units in summary["held_by_cause"].items():
                alarms.append(alarm(of_holds(name, cause, units), product=name) | {"cause": cause})
        return {
            "products": products,
            "stations": stations,
            "storage_trouble": self._admission.storage_trouble,
            "alarms": alarms,
            "as_of": str(Moment.now(self._ledger)),
        }

    def _retained(self, product: str) -> Record | None:
        standard = standards.current(self._ledger, product)
        if not (standard and standard.serial):
            return None
        recalled = queries.select_units(
            self._ledger, ["hold"], product=product, serial=standard.serial, cause="recall"
        )
        return {"serial": standard.serial, "recalled": bool(recalled and standard.ended == "revoked")}

    def _of_daemon(self) -> Iterator[Finding]:
        if self._admission.is_ledger_lost:
            remedy = "Stop the daemon, put the rescued copy or a backup in the ledger's place, and start it."
            yield "ledger_lost", f"nothing can be recorded: {self._admission.storage_trouble}", remedy
        elif trouble := self._admission.storage_trouble:
            yield "storage", f"new units are refused: {trouble}", "Make room on the disk, or raise the limit."
        if restore := queries.open_restore(self._ledger):
            yield of_restore(restore)
        if self.reload_error:
            problem = f"the last reload failed, so the earlier configuration still runs: {self.reload_error}"
            yield "reload_failed", problem, "Mend the file, check it with `qc-daemon validate`, and reload."
        if self.restart_needed:
            problem = f"changed settings are not in force: {', '.join(self.restart_needed)}"
            yield "restart_needed", problem, "Restart the daemon."
