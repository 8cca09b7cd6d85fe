import json
import random

import pytest
import zmq

from qc_daemon import Client, RequestError
from tests.support.daemon import FAULTY, GOOD, Daemon, eventually, lot_of, truth_of, verdicts

ANY_PORT = "tcp://127.0.0.1:0"
SETTINGS = {
    "intake": {"pull": ANY_PORT, "publish": ANY_PORT},
    "workers": 1,
    "limits": {"message_size": "1 MB"},
    "products": {
        "p": {"batch": {"size": 3}},
        "piped": {"batch": {"size": 3}},
        "idle": {"batch": {"max_wait": "1h"}},
    },
}


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with Daemon(tmp_path_factory.mktemp("sockets"), SETTINGS) as running:
        yield running


def submission(serial, product="idle", **fields):
    return {"op": "submit", "serial": serial, "product": product, "circuit": GOOD} | fields


def test_a_req_client_submits_and_asks(daemon, connect):
    socket = connect(zmq.REQ, daemon.endpoint)

    def ask(message):
        socket.send_json(message)
        return socket.recv_json()

    assert ask(submission("0012", lot="NO")) == {"ok": True, "serial": "0012", "duplicate": False}
    assert daemon.sql("SELECT lot FROM units WHERE serial = '0012'") == [("NO",)]
    assert ask(submission("0012", lot="NO")) == {"ok": True, "serial": "0012", "duplicate": True}
    assert ask(submission("0012", lot="NO", circuit=FAULTY))["error"]["code"] == "conflict"
    assert ask(submission("0012", lot="other"))["error"]["code"] == "conflict"
    assert ask(submission("0012", "idel"))["error"]["code"] == "unknown_product"
    status = ask({"op": "status", "product": "idle", "serial": "0012"})
    assert (status["ok"], status["serial"], status["verdict"]) == (True, "0012", None)
    assert ask({"op": "status", "product": "idle", "serial": "12"})["error"]["code"] == "not_found"
    many = {"op": "statuses", "product": "idle"}
    assert [{"ok": True, **unit} for unit in ask(many | {"serials": ["0012"]})["units"]] == [status]
    assert ask(many | {"serials": ["0012", "\ud800"]})["error"]["code"] == "invalid_request"


def test_a_dealer_gets_its_replies_in_order(daemon, connect):
    socket = connect(zmq.DEALER, daemon.endpoint)
    for message in (
        submission("d1", id=7),
        {"op": "nonsense"},
        submission("d1"),
        {"op": "status", "serial": "d1"},
    ):
        socket.send_json(message)
    first, second, third, fourth = (socket.recv_json() for _ in range(4))
    assert (first["id"], first["duplicate"], second["ok"], third["duplicate"]) == (7, False, False, True)
    assert fourth["product"] == "idle"


def test_pulled_units_are_judged_and_published(daemon, connect):
    subscriber = connect(zmq.SUB, daemon.endpoints["publish"], subscribe=b"piped")
    push = connect(zmq.PUSH, daemon.endpoints["pull"])
    push.send(b"junk")
    push.send_json(submission("lost", "no such product"))
    # A subscription takes effect at an unknown moment, so lots are sent until one is heard whole.
    for attempt in range(20):
        units = lot_of(3, {1}, f"pulled{attempt}-")
        for serial, text in units.items():
            push.send_json(submission(serial, "piped", circuit=text))
        eventually(lambda n=attempt: daemon.metric("qc_units_total", product="piped") == 3 * (n + 1))
        heard = {}
        while subscriber.poll(300):
            topic, body = subscriber.recv_multipart()
            heard[json.loads(body)["serial"]] = json.loads(body)
        if heard.keys() >= units.keys():
            break
    assert topic == b"piped"
    assert verdicts(heard).items() >= truth_of(units).items()
    assert "refused socket=pull serial=lost code=unknown_product" in daemon.log()


def test_verdicts_are_paged_by_sequence_number(daemon):
    start = max([0, *(verdict["seq"] for verdict in daemon.client.verdicts())])
    daemon.judge("p", lot_of(3, {0}, "page"))
    first = daemon.client.request("verdicts", after=start, limit=2)["verdicts"]
    rest = list(daemon.client.verdicts(first[-1]["seq"]))
    assert [(v["seq"] - start, v["serial"], v["verdict"]) for v in first + rest] == [
        (1, "page0", "fail"),
        (2, "page1", "pass"),
        (3, "page2", "pass"),
    ]
    assert len(first) == 2


