"""Publishing and logging what the ledger has gained, only once it is committed."""

from qc_daemon.intake.sockets import EVENT_TOPIC, Sockets
from qc_daemon.ledger import queries
from qc_daemon.ledger.database import Ledger
from qc_daemon.monitoring import log

_ALARMS = ("excursion", "common_mode", "shift")


class Announcer:
    def __init__(self, ledger: Ledger, sockets: Sockets) -> None:
        self._ledger, self._sockets = ledger, sockets
        self._last_verdict = queries.last_verdict_seq(ledger)
        self._last_event = queries.last_event_seq(ledger)

    def catch_up(self) -> None:
        for verdict in queries.verdicts_after(self._ledger, self._last_verdict):
            self._last_verdict = verdict["seq"]
            self._sockets.publish(verdict["product"], verdict)
            if verdict["verdict"] != "pass":
                log.info(
                    "verdict", **{key: verdict[key] for key in ("product", "serial", "verdict", "reason")}
                )
        for event in queries.events_after(self._ledger, self._last_event):
            self._last_event = event["seq"]
            self._sockets.publish(EVENT_TOPIC, event)
            details = {key: value for key, value in event["details"].items() if key != "serials"}
            write = log.warning if event["event"] in _ALARMS else log.info
            write(event["event"], product=event["product"], actor=event["actor"], **details)
