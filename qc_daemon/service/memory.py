"""What one batch of a product hands to the next: the retained unit and the noise floor."""

import hashlib
import secrets
from collections.abc import Callable, Sequence
from typing import Any

from hardware_drivers.station import Unit
from qc_daemon.config import Config
from qc_daemon.ledger.contents import canonical, extras_of, unit_from
from qc_daemon.ledger.state import Key
from qc_daemon.service.job import Exemplar, Job, Result

Recall = Callable[[Key], Any]
_SEED_BITS = 53  # so that every JSON reader keeps it exact


def batch_seed(seed: int | None, *identity: object) -> int:
    if seed is None:
        return secrets.randbits(_SEED_BITS)
    digest = hashlib.sha256(canonical([seed, *identity]).encode()).digest()
    return int.from_bytes(digest) % (1 << _SEED_BITS)


def retains(config: Config, product: str, unit: Unit) -> bool:
    """Whether later batches of the product would be compared with this unit."""
    policy = config.products[product]
    can_keep = unit.circuit is not None or config.resolved.capabilities[policy.station].retains
    return policy.reference is None and can_keep


def make_job(
    config: Config,
    product: str,
    units: Sequence[Unit],
    seed: int,
    recall: Recall,
    *,
    may_wait: bool,
    suspects: frozenset[int] = frozenset(),
) -> Job:
    policy = config.products[product]
    stored, noise = recall("retained"), recall("noise")
    retained = stored and Exemplar(stored["serial"], unit_from(stored["circuit"], stored))
    if retained and not retains(config, product, retained.unit):
        retained = None
    return Job(
        station_name=policy.station,
        station=config.stations[policy.station],
        setup=config.setup(product, seed),
        rule=policy.rule(),
        units=units,
        reference=config.resolved.references.get(product),
        retained=retained,
        noise_memory=noise["memory"] if noise and noise["of"] == _noise_identity(config, product) else {},
        diagnose=policy.diagnose,
        read_time=config.limits.read_time,
        may_wait=may_wait,
        shift_open=recall("candidate") is not None,
        suspects=suspects,
        pinned=config.resolved.capabilities[policy.station].concurrency is not None,
    )


def remember(
    config: Config, product: str, serials: Sequence[str], job: Job, result: Result
) -> dict[Key, Any]:
    """The entries of the product's state that this batch changes."""
    judgement = result.judgement
    if judgement is None:
        return {}
    changes: dict[Key, Any] = {}
    if judgement.noise_memory != job.noise_memory:
        changes["noise"] = {"of": _noise_identity(config, product), "memory": dict(judgement.noise_memory)}
    if job.shift_open and result.exemplar is not None:
        # A majority was compared again: it is the new candidate, or the shift is over.
        changes["candidate"] = None
    if result.exemplar is not None and retains(config, product, unit := job.units[result.exemplar]):
        stored = {"serial": serials[result.exemplar], "circuit": unit.circuit, **extras_of(unit)}
        if judgement.shifted:
            changes["candidate"] = stored
        elif not result.used_retained:
            # The first good unit stays: one renewed with every batch could drift away in small steps.
            changes["retained"] = stored
    return changes


def _noise_identity(config: Config, product: str) -> str:
    policy = config.products[product]
    parts = [policy.station, config.stations[policy.station].identity(), policy.test, policy.form]
    return hashlib.sha256(canonical(parts).encode()).hexdigest()
