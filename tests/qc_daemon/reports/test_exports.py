import csv
import io
import json
import os
import re
import shutil
from collections import Counter
from urllib.parse import unquote

import pytest
from hypothesis import given
from hypothesis import strategies as st

from qc_daemon.errors import UsageError
from qc_daemon.judging.model import HoldCause
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.explain import explain
from qc_daemon.ledger.selection import Selection
from qc_daemon.reports import exports, stdf
from qc_daemon.reports.delivery import deliver
from tests.support.daemon import qc
from tests.support.tools import ROOT

HARD = {"pass": 1, "fail": 2, "hold": 3, "invalid": 4, None: 5}
SOFT = {"no_majority": 31, "excursion": 39}
LEDGER_SAYS = (
    "SELECT serial, u.verdict, cause FROM units u LEFT JOIN verdicts ON seq = verdict_seq "
    "WHERE product = ? AND lot = ? ORDER BY id"
)


def exported(line, make, **choice):
    with Ledger.for_reading(line.ledger) as ledger:
        return b"".join(make(Selection(ledger, **choice)))


def json_rows(line, **choice):
    return [json.loads(row) for row in exported(line, exports.json_lines, **choice).splitlines()]


def stdf_records(data):
    records = list(pytest.importorskip("stdfast").iter_raw_records(io.BytesIO(data)))
    return lambda *kinds: [record for record in records if not kinds or record["record_type"] in kinds]


def test_json_lines_are_the_ledger(line):
    done = qc("export", "--config", line.config, "--format", "jsonl")
    rows = [json.loads(row) for row in done.stdout.splitlines()]
    in_ledger = line.sql("SELECT serial, product, lot, verdict FROM units ORDER BY id")
    assert [(r["serial"], r["product"], r["lot"], r["verdict"]) for r in rows] == in_ledger
    assert {row["verdict"] for row in rows} == set(HARD)
    assert (done.returncode, done.stderr) == (0, "qc-daemon: not final; units still queued: 1\n")


def test_counts_against_good_units_are_those_that_show_gives(line):
    rows = json_rows(line, lot="shared") + json_rows(line, lot="withheld")
    with Ledger.for_reading(line.ledger) as ledger:
        for row in rows:
            pairs = explain(ledger, row["serial"], row["product"])["history"][-1]["pairs"]
            good = [
                p for p in pairs if p["partner_verdict"] == "pass" or p["role"] in ("reference", "retained")
            ]
            assert (row["shots"], row["fires"]) == (
                sum(p["shots"] for p in good),
                sum(p["fires"] for p in good),
            )
            assert (row["fires"] > 0) == (row["verdict"] == "fail")


def test_a_retest_is_one_row_and_a_release_is_no_test(line):
    def stories(lot):
        return Counter((r["first_result"], r["verdict"], r["tests"]) for r in json_rows(line, lot=lot))

    assert stories("retested") == {("fail", "pass", 2): 5}
    assert stories("released") == {("pass", "pass", 1): 3, ("fail", "fail", 1): 2}
    assert stories("withheld") == {("pass", "hold", 1): 3, ("fail", "fail", 1): 2}


def test_the_empty_lot_chooses_units_sent_without_one(line):
    assert [row["serial"] for row in json_rows(line, lot="")] == [f"loose{n}" for n in range(5)]


