"""What one batch of a product hands to the next: the retained unit, the noise floor and the spread."""

import hashlib
import secrets
from collections.abc import Callable, Sequence
from typing import Any

from hardware_drivers.units import Unit
from qc_daemon.config import Config
from qc_daemon.config.schema import SEED_BITS
from qc_daemon.judging.ruling import History
from qc_daemon.ledger.contents import canonical
from qc_daemon.line import retained_unit
from qc_daemon.workers.job import Job, Result

Recall = Callable[[str], Any]
"""Gives what earlier batches left as `retained`, `candidate` and `noise`."""


def batch_seed(seed: int | None, *identity: object) -> int:
    """A seed of its own for each batch, which repeats only if the configuration sets `seed`."""
    if seed is None:
        return secrets.randbits(SEED_BITS)
    digest = hashlib.sha256(canonical([seed, *identity]).encode()).digest()
    return int.from_bytes(digest) % (1 << SEED_BITS)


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
    """A batch of these units, with what `recall` has kept of the product's earlier ones."""
    policy = config.products[product]
    retained, noise = retained_unit.recall(config, product, recall("retained")), recall("noise")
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
        history=History(suspects, shift_open=bool(retained and recall("candidate"))),
        pinned=config.resolved.capabilities[policy.station].concurrency is not None,
    )


def remember(
    config: Config, product: str, serials: Sequence[str], job: Job, result: Result
) -> dict[str, Any]:
    """The entries of `Recall` that this batch changes."""
    judgement = result.judgement
    if judgement is None:
        return {}
    changes = retained_unit.changes_after(config, product, serials, job, result)
    if judgement.noise_memory != job.noise_memory:
        changes["noise"] = {"of": _noise_identity(config, product), "memory": dict(judgement.noise_memory)}
    return changes


def _noise_identity(config: Config, product: str) -> str:
    policy = config.products[product]
    parts = [policy.station, config.stations[policy.station].identity(), policy.test, policy.form]
    # The spread is kept as a share of the limit, and measured from the floor.
    parts += [policy.as_evidence()[key] for key in ("fault", "compare", "noise_floor")]
    return hashlib.sha256(canonical(parts).encode()).hexdigest()
