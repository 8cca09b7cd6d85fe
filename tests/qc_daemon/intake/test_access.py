import json
import stat
from contextlib import suppress

import pytest
import zmq
import zmq.auth

from qc_daemon import Client, RequestError
from tests.support.daemon import GOOD, Daemon, eventually, lot_of, qc

ANY_PORT = "tcp://127.0.0.1:0"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    for name in ("server", "tester", "operator", "stranger"):
        assert qc("keygen", folder / name).returncode == 0
    return folder


def settings(keys, **rights):
    clients = {name: {"key": str(keys / f"{name}.key"), "rights": given} for name, given in rights.items()}
    intake = {"pull": ANY_PORT, "publish": ANY_PORT, "server_key": str(keys / "server.key_secret")}
    return {"intake": intake | {"clients": clients}, "workers": 1, "products": {"p": {"batch": {"size": 3}}}}


def as_client(keys, name):
    return {"key": keys / f"{name}.key_secret", "server_key": keys / "server.key"}


class Peer:
    """All three sockets under one key, or none."""

    def __init__(self, connect, daemon, keys, name):
        curve = {}
        if name:
            public, secret = zmq.auth.load_certificate(keys / f"{name}.key_secret")
            server, _ = zmq.auth.load_certificate(keys / "server.key")
            curve = {"curve_publickey": public, "curve_secretkey": secret, "curve_serverkey": server}
        self.request = connect(zmq.DEALER, daemon.endpoint, **curve)
        self.push = connect(zmq.PUSH, daemon.endpoints["pull"], **curve)
        self.subscriber = connect(zmq.SUB, daemon.endpoints["publish"], subscribe=b"p", **curve)

    def submit_both_ways(self, prefix):
        for number, socket in enumerate((self.request, self.push)):
            message = {"op": "submit", "product": "p", "serial": f"{prefix}{number}", "circuit": GOOD}
            if socket.poll(200, zmq.POLLOUT):
                # The daemon may turn the connection away between the poll and the send.
                with suppress(zmq.Again):
                    socket.send_json(message, zmq.NOBLOCK)

    def heard(self):
        serials = []
        while self.subscriber.poll(200):
            serials.append(json.loads(self.subscriber.recv_multipart()[1])["serial"])
        return serials


def test_keygen_keeps_secrets_private_and_never_overwrites(keys):
    assert stat.S_IMODE((keys / "server.key_secret").stat().st_mode) == 0o600
    assert "secret" not in (keys / "server.key").read_text()
    assert qc("keygen", keys / "server").returncode == 2


def test_unknown_and_revoked_keys_get_nothing_in_and_nothing_out(tmp_path, keys, connect):
    both = settings(keys, tester=["submit"], operator=["submit", "operate"])
    with Daemon(tmp_path, both, as_client(keys, "operator")) as daemon:
        lots = iter(range(100))

        def hears_a_new_lot(peer):
            daemon.judge("p", lot_of(3, prefix=f"lot{next(lots)}-"))
            daemon.client.request("ping")
            return peer.heard()

        tester, operator, stranger, plain = (
            Peer(connect, daemon, keys, name) for name in ("tester", "operator", "stranger", None)
        )
        tester.submit_both_ways("before")
        assert tester.request.recv_json()["ok"]
        eventually(lambda: len(daemon.sql("SELECT 1 FROM units WHERE submitter = 'tester'")) == 2)
        daemon.submit("p", {"third": GOOD})
        eventually(lambda: hears_a_new_lot(tester))

        daemon.reload(settings(keys, operator=["submit", "operate"]))
        tester.heard(), operator.heard()
        for name, peer in (("revoked", tester), ("unknown", stranger), ("plain", plain)):
            peer.submit_both_ways(f"intruder-{name}")
        eventually(lambda: hears_a_new_lot(operator))
        for peer in (tester, stranger, plain):
            assert not peer.heard()
            assert not peer.request.poll(200)
        assert not daemon.sql("SELECT 1 FROM units WHERE serial LIKE 'intruder%'")
        assert daemon.metric("qc_access_denied_total") >= 5


def test_submitting_and_operating_are_separate_rights_and_are_recorded(tmp_path, keys):
    config = settings(keys, tester=["submit"], operator=["operate"])
    with (
        Daemon(tmp_path, config, as_client(keys, "tester")) as daemon,
        Client(daemon.endpoint, **as_client(keys, "operator")) as operator,
    ):
        daemon.judge("p", lot_of(3, {0}))
        for op in ("retest", "rebaseline", "release"):
            with pytest.raises(RequestError, match="lacks the operate right"):
                daemon.client.request(op, product="p", **{"serial": "u0"} if op == "retest" else {})
        for op, fields in (("recall", {}), ("withdraw", {}), ("submit", {"circuit": GOOD, "replace": True})):
            with pytest.raises(RequestError, match="lacks the operate right"):
                daemon.client.request(op, product="p", serial="u0", **fields)
        with pytest.raises(RequestError, match="lacks the submit right"):
            operator.submit("p", "mine", GOOD)
        flags = ["--key", keys / "operator.key_secret", "--server-key", keys / "server.key"]
        assert qc("retest", "u0", "--to", daemon.endpoint, *flags).returncode == 0
        [event] = [event for event in operator.request("events")["events"] if event["event"] == "retest"]
        assert (event["actor"], event["details"]["serials"]) == ("operator", ["u0"])
        assert operator.status("p", "u0")["submitter"] == "tester"

        daemon.reload({"products": config["products"]})
        assert daemon.metric("qc_config_last_reload_successful") == 0
