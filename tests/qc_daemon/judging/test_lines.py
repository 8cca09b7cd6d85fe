"""Quick versions of the benchmark's lines, on which no two chips are equal and the floor moves."""

import re

import numpy as np
import pytest

from hardware_drivers.counts import Refusal
from hardware_drivers.tariff import Tariff
from qc_daemon.judging import judge
from qc_daemon.judging.model import Batch, HoldCause
from tests.support import chip_lines as chips
from tests.support.chip_lines import FAULTY, LINES, constant, policy, run_chips, sine, steps
from tests.support.rate_station import GOOD, WIDTH, RateStation, crz, outcomes


def assert_sorted(run, most_held=0.05):
    assert run.count(FAULTY) > 0
    assert (run.escapes, run.overkills) == (0, 0)
    assert run.held <= most_held


@pytest.mark.parametrize(("name", "shots"), [("steady", 1250), ("drifting", 1500), ("real", 2400)])
def test_ordinary_lines_are_sorted_within_their_cost(name, shots):
    """These are a line's first batches. The benchmark has the cost once it has shown its spread."""
    run = run_chips(*LINES[name], policy(1e-3), 25)
    assert_sorted(run)
    assert run.shots <= shots
    assert run.requests <= 13


@pytest.mark.parametrize("name", ["normal", "slight"])
@pytest.mark.parametrize(("floor", "standard"), [(None, "retained"), (None, "reference"), (0.05, None)])
def test_chips_between_good_and_faulty_bridge_nothing(name, floor, standard):
    """The benchmark holds one batch in twenty of the normal line, so one of these four may be."""
    run = run_chips(*LINES[name], policy(1e-6, floor), 4, seed=1, standard=standard)
    assert_sorted(run, most_held=0.3 if name == "normal" else 0.05)


@pytest.mark.parametrize("standard", ["retained", "reference"])
def test_quiet_faults_beside_a_spread_fail(standard):
    assert_sorted(run_chips(*LINES["quiet faults"], policy(1e-6), 4, seed=1, standard=standard))


@pytest.mark.parametrize("floor", [sine(0.1, 0.02, 3000), steps(0.08, 0.03, 7000)], ids=["drift", "steps"])
@pytest.mark.parametrize("standard", [None, "reference"])
def test_a_floor_that_moves_within_a_round_changes_no_verdict(floor, standard):
    assert_sorted(run_chips(chips.with_faults(0.3, alike=True), floor, policy(1e-4), 3, 21, 1, standard))


def test_faulty_chips_that_are_quieter_than_the_good_ones_fail():
    def line(rng, size):
        lot = chips.with_faults(0.2, alike=False)(rng, size)
        lot.noise[np.array(lot.truth) == FAULTY] = 0
        return lot

    assert_sorted(run_chips(line, constant(0.05), policy(1e-4), 6))


def test_a_spread_too_wide_for_the_limit_holds_the_batch_with_the_numbers():
    run = run_chips(
        lambda rng, size: chips.normal(rng, size, 1.2), constant(0.05), policy(1e-6), 2, keep=True
    )
    for _, judgement in run.judgements:
        assert set(outcomes(judgement)) == {HoldCause.NO_MAJORITY}
        assert not judgement.premise_held
    reason = run.judgements[0][1].verdicts[0].reason
    assert re.search(r"spread, 0\.\d+, is too wide for the limit, 0\.36 .*raise fault.distance", reason)


def test_distances_and_the_spread_follow_the_chips():
    run, design = (
        run_chips(*LINES["normal"], policy(1e-6), 4, keep=True),
        chips.chip_states(np.zeros((1, 12))),
    )
    covered = []
    for lot, judgement in run.judgements:
        true = np.sqrt(1 - np.abs(chips.chip_states(lot.errors) @ design[0].conj()) ** 2)
        assert judgement.premise_held
        assert judgement.limit == pytest.approx(0.36, abs=0.001)
        # The core holds at least the chips that pass, and at most all of them.
        signed = true * np.sign(lot.errors[:, chips.CONTROLLED[0]])
        passed = signed[np.array(outcomes(judgement)) == "pass"]
        assert 0.8 * passed.std() < judgement.spread.estimate < 1.2 * signed.std()
        assert outcomes(judgement).count(HoldCause.BUDGET) <= 3
        for distance, verdict in zip(true, judgement.verdicts, strict=True):
            if verdict.outcome == "hold":  # too near the guard band
                continue
            covered.append(verdict.distance.low <= distance <= verdict.distance.high)
            # 0.15 for where the batch's centre lies, and 0.01 for the shots, which measure D².
            found = verdict.distance.estimate
            assert abs(found**2 - distance**2) < 0.15 * (found + distance) + 0.01
    assert np.mean(covered) > 0.9


def test_a_line_that_has_moved_away_from_its_retained_chip_is_a_shift():
    lots = iter([0, 0, chips.FAULT])

    def line(rng, size):
        lot = chips.normal(rng, size, 0.25)
        lot.errors[:, chips.CONTROLLED[0]] += next(lots)
        return lot

    run = run_chips(line, sine(0.05, 0.01), policy(1e-6), 3, standard="retained", keep=True)
    assert [bool(judgement.shift) for _, judgement in run.judgements] == [False, False, True]
    assert len(run.judgements[-1][1].held_majority) > 15


@pytest.mark.parametrize("standard", [{}, {"reference": GOOD}, {"retained": GOOD}])
def test_a_reason_quotes_all_of_the_units_shots_with_others(standard):
    station = RateStation([GOOD] * 8 + [crz(0.5)], noise=0.05, **standard)
    for unit, verdict in enumerate(station.judge(policy(1e-3)).verdicts):
        own = [r.shots for r in station.requests if unit in (r.a, r.b) and r.a != r.b and not r.control]
        assert f" of {sum(own):,} shots fired" in verdict.reason


def test_other_partners_are_drawn_where_most_pairs_are_refused():
    def refuse(request, rate):
        return rate if (request.a + request.b) % 5 < 2 else Refusal("not coupled")

    station = RateStation([crz(0.5)] * 3 + [GOOD] * 28, noise=0.05, twins=False, distort=refuse)
    assert outcomes(station.judge(policy(1e-3))) == ["fail"] * 3 + ["pass"] * 28


def test_faulty_units_that_can_be_paired_only_with_each_other_never_pass():
    def refuse(request, rate):
        return rate if (request.a < 5) == (request.b < 5) else Refusal("too far apart")

    for seed in range(5):
        station = RateStation([crz(0.5)] * 5 + [GOOD] * 10, distort=refuse, seed=seed)
        assert outcomes(station.judge(policy(1e-3, 0.0))) == [HoldCause.UNTESTABLE] * 5 + ["pass"] * 10


def test_the_budget_counts_the_shots_that_are_bought():
    tariff = Tariff(least_shots=100, variants=4)
    for budget, expected in ((6000, {HoldCause.BUDGET}), (10**5, {"pass"})):
        station, batch = RateStation([GOOD] * 21), Batch([WIDTH] * 21, tariffs={WIDTH: tariff})
        assert set(outcomes(judge(batch, policy(1e-6, 0.0, shot_budget=budget), station, 0))) == expected
        assert sum(tariff.most_shots_bought(request.shots) for request in station.requests) <= budget
