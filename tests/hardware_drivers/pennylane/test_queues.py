"""Jobs in IBM's and Amazon's queues, through their own libraries, against the books of mock services."""

import warnings
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta

import pytest

from hardware_drivers import Request, Setup, StationDown, StationError, Unit, UnitUnavailable
from hardware_drivers.account import Account
from qc_daemon.config.schema import StationConfig
from qc_daemon.station.meter import Meter
from qc_daemon.station.session import Session
from tests.support.cloud.braket import MockBraket, steps_of
from tests.support.cloud.ibm import MockIbm
from tests.support.cloud.in_process import serving
from tests.support.oracle import distance_squared, unitary
from tests.support.random_circuits import qasm
from tests.support.stations import assert_rate

pytestmark = [pytest.mark.extra, pytest.mark.filterwarnings("ignore:The RuntimeOptions class is deprecated")]

GOOD, FAULTY = qasm(1, ["h q[0];", "t q[0];"]), qasm(1, ["h q[0];", "s q[0];", "t q[0];"])
PRICE = {"circuit": 0.3, "shot": 0.01}
only_ibm = pytest.mark.parametrize("service", ["ibm"], indirect=True)
only_braket = pytest.mark.parametrize("service", ["braket"], indirect=True)


@pytest.fixture(params=["ibm", "braket"])
def service(request):
    with serving(MockIbm if request.param == "ibm" else MockBraket) as mock:
        yield mock


def settings_of(service, **options):
    return StationConfig.model_validate(
        service.station(price=PRICE, **options) | {"backoff": 0, "retries": 2}
    )


@contextmanager
def batch(service, form="destructive", units=(GOOD, FAULTY), test="choi", **options):
    """A session with two units. However it ends, what it counted must be what the service billed."""
    settings = settings_of(service, **options)
    with closing(Meter.create()) as meter:
        with Session(settings.build(), settings, meter) as session:
            session.begin(Setup(test, form))
            for slot, text in enumerate(units):
                session.load(slot, Unit(text))
            yield session
        cost, books = meter.cost, service.books()
    assert books == {key: getattr(cost, key) for key in books} | {"shots": shots_counted(session)}
    assert cost.price_millionths == 300_000 * books["circuits"] + 10_000 * books["shots"]


def run_round(session, requests=4, shots=50):
    answers = session.run([Request(0, 1, shots)] * requests)
    assert [counts.shots for counts in answers] == [shots] * requests
    return answers


def shots_counted(session):
    cost = session.meter.cost
    return cost.shots + cost.discarded


@pytest.mark.parametrize("form", ["destructive", "bell-input"])
def test_a_pair_fires_at_its_rate_on_the_chosen_wires(service, form):
    with batch(service, form, wires={"a": [3], "b": [2], "helpers": [4, 1]}) as session:
        different, equal = session.run([Request(0, 1, 2000), Request(0, 0, 200)])
    assert_rate(different, distance_squared(unitary(GOOD), unitary(FAULTY)) / 2)
    assert equal.fires == 0
    assert not session.incidents


@pytest.mark.parametrize("route", ["poll", "results"])
@pytest.mark.parametrize("fault", ["drop", 503])
def test_an_outage_is_waited_out_and_no_job_is_sent_twice(service, route, fault):
    service.faults[route] = [fault] * 5 * service.attempts  # more failures than the station has retries
    with batch(service) as session:
        run_round(session)
    assert not service.faults[route]
    assert (len(service.jobs), shots_counted(session)) == (4, 200)
    assert [incident.kind for incident in session.incidents] == ["transient"]


@pytest.mark.parametrize("fault", ["drop", "lose", 503])
def test_a_job_whose_sending_failed_runs_once(service, fault):
    service.faults["submit"] = [None, *[fault] * (service.attempts if fault == 503 else 1)]
    with batch(service) as session:
        run_round(session)
    assert (len(service.jobs), shots_counted(session), len(session.incidents)) == (4, 200, 1)


def test_sending_is_not_tried_without_limit(service):
    service.fates, service.faults["submit"] = ["stuck"], [None, *["drop"] * 10]
    with batch(service) as session, pytest.raises(StationDown, match="a job was not taken"):
        run_round(session)
    assert len(service.faults["submit"]) == 10 - 3
    assert service.books()["cancelled_jobs"] == 1


@pytest.mark.parametrize("fate", ["failed", "short"])
def test_only_the_job_that_failed_is_run_again(service, fate):
    service.fates = ["done", fate]
    with batch(service) as session:
        run_round(session)
    assert (len(service.jobs), session.meter.cost.shots, session.meter.cost.discarded) == (5, 200, 50)


def test_a_job_that_keeps_failing_ends_the_batch_and_the_rest_are_cancelled(service):
    service.fates = ["failed", "stuck", "late", "failed", "failed"]
    with (
        batch(service) as session,
        pytest.raises(StationError, match=r"a qubit was lost.*attempt 3") as caught,
    ):
        run_round(session, 3)
    assert type(caught.value) is StationError
    assert service.books() == {"jobs": 4, "cancelled_jobs": 1, "circuits": 4, "shots": 200}


