"""One batch at one station, from loading its units to their verdicts. Runs inside a worker."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

from hardware_drivers.counts import Counts, Refusal, Request, Response, Shape
from hardware_drivers.errors import InvalidUnit, StationDown, StationError, UnitUnavailable
from hardware_drivers.station import Loaded, Station, Unit
from qc_daemon.judging import judge
from qc_daemon.judging.model import REFERENCE, RETAINED, Batch, HoldCause, Rule, Verdict
from qc_daemon.service.bench import StationBench, describe, kind_of
from qc_daemon.service.diagnosing import diagnose_failed
from qc_daemon.service.job import Fault, Job, Result
from qc_daemon.service.pulse import Pulse

# Above this share of a batch, units that failed before put its good majority in doubt.
_MOST_RETESTED = 0.25


def run_batch(job: Job, station: Station, pulse: Pulse) -> Result:
    result = Result.unjudged(job, pulse.cost)
    bench = StationBench(station, job.station, pulse)
    try:
        bench.call(partial(station.begin, job.setup))
        slots = _load_units(job, station, bench, result)
        spoiled = job.may_wait and len(slots) < min(len(job.units), job.rule.min_size)
        if slots and not (spoiled and job.reference is None):
            _load_anchor(job, station, bench, result)
            rule, slots = _without_a_stacked_vote(job, bench, slots, result)
            if slots:
                _vote(replace(job, rule=rule), station, bench, slots, result)
            if job.diagnose:
                diagnose_failed(job, station, bench, pulse, result)
    except StationDown as error:
        result.fatal = Fault("down", str(error))
    except Exception as error:
        result.fatal = Fault(kind_of(error), describe(error))
        result.hold_rest(f"station {job.station_name} failed: {result.fatal.message}")
    try:
        bench.call(station.end)
    except Exception as error:
        bench.faults.append(Fault("error", describe(error)))
    result.cost, result.recovered = pulse.cost, bench.faults
    result.counts = [
        (*pair, counts.shots, counts.fires, counts.method) for pair, counts in bench.tallies.items()
    ]
    return result


def _load_units(job: Job, station: Station, bench: StationBench, result: Result) -> list[int]:
    for index, unit in enumerate(job.units):
        try:
            bench.loaded[index] = _load(station, bench, unit, index)
        except InvalidUnit as error:
            result.verdicts[index] = Verdict("invalid", str(error))
        except UnitUnavailable as error:
            result.verdicts[index] = Verdict("hold", str(error), HoldCause.UNTESTABLE)
        except StationError:
            raise
        except Exception as error:
            reason = f"the station failed to load this unit: {describe(error)}"
            result.verdicts[index] = Verdict("hold", reason, HoldCause.UNTESTABLE)
            bench.faults.append(Fault("error", reason, index))
    return list(bench.loaded)


def _load(station: Station, bench: StationBench, unit: Unit, index: int = -1) -> Loaded:
    loaded = bench.call(partial(station.load, unit), index)
    if not isinstance(loaded, Loaded):
        raise TypeError(f"the driver's load gave {loaded!r:.100}")
    return loaded


def _load_anchor(job: Job, station: Station, bench: StationBench, result: Result) -> None:
    if job.reference:
        try:
            bench.loaded[REFERENCE] = _load(station, bench, job.reference)
        except (InvalidUnit, UnitUnavailable) as error:
            raise StationError(f"the reference cannot be loaded: {error}") from error
    elif job.retained:
        location = job.retained.unit.location
        if location is not None and any(unit.location == location for unit in job.units):
            return
        try:
            bench.loaded[RETAINED] = _load(station, bench, job.retained.unit)
            result.used_retained = True
        except (InvalidUnit, UnitUnavailable):
            pass  # The station no longer has it; this batch's majority takes its place.


def _without_a_stacked_vote(
    job: Job, bench: StationBench, slots: list[int], result: Result
) -> tuple[Rule, list[int]]:
    """Failed units that are retested together may share a fault, and must not vote each other good."""
    suspects = job.failed_before.intersection(slots)
    if REFERENCE in bench.loaded or len(suspects) <= _MOST_RETESTED * len(slots):
        return job.rule, slots
    if RETAINED in bench.loaded:
        # A batch too small to vote is judged against the retained unit.
        return replace(job.rule, min_size=len(slots) + 1), slots
    reason = (
        "Too many units of this batch failed before for a vote; retest fewer at once, or give a reference."
    )
    for slot in suspects:
        result.verdicts[slot] = Verdict("hold", reason, HoldCause.NO_MAJORITY)
    return job.rule, [slot for slot in slots if slot not in suspects]


def _worst_responses(units: Iterable[Loaded]) -> dict[Shape, Response]:
    worst: dict[Shape, Response] = {}
    for unit in units:
        new, old = unit.response, worst.get(unit.shape, unit.response)
        worst[unit.shape] = Response(
            min(new.low, old.low),
            max(new.high, old.high),
            max(new.risk, old.risk),
            min(new.control, old.control),
        )
    return worst


def _vote(job: Job, station: Station, bench: StationBench, slots: list[int], result: Result) -> None:
    """The vote numbers the loaded units from 0, so `slots` translates both ways."""
    loaded = bench.loaded
    retained = job.retained.unit if job.retained and result.used_retained else None
    mounted = [job.reference, retained, *(job.units[slot] for slot in slots)]
    batch = Batch(
        shapes=[loaded[slot].shape for slot in slots],
        responses=_worst_responses(loaded.values()),
        reference=loaded[REFERENCE].shape if REFERENCE in loaded else None,
        retained=loaded[RETAINED].shape if RETAINED in loaded else None,
        twins=station.capabilities().twins and all(unit is None or unit.location is None for unit in mounted),
        noise_memory=job.noise_memory,
    )
    slot_of = dict(enumerate(slots)) | {REFERENCE: REFERENCE, RETAINED: RETAINED}

    def run_round(requests: Sequence[Request[int]]) -> list[Counts | Refusal]:
        return bench.run([Request(slot_of[r.a], slot_of[r.b], r.shots, r.control) for r in requests])

    judgement = judge(batch, job.rule, run_round, job.setup.seed)
    for slot, verdict in list(zip(slots, judgement.verdicts, strict=True)):
        result.verdicts[slot] = verdict
    result.judgement = judgement
    result.exemplar = None if judgement.exemplar is None else slots[judgement.exemplar]
    typical = result.exemplar if result.exemplar is not None else REFERENCE if job.reference else slots[0]
    result.response = batch.responses[loaded[typical].shape]
