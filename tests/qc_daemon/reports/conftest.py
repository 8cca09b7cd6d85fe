"""One ledger, written by the real daemon, with a lot for each thing that a report must get right."""

from types import SimpleNamespace

import pytest

from tests.support.daemon import FAULTY, GOOD, Daemon, lot_of

SCRIPT = "<script>document.title='run'</script>"
AWKWARD = [
    *(SCRIPT, '"><img src=x onerror=alert(1)>', "{{ 7 * 7 }}", "abc\u202edef"),
    *("=1+1", "+1", "-1", "@SUM(A1)", " =1", "\t=1", "a;=1", "'=1+1", "＝1"),
    *('comma, "quote"', "two\nlines", "\x1b[2J\x00", " spaced ", "50%", "caf%C3%A9", "café", "量子🧪"),
    *("x" * 255, "x" * 256, "é" * 255 + "a", "é" * 255 + "b"),
]
OTHER = GOOD + "z q[0];\n"
QUICK = {"fault": {"distance": 0.5}, "batch": {"size": 5, "max_wait": 600}}
PRODUCTS = {
    "odd": QUICK | {"batch": {"size": len(AWKWARD)}},
    "mixed": QUICK,
    "dense": QUICK | {"vote": "all-pairs"},
    "strict": QUICK
    | {"process_control": {"baseline": 0.001, "false_alarm_units": 100, "on_excursion": "hold"}},
    "pinned": QUICK,
    "bell": {"test": "clifford", "reference": "bell.qasm", "diagnose": True, "batch": {"size": 5}},
    "changed": QUICK | {"reference": "changed.qasm"},
}


@pytest.fixture(scope="session")
def line(tmp_path_factory):
    folder = tmp_path_factory.mktemp("line")
    for name in ("bell", "changed"):
        (folder / f"{name}.qasm").write_text(GOOD)
    with Daemon(folder, {"seed": 1, "workers": 1, "products": PRODUCTS}) as daemon:
        daemon.judge("odd", dict.fromkeys(AWKWARD, GOOD) | {SCRIPT: FAULTY}, SCRIPT)

        split = {"h0": GOOD, "h1": GOOD, "h2": FAULTY, "h3": FAULTY, "h4": OTHER}
        daemon.judge("mixed", lot_of(4, [1]) | {"junk": "<b>?"} | split, "every")
        daemon.submit("mixed", {"late": GOOD}, "every")

        daemon.submit("dense", lot_of(3, [1]), "shared")
        daemon.judge("dense", lot_of(2, prefix="secret"), "theirs")
        daemon.judge("dense", lot_of(5, prefix="loose"))
        daemon.judge("bell", lot_of(5, [1, 3], bad=OTHER), "shared")

        daemon.judge("strict", lot_of(5, [0, 1], "r"), "released")
        daemon.client.request("release", product="strict", by="night shift")
        daemon.judge("strict", lot_of(5, [0, 1], "w"), "withheld")

        daemon.judge("pinned", lot_of(5, prefix="secret"), "elsewhere")
        daemon.judge("pinned", lot_of(5), "revoked")
        daemon.client.request("recall", product="pinned", lot="elsewhere")
        daemon.judge("pinned", lot_of(5, prefix="v"), "revoked")

        daemon.judge("changed", lot_of(5, range(5)), "retested")
        (folder / "changed.qasm").write_text(FAULTY)
        daemon.reload()
        daemon.client.request("retest", lot="retested")
        daemon.wait("changed", lot_of(5))
    return SimpleNamespace(
        config=daemon.config, ledger=folder / "qc.db", sql=daemon.sql, awkward=AWKWARD, script=SCRIPT
    )
