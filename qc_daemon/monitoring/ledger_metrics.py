"""Metrics read from the ledger at each scrape, so that the two cannot disagree."""

import math
import threading
import time
from collections.abc import Iterator
from typing import Any

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from qc_daemon.config import Config
from qc_daemon.judging.model import HoldCause
from qc_daemon.ledger import queries
from qc_daemon.ledger.database import Ledger
from qc_daemon.monitoring.summary import summarise

Summary = dict[str, dict[str, Any]]
EVENTS = (
    *("excursion", "recovery", "common_mode", "shift", "retained", "expired"),
    *("retest", "rebaseline", "release", "replace", "withdraw", "recall"),
    *("reference", "revoked", "lost", "pin", "acknowledge"),
)

# name, place in the summary, help
_PRODUCT_GAUGES = [
    ("qc_queue_units", "queued", "Units without a current verdict, those under test included."),
    ("qc_queue_oldest_age_seconds", "oldest_wait", "How long the oldest queued unit has waited."),
    ("qc_batch_max_wait_seconds", "max_wait", "How long the policy lets a unit wait for a full batch."),
    ("qc_held_units", "held", "Units whose current verdict is hold."),
    ("qc_window_units", "window_units", "Recent units behind qc_fault_ratio."),
    ("qc_fault_ratio", "fault_rate.estimate", "Share of recent units that failed when first sorted."),
    ("qc_fault_ratio_lower", "fault_rate.low", "Lower end of the 95% interval of qc_fault_ratio."),
    ("qc_fault_ratio_upper", "fault_rate.high", "Upper end of the 95% interval of qc_fault_ratio."),
    (
        "qc_outgoing_fault_ratio_bound",
        "outgoing_bound",
        "Bound on the share of passed units that are faulty.",
    ),
    ("qc_process_spread", "spread.estimate", "Root mean square distance D of recent batches' alike units."),
    ("qc_process_spread_upper", "spread.high", "Upper end of the interval of qc_process_spread."),
    ("qc_distance_limit", "limit", "Distance D of the smallest fault that the policy names."),
    ("qc_shots_per_unit", "shots_per_unit", "Shots for each recent unit, controls aside."),
    ("qc_baseline_fault_ratio", "baseline", "The control charts' baseline, configured or learnt."),
    ("qc_batch_fault_limit_ratio", "last_point.limit", "The p-chart's upper limit for the last batch."),
    ("qc_cusum_ratio", "cusum", "The CUSUM as a share of its threshold."),
    ("qc_excursion", "excursion", "1 while the fault rate is out of control."),
    ("qc_product_on_hold", "on_hold", "1 while passes are withheld until an operator's release."),
    ("qc_common_mode_fault", "common_mode", "1 if the last majority differed from the reference."),
    ("qc_majority_shift", "shifted", "1 if the last majority differed from the retained unit."),
]
_STATION_GAUGES = [
    ("qc_noise_floor_ratio", "noise.estimate", "Rate at which equal units fire, given or last measured."),
    ("qc_noise_floor_ratio_upper", "noise.high", "The highest floor that the last verdicts allowed for."),
    ("qc_control_passed", "control_passed", "1 if the last positive control fired as it should."),
    ("qc_shot_yield_ratio", "shot_yield", "Share of the last batch's attempts that gave a usable shot."),
]
# name, key in the summary, label, label values known at start (None: the product's station), help
_COUNTERS: list[tuple[str, str, str, tuple[str, ...] | None, str]] = [
    ("qc_units", "units", "verdict", (), "Units by their first verdict."),
    ("qc_retests", "retests", "verdict", (), "Later verdicts, after a retest or a release."),
    ("qc_holds", "holds", "reason", tuple(cause.value for cause in HoldCause), "Hold verdicts by reason."),
    ("qc_controls", "controls", "result", ("passed", "failed"), "Positive controls."),
    ("qc_events", "events", "event", EVENTS, "Alarms and operators' actions."),
    ("qc_shots", "shots", "station", None, "Shots on units, calibration included."),
    ("qc_control_shots", "control_shots", "station", None, "Shots on the positive control."),
    ("qc_discarded_shots", "discarded", "station", None, "Attempts that gave no usable shot."),
    ("qc_station_requests", "requests", "station", None, "Requests, each of which may mount a pair."),
    ("qc_bad_mounts", "bad_mounts", "station", None, "Requests that a new mounting of the pair refuted."),
    ("qc_unit_uses", "uses", "station", None, "Runs of a unit, controls aside."),
    ("qc_jobs", "jobs", "station", None, "Jobs that the device ran, failed ones included."),
    ("qc_cancelled_jobs", "cancelled_jobs", "station", None, "Jobs that were cancelled before they ran."),
    ("qc_circuits", "circuits", "station", None, "Circuits in the jobs that ran."),
    (
        "qc_price",
        "price_millionths",
        "station",
        None,
        "What those jobs cost, at the station's stated prices.",
    ),
]


