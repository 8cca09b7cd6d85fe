import pytest

from qc_daemon.config.loading import load_setting
from qc_daemon.errors import UsageError

BROKEN_POLICY = "products: {p: {bach: 1, test: a, test: b}}\n"


def setting(tmp_path, text, *keys):
    (tmp_path / "qc.yaml").write_text(text + BROKEN_POLICY)
    return load_setting(tmp_path / "qc.yaml", *keys)


def test_one_setting_is_read_whatever_is_wrong_elsewhere(tmp_path):
    assert setting(tmp_path, "", "ledger") == tmp_path / "qc.db"
    assert setting(tmp_path, "workrs: 2\nledger: a.db\n", "ledger") == tmp_path / "a.db"
    assert setting(tmp_path, "intake: {request: 'ipc://a', pull: 1}\n", "intake", "request") == "ipc://a"


@pytest.mark.parametrize("text", ["legder: a.db\n", "ledger: a.db\nledger: b.db\n"])
def test_a_mistake_in_that_setting_is_not_passed_over(tmp_path, text):
    with pytest.raises(UsageError, match="ledger"):
        setting(tmp_path, text, "ledger")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("365", "no unit"),
        ("6M", "minutes or months"),
        ("1y 6 m", "minutes or months"),
        ("6 months", "180 days"),
    ],
)
def test_an_ambiguous_retention_is_refused(tmp_path, text, words):
    with pytest.raises(UsageError, match=words):
        setting(tmp_path, f"retention: {text}\n", "retention")


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("6 min", 360), ("365d", 365 * 86_400), ("2 weeks", 14 * 86_400), ("31536000", 31_536_000)],
)
def test_a_plain_retention_is_read(tmp_path, text, seconds):
    assert setting(tmp_path, f"retention: {text}\n", "retention") == seconds
