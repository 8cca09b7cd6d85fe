"""Verbatim circuits and program sets, against Braket mocks that optimise whatever is not verbatim."""

from dataclasses import replace
from itertools import pairwise

import pytest

from hardware_drivers import Request, Setup, StationError, Unit, UnitUnavailable
from hardware_drivers.circuits import read_circuit
from qc_daemon.config.schema import StationConfig
from qc_daemon.judging.model import Rule
from tests.support.amplified import CZ, judge_units, site
from tests.support.cloud.braket import MockBraket, steps_of
from tests.support.cloud.braket_chips import MockChip
from tests.support.cloud.in_process import serving
from tests.support.oracle import distance_squared, unitary
from tests.support.random_circuits import qasm
from tests.support.stations import assert_rate

pytestmark = pytest.mark.extra

LINE = list(pairwise(range(1, 7)))
QUICK = Rule("cycle", infidelity=0.1, good_infidelity=0.03, escape=1e-3, overkill=1e-3)


def station_of(chip, **options):
    return StationConfig.model_validate(chip.station(**options)).build()


def screened(chip, sites, together="spaced", reference=CZ, **options):
    station = station_of(chip, **options)
    return judge_units(station, [site(*wires) for wires in sites], QUICK, reference, together=together)[
        0
    ].verdicts


@pytest.mark.parametrize("vendor", ["iqm", "rigetti", "forte", "aria", "aqt"])
def test_any_unit_keeps_its_unitary_in_a_devices_own_gates(vendor):
    gates = ["ry(0.7) q[0];", "cx q[0],q[2];", "rz(0.3) q[1];", "crz(1.1) q[2],q[1];", "ccx q[1],q[2],q[0];"]
    good, faulty = qasm(3, gates), qasm(3, [*gates[:3], "crz(2.6) q[2],q[1];", gates[-1]])
    with serving(MockChip, vendor, LINE, usual=0, readout=0) as chip:
        station = station_of(chip)
        station.begin(Setup("inverse"))
        a, b = station.load(Unit(good)), station.load(Unit(faulty))
        [same], [different] = (station.run([Request(a, other, 3000)]) for other in (a, b))
    assert same.fires == 0
    assert_rate(different, distance_squared(unitary(good), unitary(faulty)))
    assert all("verbatim" in source for job in chip.jobs.values() for source, _ in job.work)


@pytest.mark.parametrize(
    ("vendor", "gate", "native"), [("iqm", "cz", "cz"), ("rigetti", "iswap", "iswap"), ("forte", "cz", "zz")]
)
def test_a_bad_coupler_fails_and_a_pass_is_one_native_gate(vendor, gate, native):
    design = CZ if gate == "cz" else "ISWAP 0 1"
    with serving(MockChip, vendor, LINE, {(4, 5): 0.12}) as chip:
        good, bad = screened(chip, [(1, 2), (4, 5)], reference=design)
    assert (good.outcome, bad.outcome, good.warning) == ("pass", "fail", "")
    assert bad.infidelity.low < 0.12 < bad.infidelity.high
    assert max(len(job.work) for job in chip.jobs.values()) > 1 or vendor == "forte"
    circuits = [
        [step[::2] for step in steps_of(source)] for job in chip.jobs.values() for source, _ in job.work
    ]
    assert 5 < max(steps.count((native, [1, 2])) for steps in circuits) <= 11


@pytest.mark.parametrize(
    ("design", "remark"),
    [
        ("ISWAP 0 1", ""),
        (CZ, "One pass takes 2 two-qubit gates here"),
        (qasm(2, ["gate mine a,b { cx a,b; cx b,a; }", "mine q[0],q[1];"]), "One pass takes 4 two-qubit"),
        (qasm(1, ["id q[0];", "s q[0];"]), "The design takes no pulse"),
        (qasm(1, ["h q[0];"]), ""),
    ],
)
def test_a_verdict_says_when_a_pass_is_not_the_one_gate_that_it_seems(design, remark):
    with serving(MockChip, "rigetti", LINE, usual=0) as chip:
        [verdict] = screened(chip, [(1, 2)[: read_circuit(design).num_qubits]], reference=design)
    assert verdict.reason.partition("%. ")[2].startswith(remark)
    assert verdict.reason.endswith("%.") == (not remark)


