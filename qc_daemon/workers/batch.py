"""One batch at one station, from loading its units to their verdicts. Runs inside a worker."""

from collections.abc import Callable
from dataclasses import replace

from hardware_drivers.errors import InvalidUnit, StationDown, StationError, UnitUnavailable
from qc_daemon.judging.budget import Budget
from qc_daemon.judging.incidents import Incident, another_chip, describe, not_loaded
from qc_daemon.judging.model import REFERENCE, RETAINED, WITNESS, Batch, HoldCause, Verdict
from qc_daemon.judging.ruling import WITNESSES_DIFFER, judge_slots
from qc_daemon.ledger.contents import layout_as_json
from qc_daemon.station.session import Session, kind_of
from qc_daemon.workers.explaining import explain_failed
from qc_daemon.workers.job import Job, Result


def run_batch(job: Job, session: Session, checkpoint: Callable[[Result], None]) -> Result:
    """`checkpoint` gets the verdicts once they stand, so that a later hang or crash cannot lose them."""
    result = Result([None] * len(job.units), recovered=session.incidents)
    budget = Budget(job.rule.shot_budget)
    with session:
        try:
            session.begin(job.setup)
            slots = _load_units(job, session, result)
            spoiled = job.may_wait and len(slots) < min(len(job.units), job.rule.min_size)
            if slots and not (spoiled and job.reference is None):
                result.lost_retained = _load_standard(job, session)
                if result.lost_retained and not job.witness:
                    unchecked = Verdict("hold", result.lost_retained, HoldCause.STANDARD)
                    result.verdicts = [verdict or unchecked for verdict in result.verdicts]
                else:
                    session.align()
                    _judge(job, session, slots, result, budget)
        except StationDown as error:
            result.fatal = Incident("down", str(error))
        except Exception as error:
            result.fatal = Incident(kind_of(error), describe(error))
            result.hold_rest(f"station {job.station_name} failed: {result.fatal.message}")
        result.used_retained = RETAINED in session.loaded
        result.counts = [(*pair, c.shots, c.fires, c.method) for pair, c in session.tallies.items()]
        checkpoint(result)
        if not result.fatal:
            explain_failed(job, session, result)
        if job.diagnose:
            _diagnose_failed(job, session, result, budget)
    result.cost = session.meter.cost
    return result


def _load_units(job: Job, session: Session, result: Result) -> list[int]:
    """Returns the slots of the units that are ready. A bad unit spoils nothing but itself."""
    for slot, unit in enumerate(job.units):
        try:
            identity = session.load(slot, unit).identity
            if job.serials and identity not in (None, job.serials[slot]):
                del session.loaded[slot]
                result.verdicts[slot] = another_chip(str(identity))
        except StationError:
            raise
        except Exception as error:
            verdict = result.verdicts[slot] = not_loaded(error)
            if not isinstance(error, InvalidUnit | UnitUnavailable):
                session.incidents.append(Incident("error", verdict.reason, slot))
    return list(session.loaded)


def _load_standard(job: Job, session: Session) -> str | None:
    """Load the reference, or else the retained unit and its witness. Returns why one of those is missing."""
    if _votes_among_sites(job, session):
        return None
    if job.reference:
        try:
            session.load(REFERENCE, job.reference)
        except (InvalidUnit, UnitUnavailable) as error:
            raise StationError(f"the reference cannot be loaded: {error}") from error
        return None
    for slot, good in ((RETAINED, job.retained), (WITNESS, job.witness)):
        if good is None or job.history.retained_slot is not None:
            continue
        try:
            if (identity := session.load(slot, good.unit).identity) not in (None, good.serial):
                raise UnitUnavailable(f"the chip at its location reads {identity!r:.100}")
        except (InvalidUnit, UnitUnavailable) as error:
            for loaded in (RETAINED, WITNESS):
                session.loaded.pop(loaded, None)
            return f"The station no longer has the good unit {good.serial!r}: {error}"
    return None


def _votes_among_sites(job: Job, session: Session) -> bool:
    """Sites run the reference as their design, so in a test of pairs it is no unit to compare with."""
    located = any(job.units[slot].location is not None for slot in session.loaded)
    return session.capabilities.sites and located and job.setup.kind.is_paired


def _judge(job: Job, session: Session, slots: list[int], result: Result, budget: Budget) -> None:
    shapes = {slot: loaded.shape for slot, loaded in session.loaded.items()}
    retained = job.retained.unit if job.retained and RETAINED in shapes else None
    units = filter(None, [job.reference, retained, *(job.units[slot] for slot in slots)])
    tested = [*slots, WITNESS] if WITNESS in shapes else slots
    batch = Batch(
        shapes=[shapes[slot] for slot in tested],
        responses=session.worst_responses(),
        reference=shapes.get(REFERENCE),
        retained=shapes.get(RETAINED),
        twins=session.capabilities.twins and all(unit.location is None for unit in units),
        noise_memory=job.noise_memory,
        may_vote=WITNESS not in shapes,
        tariffs=session.tariffs(),
        sites=session.capabilities.sites,
        seats=[session.loaded[slot].seat for slot in tested],
        returns=session.capabilities.returns,
    )
    judgement = result.judgement = judge_slots(
        tested, batch, job.history, job.rule, session.run, job.setup.seed, budget
    )
    for slot, verdict in zip(tested, judgement.verdicts, strict=True):
        if slot != WITNESS:
            result.verdicts[slot] = verdict
        elif verdict is WITNESSES_DIFFER:
            result.lost_retained = verdict.reason
    _note_inferred_layouts(session, result)
    typical = judgement.representative
    result.response = batch.responses[batch.reference or shapes[slots[0] if typical is None else typical]]


def _note_inferred_layouts(session: Session, result: Result) -> None:
    """A pass under such a layout says so, and is retained only if no other unit can be."""
    told = []
    for slot, verdict in enumerate(result.verdicts):
        if not (verdict and verdict.outcome == "pass"):
            continue
        if layout := session.loaded[slot].inferred_layout:
            reason = f"{verdict.reason} Its layout was inferred: {layout}."
            result.verdicts[slot] = replace(verdict, reason=reason)
            result.details[slot] = {"inferred_layout": layout_as_json(layout)}
        else:
            told.append((verdict.distance.estimate if verdict.distance else 0.0, slot))
    if told and result.judgement and result.judgement.representative in result.details:
        result.judgement = replace(result.judgement, representative=min(told)[1])


def _diagnose_failed(job: Job, session: Session, result: Result, budget: Budget) -> None:
    """Locate the faults of the failed units. A failure here never changes a verdict."""
    from qc_daemon.diagnosis.failed_units import diagnose_slot

    if job.reference is None or result.judgement is None:
        return
    noise = result.judgement.single_floor
    if noise is None:
        noise = result.judgement.noise.estimate if result.judgement.noise else 0.0
    for slot, verdict in enumerate(result.verdicts):
        if not verdict or verdict.outcome != "fail":
            continue
        # The meter also has the shots of earlier searches, and those that the station lost.
        budget.spent = max(budget.spent, session.meter.cost.shots + session.meter.cost.control_shots)
        try:
            diagnosis = diagnose_slot(
                session, slot, job.reference, job.setup, noise, job.rule.overkill, budget
            )
        except Exception as error:
            session.incidents.append(Incident(kind_of(error), f"fault location failed: {describe(error)}"))
            if isinstance(error, StationDown):
                return
            continue
        if diagnosis:
            result.diagnoses[slot] = diagnosis.as_dict()
            reason = f"{verdict.reason} Diagnosis: {diagnosis.summary}"
            result.verdicts[slot] = replace(verdict, reason=reason)
