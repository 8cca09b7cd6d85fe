"""Judging units with the echo and cycle tests, straight on a station."""

from dataclasses import replace

from hardware_drivers import Setup, Unit
from qc_daemon.judging.amplified import judge_for
from qc_daemon.judging.model import REFERENCE, Batch
from tests.support.random_circuits import qasm

CZ = qasm(2, ["cz q[0],q[1];"])


def site(*wires):
    return Unit(location={"wires": list(wires)})


def judge_units(station, units, rule, reference=None, seed=1):
    """The judgement, and each request with its answer."""
    design = reference and Unit(reference)
    station.begin(Setup(rule.test, seed=seed, design=design))
    loaded = {slot: station.load(Unit(u) if isinstance(u, str) else u) for slot, u in enumerate(units)}
    described = all(isinstance(unit, str) for unit in units)
    if design and (described or rule.test == "cycle"):
        loaded[REFERENCE] = station.load(design)
    log = []

    def run_round(requests):
        answers = list(station.run([replace(r, a=loaded[r.a], b=loaded[r.b]) for r in requests]))
        log.extend(zip(requests, answers, strict=True))
        return answers

    batch = Batch(
        [loaded[slot].shape for slot in range(len(units))],
        {unit.shape: unit.response for unit in loaded.values()},
        reference=loaded[REFERENCE].shape if REFERENCE in loaded else None,
        twins=described,
    )
    return judge_for(rule.test)(batch, rule, run_round, seed), log
