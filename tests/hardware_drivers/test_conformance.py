"""The built-in drivers pass the suite, and broken ones do not."""

import math
from dataclasses import replace
from importlib.util import find_spec
from typing import ClassVar

import numpy as np
import pytest

from hardware_drivers import Counts, InvalidUnit, Setup, Unit
from hardware_drivers.conformance import ConformanceSuite, Samples
from hardware_drivers.simulator import SimulatorStation
from tests.support.random_circuits import qasm
from tests.support.stations import mesh_text

QUBITS = Samples(
    good=Unit(qasm(1, ["h q[0];", "z q[0];"])),
    equal=Unit(qasm(1, ["h q[0];", "s q[0];", "s q[0];"])),
    faulty=Unit(qasm(1, ["h q[0];", "z q[0];", "rx(1.2) q[0];"])),
    overlap=math.cos(0.6),
    second_overlap=math.cos(1.2),
    unusable=[Unit(qasm(1, ["nonsense q[0];"])), Unit(location="T1/1")],
)
SPLITTER = {"type": "bs", "modes": [0, 2]}


class TestSimulator(ConformanceSuite):
    driver, samples, seeded = "simulator", QUBITS, True


class TestNoisySimulator(TestSimulator):
    options: ClassVar = {"noise": 0.05}
    noise_floor = 0.05


class TestPennyLane(ConformanceSuite):
    driver, device, samples, seeded = "pennylane", "lightning.qubit", QUBITS, True


@pytest.mark.extra
@pytest.mark.skipif(find_spec("perceval") is None, reason="Perceval is not installed")
class TestPhotonic(ConformanceSuite):
    driver, seeded, noise_floor = "photonic", True, 0.01
    options: ClassVar = {"indistinguishability": 0.98, "loss": 0.5}
    samples = Samples(
        good=Unit(mesh_text(3, [SPLITTER])),
        equal=Unit(mesh_text(3, [SPLITTER | {"theta": "pi/4"}] * 2)),
        faulty=Unit(mesh_text(3, [SPLITTER, {"type": "ps", "mode": 1, "phi": "pi/2"}])),
        overlap=(2 + 1j) / 3,
        unusable=[QUBITS.good],
    )


def answering(change):
    """A simulator whose `run` is `change(the real run, requests)`."""

    class Broken(SimulatorStation):
        def run(self, requests):
            return change(lambda asked: list(super(Broken, self).run(asked)), requests)

    return Broken


def firing(fires):
    return answering(lambda run, requests: [Counts(c.shots, fires(c)) for c in run(requests)])


def one_input_for_all_shots(run, requests):
    return [Counts(r.shots, r.shots * run([replace(r, shots=1)])[0].fires) for r in requests]


class Reseeding(SimulatorStation):
    def run(self, requests):
        rng = np.random.default_rng(0)
        return [Counts(request.shots, rng.binomial(request.shots, 0.16)) for request in requests]


class Gullible(SimulatorStation):
    def load(self, unit):
        try:
            return super().load(unit)
        except InvalidUnit:
            return super().load(QUBITS.good)


@pytest.mark.parametrize(
    ("driver", "check", "message"),
    [
        (firing(lambda c: 0), "pairs_fire_at_the_formulas_rate", "a faulty unit fired 0 times"),
        (firing(lambda c: c.shots), "pairs_fire_at_the_formulas_rate", "equal units fired"),
        (firing(lambda c: c.fires // 2), "pairs_fire_at_the_formulas_rate", "a faulty unit fired"),
        (firing(lambda c: c.fires / 1), "answers_match_requests", "fraction"),
        (answering(lambda run, rs: run(rs)[::-1]), "answers_match_requests", "shots were asked for"),
        (answering(lambda run, rs: run(rs[1:])), "answers_match_requests", "5 requests got 4"),
        (
            answering(lambda run, rs: run([replace(r, control=False) for r in rs])),
            "control_fires_and_leaves_no_trace",
            "the positive control",
        ),
        (
            answering(lambda run, rs: run([replace(r, control=True) for r in rs])),
            "control_fires_and_leaves_no_trace",
            "equal units",
        ),
        (answering(one_input_for_all_shots), "every_shot_is_fresh", "not independent"),
        (Reseeding, "every_shot_is_fresh", "reused from round to round"),
        (Gullible, "unusable_units_are_refused_and_spoil_nothing", "was loaded"),
    ],
)
def test_a_broken_driver_fails(driver, check, message):
    suite = TestSimulator()
    mounted = suite._mount(driver(driver.Options()), Setup(seed=1))
    with pytest.raises(pytest.fail.Exception, match=message):
        getattr(suite, f"test_{check}")(mounted)


def test_a_driver_that_repeats_its_shots_in_each_batch_fails():
    suite = TestSimulator()
    suite.build = lambda: Reseeding(Reseeding.Options())
    with pytest.raises(pytest.fail.Exception, match="different seeds gave the same counts"):
        suite.test_one_station_serves_many_batches(Setup())


def test_a_driver_that_ignores_depths_fails():
    shallow = answering(lambda run, requests: run([replace(r, depths=(1,)) for r in requests]))
    suite = TestSimulator()
    mounted = suite._mount(shallow(shallow.Options()), Setup("echo", seed=1))
    with pytest.raises(pytest.fail.Exception, match="a faulty unit at depth 2"):
        suite.test_pairs_fire_at_the_formulas_rate(mounted)
