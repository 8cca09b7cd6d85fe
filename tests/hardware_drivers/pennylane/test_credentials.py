import logging
import traceback
from urllib.parse import quote

import pytest
from pydantic import ValidationError

from hardware_drivers import Setup, StationDown, StationError
from tests.support.daemon import GOOD, qc
from tests.support.stations import make_station, run_pair

SECRET = "s3cr3t/+token=4711"


@pytest.fixture(params=["env", "file"])
def station(request, monkeypatch, tmp_path):
    monkeypatch.setenv("QC_TEST_TOKEN", SECRET)
    (tmp_path / "token").write_text(SECRET + "\r\n", encoding="utf-8-sig")
    source = {"env": "QC_TEST_TOKEN"} if request.param == "env" else {"file": "token"}
    return make_station(device="vendor.qpu", directory=tmp_path, credentials={"token": source})


def test_the_device_gets_the_value_and_nothing_shows_it(vendor, station):
    run_pair(station, GOOD, GOOD, 1)
    assert vendor.opened[0]["token"] == SECRET
    assert SECRET not in f"{station!r} {vars(station)} {station.options.model_dump_json()}"


def test_errors_and_logs_are_scrubbed(vendor, station, caplog, monkeypatch):
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "wJalr-example")

    def leak(_):
        try:
            raise ValueError(f"bad token {SECRET}")
        except ValueError as error:
            logging.getLogger("vendor").exception("sent %s", SECRET)
            raise RuntimeError(f"GET /?t={quote(SECRET, safe='')} wJalr-example Bearer abc.def") from error

    vendor.spoil = staticmethod(leak)
    with pytest.raises(StationError, match=r"GET /\?t=\[hidden\]") as caught:
        run_pair(station, GOOD, GOOD, 1)
    assert caught.value.__context__ is None
    said = "".join(traceback.format_exception(caught.value)) + repr(caught.value) + caplog.text
    assert "sent [hidden]" in said
    assert not [part for part in ("s3cr3t", "wJalr", "abc.def") if part in said]


@pytest.mark.parametrize("source", [{"env": "QC_TEST_UNSET"}, {"file": "absent"}])
def test_a_missing_credential_leaves_the_station_down(source, tmp_path):
    station = make_station(device="vendor.qpu", directory=tmp_path, credentials={"token": source})
    with pytest.raises(StationDown, match="credential 'token'"):
        station.begin(Setup())


@pytest.mark.parametrize(
    "options",
    [
        {"credentials": {"token": SECRET}},
        {"credentials": {"token": {"value": SECRET}}},
        {"credentials": {"token": {"env": SECRET}}},
        {"credentials": SECRET},
        {"token": SECRET},
        {"arguments": {"api_key": SECRET}},
        {"arguments": {"session": [{"Password": SECRET}]}},
    ],
)
def test_an_inline_secret_is_refused_and_not_repeated(options):
    with pytest.raises(ValidationError) as caught:
        make_station(**options)
    assert "s3cr3t" not in str(caught.value)


def test_validate_does_not_repeat_an_inline_secret(tmp_path):
    options = f"{{credentials: {{token: {SECRET}}}, arguments: {{api_key: {SECRET}}}}}"
    config = tmp_path / "qc.yaml"
    config.write_text(
        f"stations:\n  s: {{device: default.qubit, options: {options}}}\nproducts: {{p: {{}}}}\n"
    )
    done = qc("validate", "--config", config)
    assert done.returncode == 2
    assert "{env: NAME}" in done.stderr
    assert "s3cr3t" not in done.stdout + done.stderr
