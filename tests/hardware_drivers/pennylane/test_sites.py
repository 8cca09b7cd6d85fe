"""Sites of a device as units."""

from itertools import pairwise

import numpy as np
import pytest

from hardware_drivers import InvalidUnit, Request, Setup, Unit, UnitUnavailable
from hardware_drivers.circuits import Circuit, read_circuit
from hardware_drivers.pennylane.sites import Chip, across_sites
from hardware_drivers.protocols.pair_tests import bell_input
from hardware_drivers.protocols.program import Experiment
from qc_daemon.judging.model import Rule
from tests.support.amplified import CZ, fire_chance, judge_units, site
from tests.support.oracle import distance_squared, unitary
from tests.support.stations import make_station, two_qubit_unit

LINE = Chip(dict.fromkeys([*((wire,) for wire in range(9)), *pairwise(range(9))], 0.0))


@pytest.fixture
def wire_3_is_off(monkeypatch):
    """On every device, the qubit on wire 3 turns by 2 rad with each CZ."""
    import pennylane as qml

    from hardware_drivers.pennylane.backends.backend import Backend

    def tape(self, program, placed, honest=Backend.tape):
        made = honest(self, program, placed)
        turns = {True: [qml.RY(2.0, 3)], False: []}
        return made.copy(
            operations=[
                new for op in made.operations for new in (op, *turns[op.name == "CZ" and 3 in op.wires])
            ]
        )

    monkeypatch.setattr(Backend, "tape", tape)


@pytest.mark.parametrize(
    ("rule", "sites"),
    [
        (Rule("cycle", infidelity=0.25, escape=0.01, overkill=0.01), [(0, 1), (2, 3)]),
        (Rule(distance=0.8, escape=0.01, overkill=0.01), [(0, 1), (2, 3), (4, 5), (6, 7), (1, 8), (9, 10)]),
    ],
    ids=["cycle", "choi"],
)
def test_the_site_on_the_faulty_qubit_fails(wire_3_is_off, rule, sites):
    judgement, _ = judge_units(make_station(), [site(*wires) for wires in sites], rule, reference=CZ)
    assert [v.outcome for v in judgement.verdicts] == ["fail" if 3 in wires else "pass" for wires in sites]


@pytest.mark.parametrize(("a", "b"), [((0, 1), (2, 3)), ((1, 2), (4, 3)), ((0, 1), (3, 4))])
def test_bridged_sites_fire_at_the_choi_rate_and_use_only_couplers(a, b):
    texts = two_qubit_unit(), two_qubit_unit(crz=1.0)
    first, second = (LINE.site(read_circuit(text), wires) for text, wires in zip(texts, (a, b), strict=True))
    rates = []
    for program, fired in bell_input(first, second, 1000, np.random.default_rng(0)):
        moved = across_sites(program, LINE.links(first, second))
        assert moved.device_wires[:4] == a + b
        for gate in (*moved.prepare, *moved.readout):
            assert np.ptp([moved.device_wires[qubit] for qubit in gate.qubits]) <= 1
        rates.append(fire_chance(Experiment(moved, fired)))
    assert np.mean(rates) == pytest.approx(distance_squared(*map(unitary, texts)) / 2)


def test_sites_that_overlap_or_are_far_apart_are_never_paired():
    design = read_circuit(CZ)
    assert "share wire 1" in LINE.links(LINE.site(design, (0, 1)), LINE.site(design, (1, 2))).reason
    assert "couplers apart" in LINE.links(LINE.site(design, (0, 1)), LINE.site(design, (7, 8))).reason
    station = make_station()
    station.begin(Setup(design=Unit(CZ)))
    a, b, described = map(station.load, (site(0, 1), site(1, 2), Unit(CZ)))
    overlapping, mixed, plain = station.run(
        [Request(x, y, 5) for x, y in [(a, b), (a, described), [described] * 2]]
    )
    assert "share wire 1" in overlapping.reason
    assert "described unit" in mixed.reason
    assert (plain.shots, plain.fires) == (5, 0)


def test_a_design_is_never_routed():
    with pytest.raises(UnitUnavailable, match="wires 0 and 2, which have no coupler"):
        LINE.site(read_circuit(CZ), (0, 2))
    with pytest.raises(UnitUnavailable, match="no qubit 9"):
        LINE.site(Circuit(1, []), (9,))


def test_an_echo_avoids_a_dead_coupler_and_a_blind_qubit():
    calibration = dict.fromkeys([*((wire,) for wire in range(8)), *pairwise(range(8))], 0.01)
    chip = Chip(calibration | {(1, 2): 1.0, (7,): 0.4, (2,): 0.02})
    assert chip.quietest_echo_wires(2) == (4, 5, 3, 6)
    assert chip.all_sites(2) == list(pairwise(range(8)))


@pytest.mark.parametrize(
    ("location", "setup", "error", "cause"),
    [
        ("3-4", {}, InvalidUnit, "written like"),
        ({"wires": [3, 4], "chip": 1}, {}, InvalidUnit, "written like"),
        ({"wires": [3, True]}, {}, InvalidUnit, "whole numbers"),
        ({"wires": [3, -1]}, {}, InvalidUnit, "whole numbers"),
        ({"wires": [3, 3]}, {}, InvalidUnit, "twice"),
        ({"wires": [3]}, {}, InvalidUnit, "the design has 2 qubits"),
        ({"wires": [3, 4]}, {"design": None}, InvalidUnit, "no `reference: FILE`"),
        ({"wires": [3, 400]}, {}, UnitUnavailable, "wire 400 is beyond"),
        ({"wires": [3, 4]}, {"test": "echo"}, UnitUnavailable, "needs test: cycle"),
        ({"wires": [3, 4]}, {"test": "choi", "form": "ancilla"}, UnitUnavailable, "bell-input"),
    ],
)
def test_a_site_that_cannot_be_run_is_refused_with_the_cause(location, setup, error, cause):
    station = make_station()
    station.begin(Setup(**{"test": "cycle", "design": Unit(CZ), **setup}))
    with pytest.raises(error, match=cause):
        station.load(Unit(location=location))
