"""The daemon's own metrics, and the registry that also holds the ledger's."""

import platform
from importlib.metadata import version
from typing import Any

import prometheus_client
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from qc_daemon.config import Config
from qc_daemon.monitoring.ledger_metrics import LedgerCollector

_SECONDS = (0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 60, 120, 300, 900, 3600, 14_400)


class Metrics:
    """The metrics that start from zero with the process."""

    def __init__(
        self, config: Config, refusal_codes: tuple[str, ...], incident_kinds: tuple[str, ...]
    ) -> None:
        prometheus_client.disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        on: dict[str, Any] = {"registry": self.registry, "namespace": "qc"}
        timed: dict[str, Any] = on | {"labelnames": ["product"], "buckets": _SECONDS}
        self.batch_duration = Histogram("batch_duration_seconds", "Time to judge a batch.", **timed)
        self.time_to_verdict = Histogram("time_to_verdict_seconds", "Time from queue to verdict.", **timed)
        self.running = Gauge("running_batches", "Batches under test.", **on)
        Gauge("workers", "The most batches that can be under test at once.", **on).set(config.workers)
        self.station_up = Gauge("station_up", "0 while the station cannot be reached.", ["station"], **on)
        self.station_healthy = Gauge(
            "station_healthy",
            "0 if an error, noise or the control spoiled its last batch.",
            ["station"],
            **on,
        )
        self.station_errors = Counter("station_errors", "Station errors by kind.", ["station", "kind"], **on)
        self.refusals = Counter("refusals", "Refused messages by error code.", ["code"], **on)
        self.access_denied = Counter(
            "access_denied", "Handshakes and messages with a key not admitted.", **on
        )
        self.dropped_replies = Counter(
            "dropped_replies", "Replies to clients that had gone or stalled.", **on
        )
        self.storage_ok = Gauge("storage_ok", "0 while the ledger has no room for new units.", **on)
        self.reload_ok = Gauge("config_last_reload_successful", "0 if the last reload was refused.", **on)
        self._config_info = Gauge("config_info", "The configuration in force.", ["digest"], **on)
        self._policy_info = Gauge(
            "policy_info", "Each product's policy.", ["product", "station", "driver", "test", "vote"], **on
        )
        build = Gauge("build_info", "The running release.", ["version", "python"], **on)
        build.labels(version("qc-daemon"), platform.python_version()).set(1)
        for code in refusal_codes:
            self.refusals.labels(code)
        self.storage_ok.set(1)
        self.reload_ok.set(1)
        ProcessCollector(registry=self.registry)
        self._from_ledger = LedgerCollector(config)
        self.registry.register(self._from_ledger)
        self._stations: set[str] = set()
        self._incident_kinds = incident_kinds
        self.configure(config)

    def configure(self, config: Config) -> None:
        """Create the series of this configuration, so that rates start from zero."""
        self._from_ledger.config = config
        self._config_info.clear()
        self._config_info.labels(config.resolved.digest).set(1)
        self._policy_info.clear()
        for name, policy in config.products.items():
            driver = config.stations[policy.station].driver
            self._policy_info.labels(name, policy.station, driver, policy.test, policy.vote).set(1)
            self.batch_duration.labels(name)
            self.time_to_verdict.labels(name)
        for gauge in (self.station_up, self.station_healthy):
            for station in config.stations.keys() - self._stations:
                gauge.labels(station).set(1)
            for station in self._stations - config.stations.keys():
                gauge.remove(station)
        self._stations = set(config.stations)
        for station in self._stations:
            for kind in self._incident_kinds:
                self.station_errors.labels(station, kind)

    def close(self) -> None:
        self._from_ledger.close()
