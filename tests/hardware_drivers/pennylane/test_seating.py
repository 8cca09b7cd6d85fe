"""Which sites run in one circuit, as the circuits that reach a device show it."""

from itertools import combinations, pairwise

import pytest

from hardware_drivers import Setup, Unit, UnitUnavailable
from hardware_drivers.circuits import read_circuit
from hardware_drivers.pennylane.seating import ChipColours
from hardware_drivers.pennylane.sites import Chip, uncalibrated
from qc_daemon.judging.model import Rule
from tests.support.amplified import CZ, judge_units, site
from tests.support.cloud.braket_chips import LATTICE
from tests.support.random_circuits import qasm
from tests.support.stations import make_station

LINE = list(pairwise(range(7)))
QUICK = Rule("cycle", infidelity=0.2, good_infidelity=0.02, escape=0.01, overkill=0.01)
TRIANGLES = [(0, 1), (1, 2), (0, 2), (2, 3), (3, 4), (2, 4), (4, 5)]


def joined(one, other, couplers):
    return any({(a, b), (b, a)} & set(couplers) for a in one for b in other)


@pytest.mark.parametrize(
    ("couplers", "together", "most"),
    [
        (LATTICE, "dense", 4),
        (LATTICE, "spaced", 9),
        (LINE, "dense", 2),
        (LINE, "spaced", 3),
        (TRIANGLES, "dense", 5),
    ],
)
def test_the_sites_of_a_colour_can_run_at_once(couplers, together, most):
    chip = Chip(uncalibrated(couplers))
    colours = ChipColours(chip, 2, together, lambda _: True)
    seats = [colours.seat(chip.site(read_circuit(CZ), wires)) for wires in couplers]
    assert len({seat.colour for seat in seats}) <= most
    for one, other in combinations(seats, 2):
        if one.colour == other.colour:
            assert not set(one.wires) & set(other.wires)
            assert (other.wires in one.neighbours) == joined(one.wires, other.wires, couplers)
            assert together == "dense" or not one.neighbours


def couplers_of(vendor):
    """For each deep circuit, the couplers that it uses."""
    found = ({tuple(sorted(op.wires)) for op in tape if op.name == "CZ"} for tape in operations_of(vendor))
    return [couplers for couplers in found if couplers]


def operations_of(vendor):
    return [tape.operations for job in vendor.jobs for tape in job]


def screen(sites, together, reference=CZ):
    station = make_station(device="vendor.qpu", keeps_boundaries=True, couplers=LINE, max_circuits=1000)
    judgement, _ = judge_units(
        station, [site(*wires) for wires in sites], QUICK, reference, together=together
    )
    assert {verdict.outcome for verdict in judgement.verdicts} == {"pass"}


def test_no_coupler_joins_two_spaced_sites_and_all_are_in_one_job(vendor):
    screen(LINE, "spaced")
    circuits = couplers_of(vendor)
    assert (len(vendor.jobs), max(map(len, circuits))) == (1, 2)
    assert not any(joined(*pair, LINE) for couplers in circuits for pair in combinations(couplers, 2))


@pytest.mark.parametrize("sites", [[(2, 3)], [(3, 2), (2, 3), (4, 5)]])
def test_a_dense_sites_neighbours_run_even_if_they_are_not_in_its_batch(vendor, sites):
    screen(sites, "dense")
    assert {frozenset(couplers) for couplers in couplers_of(vendor)} == {frozenset([(0, 1), (2, 3), (4, 5)])}


def test_sites_of_one_qubit_run_together(vendor):
    screen([(wire,) for wire in range(7)], "dense", qasm(1, ["sx q[0];"]))
    assert {len(tape.measurements[0].wires) for job in vendor.jobs for tape in job} == {7}


def test_wider_sites_are_spaced_and_measure_parities(vendor):
    screen([(0, 1, 2), (4, 5, 6)], "spaced", qasm(3, ["cz q[0],q[1];", "cx q[1],q[2];"]))
    assert {len(tape.measurements[0].wires) for job in vendor.jobs for tape in job} == {6}


@pytest.mark.parametrize("options", [{}, {"couplers": LINE, "max_wires": 4}])
def test_dense_is_refused_where_the_neighbours_could_not_run(options):
    station = make_station(**options)
    station.begin(Setup("cycle", design=Unit(CZ), together="dense"))
    with pytest.raises(UnitUnavailable, match="`together: dense` needs"):
        station.load(site(0, 1))