def test_an_oversize_message_is_refused_in_words(daemon):
    for size in (2_000_000, 40_000_000):
        with pytest.raises(RequestError, match="message_size") as caught:
            daemon.client.submit("idle", "big", "x" * size)
        assert caught.value.code == "too_large"


def test_garbage_and_vanished_clients_hurt_nobody(daemon, connect):
    rng, noisy = random.Random(1), connect(zmq.DEALER, daemon.endpoint)
    for _ in range(300):
        noisy.send_multipart([rng.randbytes(rng.choice([0, 1, 30])) for _ in range(rng.randint(1, 4))])
    assert all(json.loads(noisy.recv_multipart()[-1])["ok"] is False for _ in range(300))
    for number in range(5):
        gone = connect(zmq.DEALER, daemon.endpoint, linger=10_000)
        gone.send_json(submission(f"gone{number}"))
        gone.close()
    units = lot_of(3, {2}, "calm")
    assert verdicts(daemon.judge("p", units)) == truth_of(units)
    assert daemon.metric("qc_refusals_total", code="internal") == 0


def test_a_client_that_never_reads_is_told_busy_and_others_are_served(tmp_path, connect):
    with Daemon(tmp_path, {"workers": 1, "products": {"p": {"batch": {"size": 200}}}}) as daemon:
        daemon.judge("p", lot_of(200, prefix="s" * 240))
        stalled = connect(zmq.DEALER, daemon.endpoint, rcvhwm=1, rcvbuf=4096)
        for _ in range(400):
            stalled.send_json({"op": "verdicts"})
        eventually(lambda: daemon.metric("qc_refusals_total", code="busy"))
        assert len(list(daemon.client.verdicts())) == 200


def test_users_text_stays_text_in_the_log_and_out_of_the_metrics(daemon):
    serial = 'x\n2026-01-01T00:00:00Z error forged="1"\x1b[2J'
    statuses = daemon.judge("p", {serial: FAULTY, "y": GOOD, "z": GOOD}, lot="secret lot")
    assert statuses[serial]["verdict"] == "fail"
    eventually(lambda: json.dumps(serial) in daemon.log())
    assert "\n2026-01-01" not in daemon.log()
    assert not any(text in daemon.get("/metrics") for text in ("forged", "secret lot"))


def test_the_client_takes_tapes_and_qiskit_circuits(daemon):
    import pennylane as qml
    from qiskit import QuantumCircuit

    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    tape = qml.tape.QuantumScript([qml.Hadamard(0), qml.CNOT([0, 1])])
    units = {"qiskit": circuit, "tape": tape, "text": GOOD}
    for serial, unit in units.items():
        daemon.client.submit("p", serial, unit)
    assert verdicts(daemon.wait("p", units)) == dict.fromkeys(units, "pass")


def test_the_client_says_when_nobody_answers(tmp_path):
    with Client(f"ipc://{tmp_path}/s", timeout=0.2) as client, pytest.raises(RequestError, match="no answer"):
        client.submit("p", "a", GOOD)


def test_a_full_queue_is_busy_and_pushes_back_without_losing_a_unit(tmp_path, connect):
    def settings(wait):
        product = {"batch": {"size": 4, "max_wait": wait}}
        return SETTINGS | {"limits": {"queue_units": 4}, "products": {"a": product, "b": product}}

    with Daemon(tmp_path, settings("1h"), {"timeout": 1}) as daemon:
        for product in "ab":
            daemon.submit(product, lot_of(2))
        with pytest.raises(RequestError, match="queue is full") as caught:
            daemon.client.submit("a", "one too many", GOOD)
        assert caught.value.code == "busy"
        assert daemon.client.submit("a", "u0", GOOD)["duplicate"]
        push = connect(zmq.PUSH, daemon.endpoints["pull"], sndhwm=1, sndbuf=4096, sndtimeo=1000)
        sent = 0
        while sent < 2000 and push.poll(1000, zmq.POLLOUT):
            push.send_json(submission(f"pushed{sent}", "a", circuit=GOOD + " " * 100_000))
            sent += 1
        assert sent < 2000
        assert daemon.metric("qc_queue_units") == 4
        daemon.reload(settings(0) | {"intake": {}})  # Sockets change only on a restart.
        eventually(lambda: daemon.metric("qc_units_total") == 4 + sent)
