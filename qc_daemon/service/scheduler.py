"""Which queued units form the next batch, and when."""

import math
import secrets
import time
from collections import Counter
from functools import partial

from qc_daemon.config import Config
from qc_daemon.ledger import queue, state
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.results import BatchHeader
from qc_daemon.line import golden
from qc_daemon.line.memory import batch_seed, make_job
from qc_daemon.service.health import StationHealth
from qc_daemon.workers.pool import RunningBatch


class Scheduler:
    def __init__(self, ledger: Ledger, health: StationHealth) -> None:
        self._ledger, self._health = ledger, health
        self.running: list[RunningBatch] = []
        self.next_due = math.inf
        """When to ask again, after `next_batch` found nothing."""
        self._last_served: dict[str, float] = {}

    def next_batch(self, config: Config, now: float) -> RunningBatch | None:
        """The due batch of the product with the fewest running, and among those the longest unserved."""
        self.next_due = math.inf
        busy = Counter(batch.header.product for batch in self.running)
        claimed = {unit.id for batch in self.running for unit in batch.units}
        depths = queue.depths(self._ledger)
        products = [name for name in depths if name in config.products]
        for product in sorted(products, key=lambda name: (busy[name], self._last_served.get(name, 0.0))):
            policy = config.products[product]
            own = [batch for batch in self.running if batch.header.product == product]
            waiting = depths[product] - sum(len(batch.units) for batch in own)
            if (
                waiting <= 0
                or self._station_is_full(config, policy.station)
                or any(map(golden.may_be_founded_by, own))
            ):
                continue
            due = now + self._health.pause_left(policy.station)
            if waiting < policy.batch.size:
                queued = queue.oldest(self._ledger, product, skip=claimed)[0].queued
                # A time in the future means that the clock was set back: waiting it out could take hours.
                due = max(due, queued + policy.batch.max_wait if queued <= now else now)
            if due <= now:
                return self._form(config, product, claimed, now)
            self.next_due = min(self.next_due, due)
        return None

    def _station_is_full(self, config: Config, station: str) -> bool:
        room = config.concurrency(station) if self._health.is_up(station) else 1
        return sum(batch.header.station == station for batch in self.running) >= room

    def _form(self, config: Config, product: str, claimed: set[int], now: float) -> RunningBatch:
        policy = config.products[product]
        units = queue.oldest(self._ledger, product, policy.batch.size, claimed)
        seed = batch_seed(config.seed, product, [(unit.serial, unit.verdict_count) for unit in units])
        recall = partial(state.load, self._ledger, product)
        contents = queue.contents_of(self._ledger, units)
        suspects = frozenset(index for index, unit in enumerate(units) if unit.suspect)
        is_full = len(units) == policy.batch.size
        job = make_job(config, product, contents, seed, recall, may_wait=is_full, suspects=suspects)
        station = config.stations[policy.station]
        header = BatchHeader(
            id=f"{time.strftime('%Y%m%d-%H%M%S', time.gmtime(now))}-{secrets.token_hex(5)}",
            product=product,
            station=policy.station,
            policy=policy.as_evidence() | {"driver": station.driver, "device": station.device},
            reference=job.reference.circuit if job.reference else None,
            seed=seed,
            started=now,
        )
        self.running.append(batch := RunningBatch(header, config, units, job))
        self._last_served[product] = time.monotonic()
        return batch