@pytest.mark.parametrize("vendor", ["iqm", "rigetti"])
def test_a_compiled_program_that_has_lost_its_gates_ends_the_batch(vendor):
    with serving(MockChip, vendor, LINE, {(4, 5): 0.12}) as chip:
        chip.honours_verbatim = False
        with pytest.raises(
            StationError, match=r"shortened a verbatim circuit: it ran \d of its \d+"
        ) as caught:
            screened(chip, [(4, 5)])
    assert type(caught.value) is StationError
    assert caught.value.shots_spent == chip.books()["shots"]


def test_a_service_that_hides_what_it_ran_is_given_away_by_its_own_calibration():
    with serving(MockChip, "iqm", LINE, {(4, 5): 0.12}) as chip:
        chip.honours_verbatim = chip.shows_compiled = False
        [verdict] = screened(chip, [(4, 5)])
    assert verdict.warning.startswith("Far better than the 12% that the device publishes")


@pytest.mark.parametrize(
    ("mock", "cause"),
    [((MockBraket,), "takes no verbatim circuits"), ((MockChip, "unknown"), r"\(u, mystery\)")],
)
@pytest.mark.parametrize("test", ["cycle", "echo", "inverse"])
def test_a_device_that_could_shorten_the_circuits_is_refused(mock, cause, test):
    with serving(*mock) as chip, pytest.raises(StationError, match=f"could shorten.*{cause}"):
        station_of(chip, keeps_boundaries=True).begin(Setup(test))
    assert not chip.jobs


@pytest.mark.parametrize("verbatim", [False, True])
def test_a_round_of_the_choi_test_is_one_program_set(verbatim):
    texts = qasm(1, ["h q[0];"]), qasm(1, ["h q[0];", "s q[0];"])
    with serving(MockChip, "iqm", LINE, usual=0, readout=0) as chip:
        settings = chip.station()
        settings["options"]["arguments"]["verbatim"] = verbatim
        station = StationConfig.model_validate(settings).build()
        station.begin(Setup("choi", "bell-input"))
        a, b = (station.load(Unit(text)) for text in texts)
        same, different = station.run([Request(a, a, 300), Request(a, b, 2001)])
    [job] = chip.jobs.values()
    assert {"verbatim" in source for source, _ in job.work} == {verbatim}
    assert same.fires == 0
    assert_rate(different, 0.25)
    assert [paid.price for paid in station.job_account.jobs.values()] == [
        pytest.approx(0.3 + 0.00145 * job.shots)
    ]


def test_a_set_in_which_one_circuit_failed_is_run_again():
    with serving(MockChip, "iqm", LINE) as chip:
        chip.fates = ["short"]
        station, troubles = station_of(chip), []
        station.job_account = replace(station.job_account, report_trouble=troubles.append)
        [verdict] = judge_units(station, [site(1, 2)], QUICK, CZ)[0].verdicts
    assert (verdict.outcome, troubles) == (
        "pass",
        ["a circuit of the program set failed: the circuit timed out"],
    )
    assert station.job_account.shots_bought == chip.books()["shots"]


def test_crosstalk_fails_a_coupler_only_while_its_neighbours_run():
    with serving(MockChip, "iqm", LINE, crosstalk={(3, 4): 0.12}) as chip:
        spaced, dense, retest = (
            [verdict.outcome for verdict in screened(chip, sites, together)]
            for sites, together in ((LINE, "spaced"), (LINE, "dense"), ([(3, 4)], "dense"))
        )
    assert spaced == ["pass"] * 5
    assert (dense, retest) == (["pass", "pass", "fail", "pass", "pass"], ["fail"])


def test_the_echo_is_placed_by_the_published_errors():
    errors = dict.fromkeys(LINE, 0.02) | {(4, 5): 0.002}
    with serving(MockChip, "iqm", LINE, errors) as chip:
        station = station_of(chip)
        station.begin(Setup("echo"))
        unit = station.load(Unit(CZ))
        list(station.run([Request(unit, unit, 2, depths=(4,))]))
    [job] = chip.jobs.values()
    used = [tuple(sorted(qubits)) for name, _, qubits in steps_of(job.work[0][0]) if name == "cz"]
    assert (max(used, key=used.count), set(used)) == ((4, 5), {(3, 4), (4, 5), (5, 6)})


def test_a_coupler_that_braket_has_taken_off_the_chip_is_still_listed():
    with serving(MockChip, "iqm", LINE) as chip:
        chip.switched_off = [(5, 6)]
        station = station_of(chip)
        station.begin(Setup("cycle", design=Unit(CZ), together="dense"))
        assert station.list_sites() == LINE
        assert station.load(site(3, 4)).seat.neighbours == ((1, 2),)
        with pytest.raises(UnitUnavailable, match="marks qubit 6 as not operational"):
            station.load(site(5, 6))
