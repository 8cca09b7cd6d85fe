"""Which queued units form the next batch, and when."""

import math
import secrets
import time
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from qc_daemon.config import Config
from qc_daemon.judging.model import HoldCause, Verdict
from qc_daemon.ledger import listing, queries, queue, results, standards, state
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.queue import Queued
from qc_daemon.ledger.results import NO_BATCH, BatchHeader
from qc_daemon.line import grounds, retained_unit, witnesses
from qc_daemon.line.memory import batch_seed, make_job
from qc_daemon.line.placing import equipment, obstacles, place_of, places_are_permanent
from qc_daemon.service.health import StationHealth
from qc_daemon.workers.job import Job
from qc_daemon.workers.pool import RunningBatch

_MOST_SITES = 10_000
_QUIET_SECONDS, _LONGEST_ARRIVAL = 1.0, 30.0
"""A chip's sites are all there once none has come for so long, or this long after they were due."""


class Scheduler:
    """Keeps each station within its concurrency, and serves the products in turn."""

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
        depths = queue.depths(self._ledger)
        products = [name for name in depths if name in config.products]
        for product in sorted(products, key=lambda name: (busy[name], self._last_served.get(name, 0.0))):
            station = config.products[product].station
            own = [batch for batch in self.running if batch.header.product == product]
            if self._station_is_full(config, station) or any(map(retained_unit.may_be_founded_by, own)):
                continue
            if self._waits_for_operator(product):
                continue
            if pause := self._health.pause_left(station):
                self.next_due = min(self.next_due, now + pause)
                continue
            under_test = [unit for batch in own for unit in batch.units]
            if units := self._due_units(config, product, depths[product], under_test, now):
                if not self._hold_untestable(config, product, units, now):
                    return self._form(config, product, units, now)
                self.next_due = now
        return None

    def _waits_for_operator(self, product: str) -> bool:
        """A retained chip may have been reworked in the time that a restored ledger lacks."""
        standard = queries.open_restore(self._ledger) and standards.current(self._ledger, product)
        return bool(standard and standard.serial and standard.content.circuit is None)

    def _due_units(
        self, config: Config, product: str, depth: int, under_test: list[Queued], now: float
    ) -> list[Queued]:
        """A full batch, or a smaller one whose oldest unit has waited long enough, or nothing."""
        policy = config.products[product]
        batching = policy.batch
        oldest = partial(
            queue.oldest,
            self._ledger,
            product,
            skip={unit.id for unit in under_test},
            one_a_place=places_are_permanent(config, product),
        )
        if not (first := oldest(1)):
            return []
        # A time in the future means that the clock was set back: waiting it out could take hours.
        due = first[0].queued + batching.max_wait if first[0].queued <= now else now
        own_lot = (first[0].lot or "") if batching.by_lot else None
        if policy.shares_circuits and first[0].place is not None:
            is_due = due <= now or depth - len(under_test) >= batching.size
            return self._whole_chip(oldest(_MOST_SITES, lot=own_lot), due, now) if is_due else self._wait(due)
        if due <= now:
            return oldest(batching.size, lot=own_lot)
        # Counts come first, since they are far cheaper to read than the units.
        groups: Iterable[tuple[str | None, int]] = [(None, depth)]
        if batching.by_lot:
            groups = queue.lots_with(self._ledger, product, batching.size)
        for lot, queued in groups:
            waiting = queued - sum(lot in (None, unit.lot or "") for unit in under_test)
            if waiting >= batching.size and len(units := oldest(batching.size, lot=lot)) == batching.size:
                return units
        return self._wait(due)

    def _whole_chip(self, sites: list[Queued], due: float, now: float) -> list[Queued]:
        """Sites share their circuits, so those that are still arriving are worth a short wait."""
        complete = min(sites[-1].queued + _QUIET_SECONDS, due + _LONGEST_ARRIVAL)
        return self._wait(complete) if sites[-1].queued <= now < complete else sites

    def _wait(self, due: float) -> list[Queued]:
        self.next_due = min(self.next_due, due)
        return []

    def _hold_untestable(self, config: Config, product: str, units: list[Queued], now: float) -> bool:
        """Hold those of the units on which shots would be wasted. Returns whether there were any."""
        misplaced = obstacles(self._ledger, config, product, units)
        holds = {unit: Verdict("hold", reason, HoldCause.LOCATION) for unit, reason in misplaced.items()}
        has_reference = product in config.resolved.references
        if has_reference and (trouble := grounds.footing(self._ledger, config, product).trouble):
            holds = {unit.id: Verdict("hold", trouble, HoldCause.STANDARD) for unit in units} | holds
        if holds:
            with self._ledger.transaction():
                for unit, verdict in holds.items():
                    results.add_verdict(self._ledger, unit, NO_BATCH, verdict, now)
        return bool(holds)

    def _station_is_full(self, config: Config, station: str) -> bool:
        room = config.concurrency(station) if self._health.is_up(station) else 1
        return sum(_may_occupy(batch, config, station) for batch in self.running) >= room

    def _form(self, config: Config, product: str, units: list[Queued], now: float) -> RunningBatch:
        policy = config.products[product]
        seed = batch_seed(config.seed, product, [(unit.serial, unit.verdict_count) for unit in units])
        footing = grounds.footing(self._ledger, config, product)
        standard = footing.standard
        memory = {
            "retained": standard and retained_unit.as_stored(standard.serial, standard.content),
            "candidate": state.load(self._ledger, product, "candidate"),
            "noise": state.load(self._ledger, product, "noise"),
        }
        contents = queue.contents_of(self._ledger, units)
        # An outvoted lot may vote alone only where a standard checks its majority.
        suspects = frozenset(
            index for index, unit in enumerate(units) if unit.suspect or (unit.outvoted and not standard)
        )
        is_full = len(units) == policy.batch.size
        job = make_job(config, product, contents, seed, memory.get, may_wait=is_full, suspects=suspects)
        job = _with_names(job, self._ledger, config, product, units)
        if grounds.needs_standard(config, product, is_physical=all(unit.place for unit in units)):
            job = replace(job, history=replace(job.history, no_standard=footing.trouble))
        job, called = witnesses.call(self._ledger, config, product, job, units)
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
        self.running.append(
            batch := RunningBatch(header, config, units, job, standard.id if standard else None, called)
        )
        self._last_served[product] = time.monotonic()
        return batch