class LedgerCollector(Collector):
    """Gives Prometheus each product's summary, through a connection of its own."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self._ledger = Ledger.for_reading(config.ledger)
        self._lock = threading.Lock()

    def collect(self) -> Iterator[Metric]:
        with self._lock, self._ledger.snapshot():
            products = summarise(self._ledger, self.config, time.time())
            size, free = self._ledger.used_bytes(), self._ledger.free_bytes()
            is_restored = bool(queries.open_restore(self._ledger))
        yield GaugeMetricFamily("qc_ledger_size_bytes", "Space in use in the ledger.", size)
        yield GaugeMetricFamily("qc_ledger_free_bytes", "Room for the ledger on its disk.", free)
        yield GaugeMetricFamily(
            "qc_restore_unacknowledged", "1 until an operator acknowledges a restored ledger.", is_restored
        )
        yield from _gauges(products)
        yield from _standards(products)
        yield from _counters(products)
        yield from _located_faults(products)

    def close(self) -> None:
        with self._lock:
            self._ledger.close()


def _number(summary: Any, path: str) -> float:
    """NaN stands for a figure that is not known yet, which 0 would hide."""
    for key in path.split("."):
        summary = summary and summary[key]
    return math.nan if summary is None else float(summary)


def _gauges(products: Summary) -> Iterator[Metric]:
    for table, labels in ((_PRODUCT_GAUGES, ["product"]), (_STATION_GAUGES, ["product", "station"])):
        for name, path, description in table:
            family = GaugeMetricFamily(name, description, labels=labels)
            for product, summary in products.items():
                family.add_metric([product, summary["station"] or ""][: len(labels)], _number(summary, path))
            yield family
    last = GaugeMetricFamily(
        "qc_batch_fault_ratio", "The last batch's point on the p-chart.", labels=["product"]
    )
    for product, summary in products.items():
        last.add_metric(
            [product], _number(summary, "last_point.faults") / _number(summary, "last_point.units")
        )
    yield last


def _standards(products: Summary) -> Iterator[Metric]:
    lacking = GaugeMetricFamily(
        "qc_no_sound_standard", "1 while the standard is revoked, lost or in doubt.", labels=["product"]
    )
    revoked = GaugeMetricFamily(
        "qc_passes_on_revoked_standards",
        "Passes that rest on revoked standards, and are neither recalled nor acknowledged.",
        labels=["product"],
    )
    for product, summary in products.items():
        lacking.add_metric([product], bool(summary["standard_trouble"]))
        revoked.add_metric([product], sum(summary["revoked_passes"].values()))
    yield from (lacking, revoked)


def _counters(products: Summary) -> Iterator[Metric]:
    for name, key, label, known, description in _COUNTERS:
        family = CounterMetricFamily(name, description, labels=["product", label])
        for product, summary in products.items():
            zeros = dict.fromkeys(filter(None, [summary["station"]]) if known is None else known, 0)
            for value, count in (zeros | summary[key]).items():
                family.add_metric([product, value], count / 1e6 if key.endswith("_millionths") else count)
        yield family
    for name, key, description in (
        ("qc_received_units", "received", "Units taken into the ledger."),
        ("qc_batches", "batches", "Batches that ran, with or without verdicts."),
    ):
        family = CounterMetricFamily(name, description, labels=["product"])
        for product, summary in products.items():
            family.add_metric([product], summary[key])
        yield family


def _located_faults(products: Summary) -> Iterator[Metric]:
    by_gate = CounterMetricFamily(
        "qc_located_faults", "Located faults by kind and gate.", labels=["product", "kind", "gate"]
    )
    by_site = GaugeMetricFamily(
        "qc_fault_site_units",
        "Faults located at the reference's ten worst sites.",
        labels=["product", "site"],
    )
    for product, summary in products.items():
        for label, count in summary["located_faults"].items():
            by_gate.add_metric([product, *label.split(" ", 1)], count)
        for site, count in summary["fault_sites"].items():
            by_site.add_metric([product, site], count)
    yield from (by_gate, by_site)
