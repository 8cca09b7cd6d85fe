import ssl

import pytest

from qc_daemon.config import ConfigError, load_config
from qc_daemon.config.tokens import hash_token, new_token
from tests.support.daemon import GOOD, Daemon, lot_of, qc, write_config
from tests.support.http import HTTP, Http
from tests.support.tools import run

PRODUCTS = {"workers": 1, "products": {"p": {"batch": {"size": 3}}}}
RIGHTS = {"screen": ["read"], "mes": ["submit"], "lead": ["operate"]}
TLS = {"cert": "qc.crt", "key": "qc.pem"}


def certify(folder):
    """Write a new self-signed certificate, and return a client's context that trusts only it."""
    run(
        *("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"),
        *("-subj", "/CN=qc", "-addext", "subjectAltName=IP:127.0.0.1"),
        *("-keyout", folder / TLS["key"], "-out", folder / TLS["cert"]),
    )
    return ssl.create_default_context(cafile=folder / TLS["cert"])


def clients(*names):
    return {name: {"token_hash": f"{name}.token_hash", "rights": RIGHTS[name]} for name in names}


def issue(folder, name):
    token = new_token()
    (folder / f"{name}.token_hash").write_text(hash_token(token))
    return token


@pytest.mark.extra
def test_tokens_have_rights_are_recorded_and_can_be_revoked(tmp_path):
    tokens = {name: issue(tmp_path, name) for name in ("screen", "lead")}
    tokens["mes"] = qc("keygen", "--token", tmp_path / "mes").stdout.strip()
    trust = certify(tmp_path)

    def settings(*names):
        return PRODUCTS | {"intake": HTTP | {"tls": TLS, "clients": clients(*names)}}

    with Daemon(tmp_path, settings(*RIGHTS)) as daemon:
        url = daemon.endpoints["http"]
        screen, mes, lead = (Http(url, tokens[name], trust) for name in RIGHTS)
        nobody, stranger = Http(url, tls=trust), Http(url, new_token(), trust)
        everyone = [nobody, stranger, screen, mes, lead]
        daemon.judge("p", lot_of(3, {0}), "L1")

        assert [http.post("status").status for http in everyone] == [401, 401, 200, 200, 200]
        for path in ("/", "/unit?serial=u0", "/lots", "/work", "/lot/export.csv?lot=L1", "/openapi.json"):
            assert [http.get(path).status for http in (nobody, stranger, screen)] == [401, 401, 200]
        submitted = [http.post("submit", product="p", serial="new", circuit=GOOD).status for http in everyone]
        assert submitted == [401, 401, 403, 200, 403]
        assert [http.post("retest", serial="u0").status for http in everyone] == [401, 401, 403, 403, 200]
        assert daemon.sql("SELECT submitter FROM units WHERE serial = 'new'") == [("mes",)]
        assert daemon.sql("SELECT actor FROM events WHERE event = 'retest'") == [("lead",)]
        assert ["data-op" in http.get("/unit?serial=u1").text for http in (screen, lead)] == [False, True]

        form = {"Content-Type": "application/x-www-form-urlencoded"}
        assert nobody.request("POST", "/sign-in", "token=wrong", form).status == 401
        signed = nobody.request("POST", "/sign-in", f"token={tokens['mes']}&next=//other.test/", form)
        cookie, *flags = signed.headers["Set-Cookie"].split("; ")
        assert {"HttpOnly", "Secure", "SameSite=Lax"} <= set(flags)
        assert (signed.status, signed.headers["Location"]) == (303, "/")
        assert nobody.post("ping", {"Cookie": cookie}).status == 200
        assert nobody.post("ping", {"Cookie": cookie, "Origin": "https://other.test"}).status == 403
        assert mes.post("ping", {"X-Broken": f"\x01{tokens['mes']}"}).status == 400

        kept = mes.connect()
        kept.request("POST", "/api/ping", headers=mes.headers)
        assert b'"ok": true' in kept.getresponse().read()
        screen.tls = nobody.tls = certify(tmp_path)
        daemon.reload(settings("screen"))
        kept.request("POST", "/api/ping", headers=mes.headers)
        assert kept.getresponse().status == 401
        kept.close()
        assert nobody.get("/", {"Cookie": cookie}).status == 401
        assert screen.post("ping").status == 200

        daemon.reload(PRODUCTS | {"intake": HTTP | {"tls": TLS}})
        assert [http.post("ping").status for http in (nobody, screen)] == [401, 401]
    kept_on_disk = b"".join(file.read_bytes() for file in tmp_path.iterdir())
    assert not [token for token in tokens.values() if token.encode() in kept_on_disk]


@pytest.mark.extra
@pytest.mark.parametrize(
    ("intake", "problem"),
    [
        ({"http": "0.0.0.0:8080"}, "other machines can reach"),
        ({"http": "*:8080", "tls": TLS}, "other machines can reach"),
        ({"http": "[::]:8080", "clients": clients("mes")}, "other machines can reach"),
        ({"http": "0.0.0.0:8080", "tls": TLS, "clients": clients("mes")}, None),
        ({"http": "0.0.0.0:8080", "tls": TLS, "clients": None}, None),
        ({"http": "0.0.0.0:8080", "insecure": True}, None),
        ({"http": "8080"}, "not an address with a port"),
        ({"http": "127.0.0.1:5555", "request": "tcp://127.0.0.1:5555"}, "has this address too"),
        ({"tls": TLS}, "intake.http, which is not set"),
        (HTTP | {"tls": TLS | {"key": "none.pem"}}, "cannot read .*none.pem"),
        (HTTP | {"tls": TLS | {"key": "qc.crt"}}, "not a certificate and its key"),
        (HTTP | {"clients": {"mes": {"rights": ["read"]}}}, "needs `key` or `token_hash`"),
        (HTTP | {"clients": {"mes": {"token_hash": "qc.crt"}}}, "holds no token hash"),
        (
            HTTP | {"clients": clients("mes") | {"twin": {"token_hash": "mes.token_hash"}}},
            "give each its own",
        ),
    ],
    ids=range(14),
)
def test_validation(tmp_path, intake, problem):
    """Nothing is bound here."""
    certify(tmp_path)
    issue(tmp_path, "mes")
    file = write_config(tmp_path, PRODUCTS | {"intake": intake})
    if problem:
        with pytest.raises(ConfigError, match=problem):
            load_config(file)
    else:
        assert load_config(file).intake.needs_token == ("clients" in intake)


@pytest.mark.parametrize("key", ["token_hash", "token"])
def test_a_token_pasted_into_the_configuration_is_not_quoted(tmp_path, key):
    token = new_token()
    with pytest.raises(ConfigError) as refusal:
        load_config(write_config(tmp_path, PRODUCTS | {"intake": {"clients": {"mes": {key: token}}}}))
    assert token[4:20] not in str(refusal.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_hash_saved_on_windows_is_read(tmp_path, encoding):
    (tmp_path / "mes.token_hash").write_text(f"{hash_token('t').upper()} \r\n", encoding)
    config = load_config(write_config(tmp_path, PRODUCTS | {"intake": {"clients": clients("mes")}}))
    assert config.resolved.token_holders[hash_token("t")].name == "mes"
