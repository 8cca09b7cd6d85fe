"""How each station is doing, and how long to leave a failing one alone."""

import time
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from qc_daemon.judging.model import HoldCause
from qc_daemon.monitoring import log
from qc_daemon.monitoring.metrics import Metrics
from qc_daemon.workers.job import Job, Result

_MIN_PAUSE_WHEN_DOWN = 0.1


@dataclass
class _Record:
    up: bool = True
    trouble: str | None = None
    failures: int = 0
    resume_at: float = 0.0


class StationHealth:
    def __init__(self, metrics: Metrics) -> None:
        self._metrics = metrics
        self._records: dict[str, _Record] = defaultdict(_Record)

    def is_up(self, station: str) -> bool:
        return self._records[station].up

    def pause_left(self, station: str) -> float:
        return max(0.0, self._records[station].resume_at - time.monotonic())

    def describe(self, station: str) -> dict[str, Any]:
        record = self._records[station]
        return {"up": record.up, "healthy": record.trouble is None, "trouble": record.trouble}

    def update(self, job: Job, result: Result) -> None:
        station, fatal = job.station_name, result.fatal
        for incident in (*result.recovered, *([fatal] if fatal else [])):
            self._metrics.station_errors.labels(station, incident.kind).inc()
            log.warning("station_error", station=station, kind=incident.kind, error=incident.message)
        record = self._records[station]
        if fatal and fatal.unit is None:
            record.up, record.trouble = fatal.kind != "down", fatal.message
            record.failures += 1
            pause = max(job.station.pause_before(record.failures), _MIN_PAUSE_WHEN_DOWN)
            record.resume_at = time.monotonic() + pause
        elif result.counts or not (fatal or record.up):
            if not record.up:
                log.info("station_up", station=station)
            spoiled = (v for v in result.verdicts if v and v.cause in (HoldCause.CONTROL, HoldCause.NOISE))
            record = self._records[station] = _Record(trouble=next((v.reason for v in spoiled), None))
        self._metrics.station_up.labels(station).set(record.up)
        self._metrics.station_healthy.labels(station).set(record.trouble is None)
