"""What a line has shown of its spread, and what a later batch may make of it."""

import math
import re

import numpy as np
import pytest

from qc_daemon.judging.model import HoldCause
from qc_daemon.judging.vote.memory import Memory
from tests.support import chip_lines as chips
from tests.support.chip_lines import LINES, constant, policy, run_chips
from tests.support.rate_station import GOOD, RateStation, crz, outcomes

FLOOR = constant(0.05)


@pytest.fixture(scope="module")
def steady():
    return run_chips(*LINES["steady"], policy(1e-3), 60).memory


@pytest.fixture(scope="module")
def wide():
    return run_chips(*LINES["normal"], policy(1e-2), 5).memory


def first_batches(line, memory, batches, size=31, floor=FLOOR):
    runs = (run_chips(line, floor, policy(1e-3), 1, size, seed, memory=memory) for seed in range(batches))
    return sum(runs, chips.Run())


def test_a_steady_line_is_spared_the_cost_of_a_spread(steady):
    assert first_batches(chips.steady, steady, 12).shots < 0.75 * first_batches(chips.steady, {}, 12).shots


def test_a_line_that_has_just_changed_gains_nothing_from_its_old_figures(steady):
    run = first_batches(chips.quiet_faults, steady, 6)
    assert (run.escapes, run.overkills, run.held) == (0, 0, 0)
    assert run.shots > 0.8 * first_batches(chips.quiet_faults, {}, 6).shots


@pytest.mark.parametrize("fallen", [0.0, 0.002, 0.004, 0.02])
def test_a_station_that_has_just_become_quieter_earns_no_credit_against_a_lone_fault(steady, fallen):
    memory = Memory.read(steady)
    counts = 20_000, round(20_000 * (memory.background - fallen))
    assert memory.against(np.zeros(1), np.array([0.4]), counts, 0.058) == pytest.approx(0)


@pytest.mark.parametrize("size", [3, 5, 9])
def test_a_batch_that_is_too_small_for_its_line_is_held_with_the_size_that_would_do(wide, size):
    run = run_chips(*LINES["normal"], policy(1e-3), 5, size, memory=wide, keep=True)
    assert {cause for _, judgement in run.judgements for cause in outcomes(judgement)} == {HoldCause.TOO_FEW}
    assert run.shots < 1000
    assert size < int(re.search(r"at least (\d+)", run.judgements[-1][1].verdicts[0].reason)[1]) <= 31


def test_small_batches_alone_show_that_their_line_is_wide():
    memory = run_chips(*LINES["normal"], policy(1e-2), 20, 5).memory
    run = run_chips(chips.with_a_fault(chips.normal), FLOOR, policy(1e-3), 20, 5, memory=memory)
    assert (run.escapes, run.overkills) == (0, 0)
    assert run.held > 0.8


def test_a_reference_needs_no_large_batch(wide):
    run = run_chips(chips.steady, FLOOR, policy(1e-3), 2, 5, standard="reference", memory=wide)
    assert run.held == 0


def test_a_few_large_batches_show_that_the_line_is_mended(wide):
    mended = run_chips(chips.steady, FLOOR, policy(1e-3), 6, memory=wide)
    assert mended.held == run_chips(chips.steady, FLOOR, policy(1e-3), 3, 5, memory=mended.memory).held == 0


def test_one_mixed_batch_does_not_make_a_line_wide():
    tie = RateStation([GOOD] * 3 + [crz(0.5)] * 3, noise=0.05, twins=False).judge(policy(1e-3))
    assert set(outcomes(tie)) == {HoldCause.NO_MAJORITY}
    after = RateStation([GOOD] * 5, noise=0.05, twins=False).judge(policy(1e-3), tie.noise_memory)
    assert outcomes(after) == ["pass"] * 5


def test_one_mixed_lot_is_soon_forgotten():
    mixed = run_chips(chips.clusters((15, 0.6)), FLOOR, policy(1e-3), 1).memory
    run = run_chips(chips.equal, FLOOR, policy(1e-3), 50, memory=mixed, keep=True)
    assert run.judgements[-1][1].spread.high < 0.09


@pytest.mark.parametrize(("sigma", "resolved"), [(0.0, False), (0.08, False), (0.25, True)])
def test_the_reported_interval_holds_the_lines_spread(sigma, resolved):
    run = run_chips(lambda rng, size: chips.normal(rng, size, sigma), FLOOR, policy(1e-3), 12, keep=True)
    states = chips.chip_states(np.concatenate([lot.errors for lot, _ in run.judgements]))
    true = math.sqrt(
        max(np.mean(1 - np.abs(states @ chips.chip_states(np.zeros((1, 12)))[0].conj()) ** 2), 0)
    )
    first, last = (run.judgements[n][1].spread for n in (0, -1))
    assert last.low <= 1.05 * true + 1e-6
    assert last.high >= 0.95 * true
    assert (last.low > 0) == resolved
    assert last.high - last.low < first.high - first.low


@pytest.mark.parametrize(
    "stored", [{"squares": -1.0}, {"batches": "many"}, {"floor": 2}, {"exposure": math.nan}]
)
def test_a_stored_memory_that_makes_no_sense_is_ignored(steady, stored):
    assert Memory.read(steady | stored) == Memory()