def test_csv_has_no_formula_and_keeps_serials_apart(line, tmp_path):
    assert qc("export", "--ledger", line.ledger, "-p", "odd", "-o", tmp_path / "odd.CSV").returncode == 0
    data = (tmp_path / "odd.CSV").read_bytes()
    assert data.startswith(b"\xef\xbb\xbfserial,product,")
    text = data.decode("utf-8-sig")
    for delimiter in ",;\t":
        cells = [
            cell for row in csv.reader(io.StringIO(text, newline=""), delimiter=delimiter) for cell in row
        ]
        assert [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@＝"))] == []
    rows = csv.DictReader(io.StringIO(text, newline=""))
    shown = dict(zip(line.awkward, (row["serial"] for row in rows), strict=True))
    assert len(set(shown.values())) == len(shown)
    assert (shown["=1+1"], shown["\x1b[2J\x00"]) == ("'=1+1", r"\x1b[2J\x00")
    for serial in ('comma, "quote"', "two\nlines", "量子🧪", "50%", "x" * 256):
        assert shown[serial] == serial


@pytest.mark.extra
@pytest.mark.parametrize(
    ("product", "lot"),
    [("mixed", "every"), ("strict", "withheld"), ("strict", "released"), ("changed", "retested")],
)
def test_an_independent_reader_finds_the_ledgers_serials_bins_and_flags(line, product, lot):
    records = stdf_records(exported(line, stdf.stdf_records, lot=lot))
    expected = line.sql(LEDGER_SAYS, product, lot)
    parts = records("PRR")
    assert [(p["part_id"], p["hard_bin"], p["soft_bin"], not p["part_flg"] & 0x08) for p in parts] == [
        (serial, HARD[verdict], SOFT[cause] if cause else HARD[verdict], verdict == "pass")
        for serial, verdict, cause in expected
    ]
    assert not any(part["part_flg"] & 0x10 for part in parts), "every flag is valid"
    order = " ".join(record["record_type"] for record in records())
    assert re.fullmatch(r"FAR MIR (PIR (PTR )*PRR )+(HBR )+(SBR )+PCR MRR", order)
    [head], [totals], [tail] = records("MIR"), records("PCR"), records("MRR")
    assert (head["lot_id"], head["part_typ"], head["node_nam"]) == (lot, product, "simulator")
    assert head["setup_t"] <= head["start_t"] <= tail["finish_t"]
    good = sum(verdict == "pass" for _, verdict, _ in expected)
    assert (totals["part_cnt"], totals["good_cnt"]) == (len(expected), good)
    assert totals["rtst_cnt"] == 5 * (lot == "retested")
    for kind, key, prefix in (("HBR", "hard_bin", "hbin"), ("SBR", "soft_bin", "sbin")):
        summary = {r[f"{prefix}_num"]: (r[f"{prefix}_cnt"], r[f"{prefix}_pf"]) for r in records(kind)}
        counted = Counter(part[key] for part in parts)
        assert summary == {number: (count, "P" if number == 1 else "F") for number, count in counted.items()}
    rates = [row["fires"] / row["shots"] for row in json_rows(line, lot=lot) if row["shots"]]
    assert [test["result"] for test in records("PTR") if test["test_num"] == 1] == pytest.approx(rates)
    measured = [row for row in json_rows(line, lot=lot) if row["distance"] is not None]
    assert len(measured) >= good > 0 or lot == "withheld"
    for number, column in enumerate(("distance", "distance_low", "distance_high"), 3):
        found = [test["result"] for test in records("PTR") if test["test_num"] == number]
        assert found == pytest.approx([row[column] for row in measured])
    limits = [(test["lo_limit"], test["hi_limit"]) for test in records("PTR") if test["test_num"] == 3]
    assert limits == [(0, pytest.approx(row["distance_limit"])) for row in measured]


@pytest.mark.extra
def test_any_serial_can_be_read_back_from_stdf(line, tmp_path):
    assert qc("export", "--ledger", line.ledger, "-p", "odd", "-o", tmp_path / "odd.stdf").returncode == 0
    records = stdf_records((tmp_path / "odd.stdf").read_bytes())
    serials, spelt_out = [], ""
    for record in records("DTR", "PRR"):
        if record["record_type"] == "DTR":
            spelt_out += record["text_dat"].removeprefix("PART_ID=")
        else:
            serials.append(unquote(spelt_out or record["part_id"]))
            spelt_out = ""
    assert serials == line.awkward
    written = [part["part_id"] for part in records("PRR")]
    assert len(set(written)) == len(written)
    assert {"50%", "x" * 255, line.script, "caf%C3%A9", "caf%25C3%25A9"} <= set(written)


@given(st.text("%~2aF é\n🧪", max_size=12) | st.text(max_size=256))
def test_an_stdf_identifier_is_short_ascii_that_decodes(serial):
    written = stdf._identifier(serial)
    assert re.fullmatch(r"[ -~]{0,255}", written)
    assert written == written.strip()
    assert unquote(written) == serial or list(stdf._in_full("PART_ID", serial))


def test_the_manual_has_every_bin_and_column():
    manual = (ROOT / "docs/reports.md").read_text()
    assert set(exports.HOLD_BINS) == set(HoldCause)
    for number, name in [*exports.HARD_BINS.values(), *exports.HOLD_BINS.values()]:
        assert f"{number} `{name}`" in manual
    assert [name for name in exports.COLUMNS if f"`{name}`" not in manual] == []


@pytest.mark.parametrize(
    ("make", "choice", "message"),
    [
        (exports.csv_lines, {"lot": "evry"}, "has no lot 'evry'; its latest are 'retested', .*'every'"),
        (exports.csv_lines, {"product": "mxed"}, "did you mean 'mixed'"),
        (exports.csv_lines, {"product": "bell", "lot": "every"}, "product 'bell' has no lot 'every'"),
        (exports.csv_lines, {"lot": "' OR 1 --"}, "has no lot"),
        (exports.csv_lines, {"lot": "\udcff"}, "UTF-8"),
        (stdf.stdf_records, {"product": "strict"}, "choose a --lot: 'withheld', 'released'"),
        (stdf.stdf_records, {"lot": "shared"}, "choose a --product: 'bell', 'dense'"),
    ],
)
def test_a_wrong_choice_is_named_and_leaves_the_old_file(line, tmp_path, make, choice, message):
    (tmp_path / "out").write_text("before")
    with Ledger.for_reading(line.ledger) as ledger, pytest.raises(UsageError, match=message):
        deliver(Selection(ledger, **choice), make, tmp_path / "out")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["before"]


@pytest.mark.parametrize(
    ("target", "message"),
    [
        *((name, "is a database") for name in ("qc.db", "qc.db-wal", "link", "backup")),
        ("missing/out", "No such file"),
        (".", "Is a directory"),
    ],
)
def test_a_wrong_output_is_refused(line, tmp_path, target, message):
    for name in ("qc.db", "backup"):
        shutil.copy(line.ledger, tmp_path / name)
    (tmp_path / "link").symlink_to("qc.db")
    with Ledger.for_reading(tmp_path / "qc.db") as ledger, pytest.raises(UsageError, match=message):
        deliver(Selection(ledger), exports.csv_lines, tmp_path / target)
    assert (tmp_path / "qc.db").read_bytes() == line.ledger.read_bytes()


def test_a_named_pipe_is_written_to_and_not_replaced(line, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with os.fdopen(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        with Ledger.for_reading(line.ledger) as ledger:
            deliver(Selection(ledger, lot="theirs"), exports.json_lines, tmp_path / "pipe")
        assert reader.read() == exported(line, exports.json_lines, lot="theirs")


def test_an_unknown_extension_is_not_guessed_at(line, tmp_path):
    done = qc("export", "--ledger", line.ledger, "-o", tmp_path / "lot.xlsx")
    assert (done.returncode, "add --format" in done.stderr) == (2, True)
