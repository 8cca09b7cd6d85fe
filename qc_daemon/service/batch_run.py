"""One batch at one station, from loading its units to their verdicts. Runs inside a worker."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from hardware_drivers.counts import Counts, Refusal, Request
from hardware_drivers.errors import StationDown
from hardware_drivers.station import Station
from qc_daemon.judging import judge
from qc_daemon.judging.model import REFERENCE, RETAINED, Batch, HoldCause, Rule, Verdict
from qc_daemon.service.bench import StationBench, describe, kind_of
from qc_daemon.service.diagnosing import diagnose_failed
from qc_daemon.service.job import Fault, Job, Result
from qc_daemon.service.mounting import load_standard, load_units, worst_responses
from qc_daemon.service.pulse import Pulse

# Above this share of a batch, units that differed before put its good majority in doubt.
_MOST_SUSPECTS = 0.25
_STACKED = Verdict(
    "hold",
    "Too many units of this batch differed before for a vote; retest fewer at once, or give a reference.",
    HoldCause.NO_MAJORITY,
)
_UNCHECKED = Verdict(
    "hold", "A shift is still open, and the station no longer has the retained unit.", HoldCause.SHIFT
)
_MAYBE_SHIFTED = Verdict(
    "hold", "Differs from the retained good unit, while a shift is still open.", HoldCause.SHIFT
)


def run_batch(job: Job, station: Station, pulse: Pulse, checkpoint: Callable[[Result], None]) -> Result:
    """`checkpoint` gets the verdicts once they stand, so that a later hang or crash cannot lose them."""
    bench = StationBench(station, job.station, pulse)
    result = Result([None] * len(job.units), recovered=bench.faults)
    try:
        bench.call(partial(station.begin, job.setup))
        slots = load_units(job, station, bench, result)
        spoiled = job.may_wait and len(slots) < min(len(job.units), job.rule.min_size)
        if slots and not (spoiled and job.reference is None):
            load_standard(job, station, bench, result)
            _judge(job, station, bench, slots, result)
    except StationDown as error:
        result.fatal = Fault("down", str(error))
    except Exception as error:
        result.fatal = Fault(kind_of(error), describe(error))
        result.hold_rest(f"station {job.station_name} failed: {result.fatal.message}")
    result.counts = [(*pair, found.shots, found.fires, found.method) for pair, found in bench.tallies.items()]
    checkpoint(result)
    if job.diagnose:
        diagnose_failed(job, station, bench, pulse, result)
    try:
        bench.call(station.end)
    except Exception as error:
        bench.faults.append(Fault("error", describe(error)))
    result.cost = pulse.cost
    return result


def _judge(job: Job, station: Station, bench: StationBench, slots: list[int], result: Result) -> None:
    """Vote, unless what is known of earlier batches says that the majority cannot be trusted."""
    rule, suspects = job.rule, job.suspects.intersection(slots)
    in_shift = job.shift_open and job.retained is not None
    if in_shift and not result.used_retained:
        result.give(slots, _UNCHECKED)
        return
    # Units that are retested together may share a fault, and must not vote each other good.
    if job.reference is None and len(suspects) > _MOST_SUSPECTS * len(slots):
        if result.used_retained:
            rule = replace(rule, min_size=len(slots) + 1)  # Too small to vote: judged by the retained unit.
        else:
            result.give(suspects, _STACKED)
            slots = [slot for slot in slots if slot not in suspects]
    if slots:
        _vote(job, rule, station, bench, slots, result)
    if in_shift and len(slots) < rule.min_size:
        failed = [slot for slot in slots if (verdict := result.verdicts[slot]) and verdict.outcome == "fail"]
        result.give(failed, _MAYBE_SHIFTED)


def _vote(
    job: Job, rule: Rule, station: Station, bench: StationBench, slots: list[int], result: Result
) -> None:
    """The vote numbers the loaded units from 0, so `slots` translates both ways."""
    loaded = bench.loaded
    retained = job.retained.unit if job.retained and result.used_retained else None
    mounted = [job.reference, retained, *(job.units[slot] for slot in slots)]
    batch = Batch(
        shapes=[loaded[slot].shape for slot in slots],
        responses=worst_responses(loaded.values()),
        reference=loaded[REFERENCE].shape if REFERENCE in loaded else None,
        retained=loaded[RETAINED].shape if RETAINED in loaded else None,
        twins=station.capabilities().twins and all(unit is None or unit.location is None for unit in mounted),
        noise_memory=job.noise_memory,
    )
    slot_of = dict(enumerate(slots)) | {REFERENCE: REFERENCE, RETAINED: RETAINED}

    def run_round(requests: Sequence[Request[int]]) -> list[Counts | Refusal]:
        return bench.run([Request(slot_of[r.a], slot_of[r.b], r.shots, r.control) for r in requests])

    judgement = judge(batch, rule, run_round, job.setup.seed)
    for slot, verdict in list(zip(slots, judgement.verdicts, strict=True)):
        result.verdicts[slot] = verdict
    result.judgement = judgement
    result.exemplar = None if judgement.exemplar is None else slots[judgement.exemplar]
    typical = result.exemplar if result.exemplar is not None else REFERENCE if job.reference else slots[0]
    result.response = batch.responses[loaded[typical].shape]
