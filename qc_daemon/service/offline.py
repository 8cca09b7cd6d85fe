"""Judging a list of units at once, through the daemon's own workers but with no socket and no ledger."""

import time
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

from hardware_drivers.units import Unit
from qc_daemon.config import Config
from qc_daemon.line.memory import batch_seed, make_job, remember
from qc_daemon.station.meter import Cost
from qc_daemon.workers.job import Job, Result
from qc_daemon.workers.journal import Journal
from qc_daemon.workers.process import Worker
from qc_daemon.workers.settling import run_and_settle

Record = dict[str, Any]
Progress = Callable[[int, int], None]
"""Told the units judged and the shots spent so far, several times a second."""


def judge_units(
    config: Config,
    product: str,
    units: dict[str, Unit],
    seed: int | None,
    *,
    one_batch: bool = False,
    progress: Progress = lambda judged, shots: None,
) -> tuple[dict[str, Record], list[Record]]:
    """A record for each serial, and one for each batch."""
    with closing(Worker(share_cores=False)) as worker:
        run = _Run(config, product, units, seed, worker, progress)
        run.judge_all(max(1, len(units)) if one_batch else config.products[product].batch.size)
    return run.verdicts, run.batches


class _Run:
    def __init__(
        self,
        config: Config,
        product: str,
        units: dict[str, Unit],
        seed: int | None,
        worker: Worker,
        progress: Progress,
    ):
        self._config, self._product, self._units, self._seed = config, product, units, seed
        self._worker, self._progress = worker, progress
        self._shots = 0
        self._state: dict[str, Any] = {}
        self._attempts = dict.fromkeys(units, 0)
        self.verdicts: dict[str, Record] = {}
        self.batches: list[Record] = []

    def judge_all(self, size: int) -> None:
        policy = self._config.products[self._product]
        serials = list(self._units)
        cuts = [serials[start : start + size] for start in range(0, len(serials), size)]
        if len(cuts) > 1 and len(cuts[-1]) < policy.rule().min_size:
            cuts[-2:] = [cuts[-2] + cuts[-1]]
        left_over: list[str] = []
        for number, cut in enumerate(cuts, 1):
            left_over = self._judge(left_over + cut, may_wait=number < len(cuts))

    def _judge(self, serials: Sequence[str], *, may_wait: bool) -> list[str]:
        """Returns the units that wait for the next batch."""
        cost, name = Cost(), f"batch-{len(self.batches) + 1}"
        seed = batch_seed(self._seed, self._product, len(self.batches))
        while True:
            units = [self._units[serial] for serial in serials]
            job = make_job(self._config, self._product, units, seed, self._state.get, may_wait=may_wait)
            result = self._attempt(replace(job, serials=serials), serials)
            self._shots += result.cost.shots
            self._progress(len(self.verdicts), self._shots)
            cost = cost.plus(result.cost)
            self._state |= remember(self._config, self._product, serials, job, result)
            for index, (serial, verdict) in enumerate(zip(serials, result.verdicts, strict=True)):
                if verdict:
                    record = {"batch": name, "verdict": verdict.outcome, "reason": verdict.reason}
                    diagnosis = {"diagnosis": result.diagnoses[index]} if index in result.diagnoses else {}
                    self.verdicts[serial] = (
                        record | {"cause": verdict.cause, **diagnosis} | result.details_of(index)
                    )
            serials = [serial for serial in serials if serial not in self.verdicts]
            if not (serials and result.fatal):
                break
        self.batches.append(
            {"id": name, "seed": seed, **cost._asdict(), "pairs": result.pairs} | result.findings()
        )
        return list(serials)

    def _report(self, cost: Cost) -> bool:
        self._progress(len(self.verdicts), self._shots + cost.shots)
        return True

    def _attempt(self, job: Job, serials: Sequence[str]) -> Result:
        remote = self._config.resolved.capabilities[job.station_name].remote_jobs
        result = run_and_settle(self._worker, job, self._report, Journal(job) if remote else None)
        if result.fatal and result.fatal.kind == "down":
            # There is no queue here in which the units could wait.
            result.hold_rest(f"station {job.station_name} is down: {result.fatal.message}")
        to_retry = result.settle_attempts(job, [self._attempts[serial] for serial in serials])
        for index in to_retry:
            self._attempts[serials[index]] += 1
        if to_retry:
            time.sleep(job.station.pause_before(self._attempts[serials[to_retry[0]]]))
        return result
