"""Limits, wires and failures, on a device that the driver has never heard of."""

from types import SimpleNamespace

import numpy as np
import pytest

from hardware_drivers import Request, Setup, StationDown, StationError, TransientError, Unit, UnitUnavailable
from hardware_drivers.account import Account
from hardware_drivers.pennylane.jobs.limits import JobLimits
from hardware_drivers.pennylane.jobs.packing import BlockingRunner, Piece
from hardware_drivers.pennylane.options import Price
from hardware_drivers.protocols.program import Program
from tests.support.random_circuits import qasm
from tests.support.stations import assert_rate, make_station, run_pair

GOOD, FAULTY = qasm(1, ["h q[0];"]), qasm(1, ["h q[0];", "s q[0];"])


def start_round(shots, form="destructive", **options):
    station = make_station(device="vendor.qpu", **options)
    station.begin(Setup("choi", form))
    good, faulty = station.load(Unit(GOOD)), station.load(Unit(FAULTY))
    return station.run([Request(good, faulty, count) for count in shots])


def shots_by_job(vendor):
    return [[tape.shots.total_shots for tape in job] for job in vendor.jobs]


@pytest.mark.parametrize("form", ["destructive", "bell-input"])
@pytest.mark.parametrize("price", [{}, {"circuit": 0.3, "shot": 0.001}])
def test_a_round_takes_one_job_of_equal_shots(vendor, form, price):
    asked = [500, 20, 501, 333, 1]
    answers = list(start_round(asked, form, price=price, max_circuits=500))
    [job] = shots_by_job(vendor)
    assert [counts.shots for counts in answers] == asked
    assert len(set(job)) == 1
    assert sum(job) == sum(counts.shots + counts.discarded for counts in answers)
    assert sum(job) <= (1.25 if price else 1.1) * sum(asked)
    assert_rate(SimpleNamespace(shots=sum(asked), fires=sum(counts.fires for counts in answers)), 0.25)


def test_shots_that_cannot_be_made_equal_cheaply_take_a_job_for_each_number(vendor):
    list(start_round([100, 120, 160] * 2, min_shots=100))
    assert shots_by_job(vendor) == [[100] * 2, [120] * 2, [160] * 2]


@pytest.mark.parametrize("form", ["destructive", "bell-input"])
def test_limits_are_kept_and_every_shot_is_counted(vendor, form):
    [counts] = start_round([2003], form, max_shots=100, max_circuits=6, max_job_shots=500)
    jobs = shots_by_job(vendor)
    assert all(max(job) <= 100 and len(job) <= 6 and sum(job) <= 500 for job in jobs)
    assert sum(map(sum, jobs)) - counts.discarded == counts.shots == 2003
    assert counts.discarded <= 100
    assert_rate(counts, 0.25)


def test_a_minimum_of_shots_is_met_and_the_surplus_reported(vendor):
    answers = list(start_round([3] * 150, min_shots=10))
    assert {shots for job in shots_by_job(vendor) for shots in job} == {10}
    assert {(counts.shots, counts.discarded) for counts in answers} == {(3, 7)}
    assert_rate(SimpleNamespace(shots=450, fires=sum(counts.fires for counts in answers)), 0.25)


def test_units_run_on_the_chosen_wires(vendor):
    station = make_station(device="vendor.qpu", wires={"a": [5, 0], "b": [2, 1], "helpers": [3]})
    assert run_pair(station, qasm(1, ["t q[0];"]), qasm(1, ["s q[0];"]), 20).method == "bell-input"
    tape = vendor.jobs[0][0]
    assert [(op.name, op.wires.tolist()) for op in tape.operations if op.name in "TS"] == [
        ("T", [5]),
        ("S", [2]),
    ]
    assert tape.wires.toset() == {5, 2}
    with pytest.raises(UnitUnavailable, match="more than the station's option 'wires' names"):
        station.load(Unit(qasm(3, [])))


def named(name, **attributes):
    error = type(name, (Exception,), {})("it went wrong")
    vars(error).update(attributes)
    return error


def wrapping(cause, error=None):
    error = error or RuntimeError("job failed")
    error.__cause__ = cause
    return error


@pytest.mark.parametrize(
    ("error", "kind", "spent"),
    [
        (TimeoutError(), TransientError, 30),
        (ConnectionResetError(), TransientError, 30),
        (wrapping(TimeoutError()), TransientError, 30),
        (named("RuntimeJobFailureError"), TransientError, 30),
        (named("JobExecutionError"), TransientError, 30),
        (named("ClientError", response={"Error": {"Code": "ThrottlingException"}}), TransientError, 30),
        (named("HTTPError", response=SimpleNamespace(status_code=502)), TransientError, 30),
        (wrapping(ConnectionResetError(), named("ConnectionError")), TransientError, 30),
        (ConnectionRefusedError(), StationDown, 0),
        (named("RequestsApiError", status_code=401), StationDown, 0),
        (named("ClientError", response={"Error": {"Code": "DeviceOfflineException"}}), StationDown, 0),
        (ValueError("no such gate"), StationError, 0),
    ],
)
def test_a_failure_is_classified_and_earlier_answers_stand(vendor, error, kind, spent):
    def fail_the_second_job(results):
        if len(vendor.jobs) == 2:
            raise error
        return results

    vendor.spoil = staticmethod(fail_the_second_job)
    answers = start_round([30, 30, 30], max_circuits=2)
    assert next(answers).shots == next(answers).shots == 30
    with pytest.raises(StationError) as caught:
        next(answers)
    assert type(caught.value) is kind
    assert caught.value.shots_spent == spent


