import csv
import io
import json
import re
import socket
from contextlib import ExitStack

import pytest

from qc_daemon.errors import UsageError
from qc_daemon.intake.messages import OPS
from qc_daemon.web.listener import MAX_CONNECTIONS, Listener
from tests.support.daemon import FAULTY, GOOD, Daemon, eventually, lot_of, qc
from tests.support.http import HTTP, Http
from tests.support.tools import ROOT, run

LIMIT = 200_000
SETTINGS = {
    "intake": HTTP | {"http_names": ["qc.test"]},
    "workers": 1,
    "limits": {"message_size": LIMIT, "queue_units": 50},
    "products": {
        "adder": {"batch": {"size": 5}},
        "p": {"batch": {"size": 5}},
        "slow": {"batch": {"size": 50, "max_wait": "1h"}},
    },
}


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with Daemon(tmp_path_factory.mktemp("api"), SETTINGS) as daemon:
        daemon.judge("p", lot_of(5, {2}), "L/1 é")
        yield daemon


@pytest.fixture
def http(daemon):
    return Http(daemon.endpoints["http"])


def test_a_unit_is_in_the_ledger_when_it_is_acknowledged(daemon, http):
    unit = {"product": "slow", "serial": "A1", "circuit": GOOD}
    answer = http.post("submit", id=7, **unit)
    assert (answer.status, answer.json["duplicate"], answer.json["id"]) == (200, False, 7)
    assert daemon.sql("SELECT submitter FROM units WHERE serial = 'A1'") == [("anonymous",)]
    assert daemon.client.request("submit", **unit)["duplicate"]
    assert http.post("submit", **unit | {"circuit": FAULTY}).status == 409
    assert http.post("withdraw", product="slow", serial="A1").status == 200


@pytest.mark.parametrize(
    ("op", "fields"),
    [("ping", {}), ("show", {"serial": "u2"}), ("verdicts", {"limit": 3}), ("list", {"product": "p"})],
)
def test_replies_are_those_of_zeromq(daemon, http, op, fields):
    assert http.post(op, **fields).json == daemon.client.request(op, **fields)


@pytest.mark.parametrize(
    ("op", "body", "status", "code"),
    [
        ("submit", b"{", 400, "malformed"),
        ("submit", b"\xff\xfe", 400, "malformed"),
        ("submit", b'{"serial": "x"}', 400, "invalid_request"),
        ("ping", b'{"op": "retest", "serial": "u2"}', 400, "invalid_request"),
        ("sumbit", b"{}", 404, "unknown_op"),
        ("status", b'{"serial": "nobody"}', 404, "not_found"),
        ("submit", b'{"product": "q", "serial": "x", "circuit": ""}', 404, "unknown_product"),
        ("status", b'{"serial": "%s"}' % (b"x" * 300), 413, "too_large"),
        ("ping", b" " * LIMIT + b"{}", 413, "too_large"),
        ("ping", iter([b" " * LIMIT, b"{}"]), 413, "too_large"),
    ],
    ids=range(10),
)
def test_a_refusal_has_the_status_of_its_code(http, op, body, status, code):
    answer = http.request("POST", f"/api/{op}", body)
    assert (answer.status, answer.json["error"]["code"]) == (status, code)


def test_the_largest_body_is_taken_and_a_larger_one_is_refused_unread(http):
    assert http.request("POST", "/api/ping", b" " * (LIMIT - 2) + b"{}").status == 200
    assert http.request("POST", "/api/ping", b"", {"Content-Length": str(10**12)}).status == 413


def test_a_link_cannot_act(http):
    assert http.get("/api/release").status == 400


def test_a_full_queue_says_when_to_try_again(http):
    answers = [
        http.post("submit", product="slow", serial=f"Q{n}", lot="full", circuit=GOOD) for n in range(49)
    ]
    answers += [http.post("submit", product="p", serial=f"Q{n}", lot="full", circuit=GOOD) for n in range(2)]
    assert [answer.status for answer in answers] == [200] * 50 + [503]
    assert answers[-1].headers["Retry-After"] == "1"
    for product in ("slow", "p"):
        assert http.post("withdraw", product=product, lot="full").status == 200


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://other.test"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Host": "other.test"},
        {"Host": "localhost.other.test", "Origin": "http://localhost.other.test"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "script"},
        {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "iframe"},
    ],
    ids=str,
)
def test_another_site_can_neither_act_nor_read(daemon, http, headers):
    denied = daemon.metric("qc_access_denied_total")
    answers = [http.post("submit", headers, product="p", serial="foreign", circuit=GOOD)]
    answers += [http.get(path, headers) for path in ("/", "/units", "/lot/export.csv?lot=", "/openapi.json")]
    assert [answer.status for answer in answers] == [403] * 5
    assert not daemon.sql("SELECT 1 FROM units WHERE serial = 'foreign'")
    assert daemon.metric("qc_access_denied_total") == denied + 5