def _may_occupy(batch: RunningBatch, config: Config, station: str) -> bool:
    """Whether a running batch may be driving this station's instrument, under whatever name."""
    if batch.header.station == station:
        return True
    theirs, own = batch.job.station, config.stations[station]
    if batch.header.station not in config.stations:
        # A reload may have renamed it and changed its options at once.
        return theirs.driver == own.driver
    is_equipment = config.resolved.capabilities[station].concurrency is not None
    return is_equipment and equipment(theirs) == equipment(own)


def _with_names(job: Job, ledger: Ledger, config: Config, product: str, units: list[Queued]) -> Job:
    """Add what only the ledger knows: the units' serials, their lots, and the retained one's slot."""
    names = {unit.lot for unit in units}
    # Alone in its batch, a lot that has no pass yet is still up against another: the retained unit's.
    contested = len(names) > 1 or any(lot and not listing.has_pass(ledger, product, lot) for lot in names)
    lots = {index: unit.lot for index, unit in enumerate(units) if contested and unit.lot}
    retained, slot = job.retained, None
    if retained and (place := place_of(config, product, retained.unit.location)):
        slot = next((index for index, unit in enumerate(units) if unit.place == place.name), None)
    history = replace(job.history, lots=lots, retained_slot=slot)
    return replace(job, serials=[unit.serial for unit in units], history=history)
