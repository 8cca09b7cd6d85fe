import codecs
import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from qc_daemon.config import ConfigError, load_config
from qc_daemon.errors import UsageError
from tests.support.daemon import GOOD

FULL = """\
# Prüfstand
intake:
  request: tcp://127.0.0.1:5555
metrics: {listen: "127.0.0.1:9464"}
stations:
  fast: {driver: simulator, options: {noise: 5e-2}}
products:
  adder:
    station: fast
    batch: {size: 31, min_size: 3, max_wait: 30s}
    fault: {distance: 0.1, qubits: 2}
    risk: {escape: 1e-6, overkill: 1e-6}
    noise_floor: auto
"""


@pytest.fixture
def load(tmp_path):
    def write_and_load(text, **options):
        (tmp_path / "qc.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_config(tmp_path / "qc.yaml", **options)

    return write_and_load


def test_only_products_is_required(load, tmp_path):
    config = load("products:\n  adder:\n")
    policy = config.products["adder"]
    assert config.stations[policy.station].driver == "simulator"
    assert (policy.batch.size, policy.batch.min_size, policy.batch.max_wait) == (31, 3, 30)
    rule = policy.rule()
    assert (rule.test, rule.vote, rule.distance, rule.qubits) == ("choi", "adaptive", 0.1, 2)
    assert (rule.escape, rule.overkill, rule.noise_floor, rule.tolerance) == (1e-6, 1e-6, 0, 0)
    assert config.ledger == tmp_path / "qc.db"
    assert config.intake.endpoints() == {"request": "tcp://127.0.0.1:5555"}


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + FULL.encode(),
        FULL.encode("utf-16"),
        FULL.encode("utf-16-le"),
        FULL.encode("cp1252"),
        FULL.replace("\n", "\r\n").encode(),
        FULL.replace(": ", ":\t").encode(),
        b"---\n" + FULL.encode() + b"---\n",
    ],
    ids=["bom", "utf-16", "utf-16-le", "cp1252", "crlf", "tabs", "markers"],
)
def test_a_file_as_saved_reads_like_the_clean_one(load, saved):
    assert load(saved).model_dump() == load(FULL).model_dump()


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("30", 30), ("30s", 30), ("5 min", 300), ("250ms", 0.25), ("1h 30m", 5400), ("1e1", 10)],
)
def test_durations(load, text, seconds):
    assert load(f"products: {{p: {{batch: {{max_wait: {text}}}}}}}").products["p"].batch.max_wait == seconds


@pytest.mark.parametrize("text", ["1e-3", "0.1%", "0.1 %", "0.001", "'1E-3'", "1000 ppm"])
def test_rates(load, text):
    policy = load(f"products:\n  p:\n    risk:\n      escape: {text}").products["p"]
    assert policy.risk.escape == pytest.approx(1e-3)


def test_names_that_yaml_would_retype_stay_text(load):
    config = load("stations: {0012: {}, 1.10: {}}\nproducts: {NO: {station: 0012}, 007: {station: 1.10}}")
    assert {name: policy.station for name, policy in config.products.items()} == {"NO": "0012", "007": "1.10"}


