from tests.benchmarks.hostile import BOMBS, cap_memory
from tests.support.daemon import Daemon, lot_of, truth_of, verdicts


def test_bombs_are_invalid_under_a_memory_cap_and_their_batch_is_judged(tmp_path):
    good = lot_of(5, {1})
    settings = {"workers": 1, "products": {"p": {"batch": {"size": len(BOMBS) + len(good)}}}}
    with Daemon(tmp_path, settings, preexec_fn=cap_memory) as daemon:
        assert verdicts(daemon.judge("p", BOMBS | good)) == dict.fromkeys(BOMBS, "invalid") | truth_of(good)
        assert daemon.metric("qc_station_errors_total") == 0