def test_its_own_names_and_links_from_elsewhere_are_admitted(http):
    for host in ("localhost:9000", "[::1]:8080", "QC.test"):
        assert http.post("ping", {"Host": host, "Origin": f"http://{host}"}).status == 200
    page = http.get("/", {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"})
    assert page.status == 200
    assert "frame-ancestors 'none'" in page.headers["Content-Security-Policy"]
    assert "unsafe" not in page.headers["Content-Security-Policy"]


def test_stuck_clients_keep_nobody_waiting(daemon, http):
    beginnings = [
        b"",
        b"POST /api/pi",
        b"POST /api/ping HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n{",
    ]
    with ExitStack() as stack:
        stuck = []
        for number in range(MAX_CONNECTIONS + 5):
            stuck.append(stack.enter_context(socket.create_connection(http.address, timeout=60)))
            stuck[-1].sendall(beginnings[number % 3])
        assert http.post("ping").status == 200
        assert daemon.client.request("ping")["ok"]
        assert stuck[0].recv(1) == b""


def test_reports_and_exports_are_those_of_the_command_line(daemon, http):
    query = "?product=p&lot=L%2F1+%C3%A9"
    export = http.get(f"/lot/export.csv{query}")
    assert export.headers["Content-Disposition"] == 'attachment; filename="lot-L_1__.csv"'
    written = qc("export", "--config", daemon.config, "--lot", "L/1 é").stdout
    rows = list(csv.DictReader(io.StringIO(export.body.decode("utf-8-sig"))))
    assert rows == list(csv.DictReader(io.StringIO(written)))
    assert [row["verdict"] for row in rows] == ["pass", "pass", "fail", "pass", "pass"]
    assert "4 of 5 pass" in http.get(f"/lot/report.html{query}").text
    missing = http.get("/lot/export.stdf?lot=L2")
    assert (missing.status, "no lot 'L2'" in missing.json["error"]["message"]) == (404, True)


@pytest.mark.extra
def test_the_description_is_valid_and_fits_real_messages(http):
    description = http.get("/openapi.json").json
    pytest.importorskip("openapi_spec_validator").validate(description)
    assert {f"/api/{op}" for op in OPS} <= set(description["paths"])
    jsonschema = pytest.importorskip("jsonschema")

    def fits(part, value):
        schema = part["content"]["application/json"]["schema"] | {"components": description["components"]}
        return jsonschema.Draft202012Validator(schema).is_valid(value)

    show = description["paths"]["/api/show"]["post"]
    for message in ({"serial": "u2", "id": 1}, {"serial": "nobody"}, {"serial": "u2", "colour": "red"}, {}):
        answer = http.post("show", **message)
        assert fits(show["requestBody"], message) == (answer.status != 400)
        assert fits(show["responses"][str(answer.status)], answer.json)


@pytest.mark.extra
def test_the_curl_examples_run(daemon, tmp_path):
    page = (ROOT / "docs/connecting.md").read_text(encoding="utf-8")
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    printed = []
    for block in re.findall(r"^```sh\n(.*?)^```", page, re.MULTILINE | re.DOTALL):
        script = "export no_proxy=127.0.0.1\n" + block.replace(
            "http://127.0.0.1:8080", daemon.endpoints["http"]
        )
        printed += run("bash", "-euo", "pipefail", "-c", script, cwd=tmp_path).splitlines()
        eventually(lambda: daemon.metric("qc_queue_units", product="adder") == 0)
    replies = [json.loads(line) for line in printed]
    assert all(reply["ok"] for reply in replies)
    assert ("A4", "fail") in [(reply.get("serial"), reply.get("verdict")) for reply in replies]
    assert len((tmp_path / "L1.csv").read_text().splitlines()) == 6


def test_a_taken_port_is_named(http):
    with pytest.raises(UsageError, match=r"\(intake.http\): Address already in use$"):
        Listener("{}:{}".format(*http.address), None)


def test_a_reload_does_not_pretend_to_close_an_open_port(daemon):
    daemon.reload(SETTINGS | {"intake": HTTP | {"clients": None}})
    assert daemon.metric("qc_config_last_reload_successful") == 0
    assert "tokens on intake.http needs a restart" in daemon.log()
