"""Running a batch whose jobs outlive its worker, and then seeing that none of them is left or uncounted."""

from dataclasses import replace

from qc_daemon.judging.incidents import Incident
from qc_daemon.workers.job import Job, Result
from qc_daemon.workers.journal import Journal
from qc_daemon.workers.process import BatchRunner
from qc_daemon.workers.watch import Report


def run_and_settle(runner: BatchRunner, job: Job, report: Report, journal: Journal | None) -> Result:
    """`runner.run`. With a journal, the cost includes every job, however the batch ended."""
    if journal is None:
        return runner.run(job, report)
    result = runner.run(job, lambda cost: report(journal.note_cost(cost)), journal)
    journal.note_cost(result.cost)
    if _ordered_nothing(result, journal):
        journal.close(settled=True)
    elif trouble := settle(runner, journal, report):
        if result.fatal:
            result.fatal = replace(result.fatal, message=f"{result.fatal.message}; {trouble}")
        else:
            result.recovered.append(Incident("error", trouble))
    result.cost = journal.cost
    return result


def settle(runner: BatchRunner, journal: Journal, report: Report = lambda _: True) -> str | None:
    """Cancel the batch's open jobs and count the others. Returns the trouble, if some may be left."""
    outcome = None
    if report(journal.cost):
        outcome = runner.run(journal.settling, lambda _: report(journal.cost), journal)
    given_up = not report(journal.cost)
    open_jobs = ", ".join(job.id for job in journal.account.open_jobs)
    journal.close(settled=not (given_up or open_jobs or (outcome and outcome.fatal)))
    if journal.settled or (given_up and not open_jobs):
        return None
    cause = f" ({outcome.fatal.message})" if outcome and outcome.fatal else ""
    return f"jobs tagged {journal.account.tag} may still be queued{cause}: {open_jobs or 'none is known'}"


def _ordered_nothing(result: Result, journal: Journal) -> bool:
    """So that a station which is down leaves no journal at each attempt to reach it."""
    reported = result.fatal is not None and result.fatal.kind in ("down", "error")
    return reported and not journal.account.jobs and not result.recovered