def test_the_shots_of_a_request_that_a_failure_cut_short_are_counted(vendor):
    def fail_the_second_job(results):
        if len(vendor.jobs) == 2:
            raise ValueError("no such gate")
        return results

    vendor.spoil = staticmethod(fail_the_second_job)
    with pytest.raises(StationError) as caught:
        list(start_round([100], max_job_shots=50))
    assert caught.value.shots_spent == 50


def test_a_job_that_cannot_be_cancelled_is_counted_when_its_batch_is_given_up(vendor):
    def interrupt(_):
        raise KeyboardInterrupt

    vendor.spoil = staticmethod(interrupt)
    station = make_station(device="vendor.qpu", price={"circuit": 2, "shot": 0.5})
    with pytest.raises(KeyboardInterrupt):
        run_pair(station, GOOD, FAULTY, 10, form="destructive")
    station.end()
    assert [(job.state, job.shots, job.price) for job in station.job_account.jobs.values()] == [
        ("bought", 10, 7)
    ]


@pytest.mark.parametrize(
    ("options", "request_shots", "form"),
    [
        ({}, 1000, "bell-input"),
        ({"price": {"circuit": 0.3}}, 10_000, "destructive"),
        ({"price": {"shot": 0.001}}, 1000, "bell-input"),
        ({"price": {"circuit": 0.3, "shot": 0.001}}, 500, "destructive"),
        ({"price": {"circuit": 0.3, "shot": 0.001}}, 2000, "bell-input"),
        ({"price": {"shot": 0.001}, "min_shots": 100}, 50, "destructive"),
        ({"price": {"circuit": 0.3}, "max_wires": 3}, 500, "bell-input"),
        ({"price": {"circuit": 0.3}, "wires": {"a": [0], "b": [1]}}, 500, "bell-input"),
    ],
)
def test_the_cheaper_form_that_fits_is_run_and_billed_as_its_tariff_says(
    vendor, options, request_shots, form
):
    station, setup = make_station(device="vendor.qpu", **options), Setup(request_shots=request_shots)
    tariff = station.job_tariff(setup, 1)
    station.begin(setup)
    [counts] = station.run([Request(station.load(Unit(GOOD)), station.load(Unit(FAULTY)), 60)])
    sent = [shots for job in shots_by_job(vendor) for shots in job]
    assert (counts.method, len(sent), sum(sent)) == (form, tariff.circuits(60), tariff.shots_bought(60))
    assert sum(job.price for job in station.job_account.jobs.values()) == pytest.approx(tariff.price(60))


def test_the_clifford_test_reports_its_surplus(vendor):
    counts = run_pair(make_station(device="vendor.qpu", min_shots=10), GOOD, GOOD, 7, "clifford")
    assert counts.shots + counts.discarded == sum(map(sum, shots_by_job(vendor))) > 7


def test_short_counts_are_a_passing_error(vendor):
    vendor.spoil = staticmethod(lambda results: tuple({"0000": 39} for _ in results))
    with pytest.raises(TransientError, match="39 shots where 40") as caught:
        list(start_round([40, 40]))
    assert caught.value.shots_spent == 80


@pytest.mark.parametrize(
    "results",
    [
        [],
        [{"00": 4}, {"00": 4}],
        [None],
        [{}],
        [{"00": 5}],
        [{"0": 4}],
        [{"0x": 4}],
        [{0: 4}],
        [{"00": 4.0}],
        [{"00": 5, "11": -1}],
        [np.zeros((3, 2))],
        [np.zeros((4, 3))],
        [np.full((4, 2), -1)],
        [np.full((4, 2), np.nan)],
    ],
)
def test_malformed_results_never_become_counts(results):
    limits, rng = JobLimits(1, 10, 10, 100, True), np.random.default_rng(0)
    runner = BlockingRunner(lambda _: results, limits, rng, Account(), Price(), remote=True)
    with pytest.raises(TransientError, match="the device"):
        list(runner.run([Piece(0, Program(1, 2, (), (), (), (0, 1), 4))]))
    assert runner.shots_paid == 4


def test_the_inverse_test_needs_a_device_that_keeps_boundaries(vendor):
    station = make_station(device="vendor.qpu")
    assert "inverse" not in station.capabilities().tests
    assert station.capabilities().concurrency == 1
    with pytest.raises(StationError, match="keeps_boundaries"):
        station.begin(Setup("inverse"))
    vouched = make_station(device="vendor.qpu", keeps_boundaries=True)
    assert_rate(run_pair(vouched, GOOD, FAULTY, 500, "inverse"), 0.5)