def test_anchors_and_merges_share_a_policy(load):
    config = load("products:\n  a: &usual {vote: all-pairs, test: choi}\n  b: {<<: *usual, test: controlled}")
    assert (config.products["b"].vote, config.products["b"].test) == ("all-pairs", "controlled")


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("max_wait", "max_wiat", 10, "unknown key 'max_wiat'; did you mean 'max_wait'?"),
        (
            "    noise_floor: auto",
            "    noise_floor: auto\n    station: fast",
            14,
            "duplicate key 'station'.*line 9",
        ),
        ("distance: 0.1", "distance: 1.5", 11, "out of range; use a value of at most 1"),
        ("station: fast", "station: fats", 9, "unknown station 'fats'; did you mean 'fast'?"),
        ("driver: simulator", "driver: simulater", 6, "did you mean 'simulator'?"),
        ("{noise:", "{nois:", 6, "did you mean 'noise'?"),
        ("30s", "soon", 10, "not a duration; write it like"),
        ("size: 31", "size: 2.5", 10, "whole number"),
        ("size: 31", "size: 1.000", 10, "could mean two numbers"),
        ("min_size: 3", "min_size: 32", 10, "use at most 31"),
        ("min_size: 3", "min_size: 1", 10, "nothing to be compared with"),
        ("auto", "0,05", 13, "not a number"),
        ("auto", ".nan", 13, "not a number"),
        ("auto", "", 13, "no value"),
        ("noise_floor: auto", "vote: allpairs", 13, "did you mean 'all-pairs'?"),
        ("noise_floor: auto", "test: inverse", 13, "add `reference: FILE`"),
        ("noise_floor: auto", "reference: absent.qasm", 13, "absent.qasm: No such file"),
        ("noise_floor: auto", "form: ancila", 13, "has no form 'ancila'"),
        ("qubits: 2", "tolerance: 0.1", 11, "tolerance"),
        ("tcp://127.0.0.1:5555", "127.0.0.1:5555", 3, "write it like tcp://"),
        ("tcp://127.0.0.1:5555", "tcp://*:5555", 3, "insecure: true"),
        ("station: fast", "station:\u00a0fast", 9, "special space"),
        ("# Prüfstand", "```yaml", 1, "Markdown fence"),
        ("    station: fast", "\tstation: fast", 9, "tab"),
        ("auto", "!!python/object/apply:os.getcwd []", 13, "tag"),
    ],
)
def test_a_mistake_is_reported_with_file_line_and_a_way_out(load, old, new, line, words):
    with pytest.raises(ConfigError, match=rf"qc\.yaml:{line}: .*{words}"):
        load(FULL.replace(old, new))


def test_all_mistakes_are_reported_at_once(load):
    with pytest.raises(ConfigError) as caught:
        load(FULL.replace("escape", "escap").replace("size: 31", "size: 0"))
    assert [problem.split(":")[1] for problem in caught.value.problems] == ["10", "12"]


def test_a_clifford_reference_must_be_clifford(load, tmp_path):
    (tmp_path / "ref.qasm").write_text(GOOD + "rz(pi/2) q[0];\nt q[1];\n")
    with pytest.raises(ConfigError, match=r"qc\.yaml:1: .*line 7.*\bt\b|qc\.yaml:1: .*\bt\b.*line 7"):
        load("products: {p: {test: clifford, reference: ref.qasm}}")


def test_a_clifford_policy_covers_small_faults_only_when_it_names_them(load, tmp_path):
    (tmp_path / "ref.qasm").write_text(GOOD)
    config = load(
        "products:\n  a: {test: clifford, reference: ref.qasm}\n"
        "  b: {test: clifford, reference: ref.qasm, fault: {distance: 0.1}}"
    )
    assert [policy.rule().distance for policy in config.products.values()] == [None, 0.1]


ALIAS_BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}]\n" for n in range(1, 30))
MERGE_BOMB = "a0: &a0 {k: v}\n" + "".join(
    f"a{n}: &a{n} {{<<: [*a{n - 1}, *a{n - 1}]}}\n" for n in range(1, 60)
)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (ALIAS_BOMB, "aliases"),
        (MERGE_BOMB, "aliases|nesting"),
        ("a: &a [*a]", "unknown alias"),
        ("a: " + "[" * 50_000, "nesting"),
        ("", "products: this key is required"),
        ("products: {}", "empty"),
        ("- a\n- b", "block of `key: value`"),
    ],
    ids=["aliases", "merges", "cycle", "brackets", "empty", "no-products", "list"],
)
def test_hostile_and_empty_files_are_refused(load, text, words):
    with pytest.raises(ConfigError, match=words):
        load(text)


def test_any_edit_gives_a_configuration_or_a_worded_error(load):
    pieces = st.sampled_from(
        [*"{}[]:,&*!-?|>#'\"\n\t\0 %", "<<", "1e999", "null", "&a", "*a", "é", "9" * 400]
    )

    @given(st.integers(0, len(FULL)), st.integers(0, 12), st.lists(pieces, max_size=6))
    def check(start, cut, inserted):
        with contextlib.suppress(UsageError):
            assert load(FULL[:start] + "".join(inserted) + FULL[start + cut :]).products

    check()