@only_ibm
def test_an_overlong_job_is_counted_and_split(service):
    service.fates = ["overlong"]
    with batch(service, max_circuits=10) as session:
        run_round(session)
        run_round(session)
    assert [job.shots for job in service.jobs.values()] == [200, 100, 100, 100, 100]
    assert shots_counted(session) == 600
    assert "set max_job_shots to 100" in session.incidents[0].message


def test_a_job_that_somebody_cancels_is_not_sent_again(service):
    service.fates = ["cancelled"]
    with batch(service) as session, pytest.raises(StationError, match="was cancelled at the service"):
        run_round(session, 1)
    assert len(service.jobs) == 1


def test_another_station_settles_the_jobs_of_a_lost_one_even_without_their_ids(service):
    service.fates = ["stuck", "done", "stuck", "late"]
    other, lost, heir = (settings_of(service).build() for _ in range(3))
    for station, requests in ((other, 1), (lost, 3)):
        station.begin(Setup("choi", "destructive"))
        request = Request(station.load(Unit(GOOD)), station.load(Unit(GOOD)), 50)
        service.faults["poll"] = [400] * 50
        station.job_account.retries = 0
        with pytest.raises(StationError, match="cannot be polled"):
            list(station.run([request] * requests))
    service.faults, service.online = {}, False
    first, *_ = lost.job_account.jobs.values()
    heir.job_account = Account(lost.job_account.tag, jobs={first.id: first})
    heir.settle_jobs()
    assert [job.state for job in service.jobs.values()] == ["queued", "done", "cancelled", "done"]
    assert [(job.state, job.shots, job.price) for job in heir.job_account.jobs.values()] == [
        (state, 50, 0.8) for state in ("bought", "cancelled", "bought")
    ]


@pytest.mark.parametrize("trouble", [{"online": False}, {"outage": 503}, {"outage": "drop"}])
def test_a_device_that_is_paused_or_out_of_reach_is_down(service, trouble):
    vars(service).update(trouble)
    settings = settings_of(service)
    with closing(Meter.create()) as meter, pytest.raises(StationDown):
        Session(settings.build(), settings, meter).begin(Setup())
    assert not service.jobs


def close(service):
    """Its only window is on another day, or its time is used up."""
    day = f"{datetime.now(UTC) + timedelta(days=3):%A}"
    service.windows = [{"executionDay": day, "windowStartHour": "00:00:00", "windowEndHour": "23:59:59"}]
    service.has_time = False


def test_a_closed_window_or_a_spent_quota_is_a_station_that_is_down(service):
    close(service)
    station = settings_of(service).build()
    with pytest.raises(StationDown, match=r"outside its execution windows|used up its time"):
        station.begin(Setup())
    station.begin(Setup(is_enquiry=True))
    assert not service.jobs


def test_a_job_does_not_wait_at_a_device_that_has_closed_meanwhile(service):
    service.fates = ["stuck"]
    with batch(service) as session, warnings.catch_warnings(action="ignore"):
        close(service)
        with pytest.raises(StationDown, match=r"outside its execution windows|used up its time"):
            run_round(session, 1)
    assert service.books()["cancelled_jobs"] == 1


@only_ibm
@pytest.mark.parametrize("test", ["choi", "inverse", "clifford", "echo"])
def test_a_round_of_any_test_is_one_job_at_ibm(service, test):
    units = qasm(1, ["h q[0];"]), qasm(1, ["h q[0];", "s q[0];"])
    with batch(service, None, units, test, max_circuits=None) as session:
        session.run([Request(0, 1, shots) for shots in (120, 37, 5, 64)])
    assert len(service.jobs) == 1
    assert session.meter.cost.discarded <= session.meter.cost.shots / 4


def test_no_job_overdraws_the_budget(service):
    service.usual_fate = "failed"
    with batch(service) as session:
        session.account.shot_budget = 120
        with pytest.raises(StationError, match="shot_budget of 120"):
            run_round(session, 1)
    assert service.books()["shots"] == 100


@only_braket
def test_the_devices_own_limits_are_kept(service):
    service.shots_range = (100, 5000)
    with batch(service) as session:
        few, many = session.run([Request(0, 1, 7), Request(0, 1, 5001)])
        with pytest.raises(UnitUnavailable, match="limited to 12"):
            session.load(2, Unit(qasm(4, [])))
    assert [job.shots for job in service.jobs.values()] == [100, 2500, 2501]
    assert (few.shots, many.shots, session.meter.cost.discarded) == (7, 5001, 93)
    with pytest.raises(StationError, match="takes 100 to 5000 shots"):
        settings_of(service, max_shots=50).build().begin(Setup())


@only_braket
def test_no_gate_goes_to_a_wire_outside_the_test(service):
    with batch(service, "bell-input", wires={"a": [9], "b": [4]}) as session:
        run_round(session, 1)
    steps = [step for job in service.jobs.values() for step in steps_of(job.work[0][0])]
    assert {qubit for *_, qubits in steps for qubit in qubits} == {4, 9}
