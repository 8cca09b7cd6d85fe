"""One batch through the workers' own code, in this process."""

from hardware_drivers import Unit
from qc_daemon.config import load_config
from qc_daemon.line.memory import make_job
from qc_daemon.station.session import session_in_this_process
from qc_daemon.workers.batch import run_batch
from tests.support.daemon import write_config


def judged(folder, units, reference=None, station=None, seed=1, retained=None, **policy):
    """The batch's `Result`. Units may be texts, and `retained` is the text of an earlier good one."""
    if reference:
        (folder / "reference.qasm").write_text(reference)
        policy["reference"] = "reference.qasm"
    config = load_config(write_config(folder, {"stations": {"s": station or {}}, "products": {"p": policy}}))
    units = [Unit(unit) if isinstance(unit, str) else unit for unit in units]
    state = {"retained": {"serial": "old", "circuit": retained}} if retained else {}
    job = make_job(config, "p", units, seed, state.get, may_wait=False)
    with session_in_this_process(job.station) as session:
        return run_batch(job, session, lambda _: None)


def outcomes(*args, **settings):
    return [verdict.outcome for verdict in judged(*args, **settings).verdicts]
