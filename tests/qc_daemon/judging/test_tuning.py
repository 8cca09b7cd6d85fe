"""Each constant that bears on a risk has a check that holds at its value, and fails once it is weakened.

Wrong verdicts are too rare to count quickly, so most checks compare what the vote assumes with what the
chips' matrices give, or work out an exact chance from the requests that it sent.
"""

import math
import random
import re
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binom, norm

from hardware_drivers.counts import Counts, Response
from hardware_drivers.tariff import Tariff
from qc_daemon.judging.budget import Budget
from qc_daemon.judging.holds import Held
from qc_daemon.judging.model import HoldCause
from qc_daemon.judging.stats.gauge import Gauge
from qc_daemon.judging.vote import cases, tuning
from qc_daemon.judging.vote.all_pairs import measure_floor
from qc_daemon.judging.vote.band import measure_band
from qc_daemon.judging.vote.credit import PairTerms
from qc_daemon.judging.vote.memory import Memory
from qc_daemon.judging.vote.mounts import remount_suspects
from qc_daemon.judging.vote.poll import Poll
from qc_daemon.judging.vote.pooling import learn_spread
from qc_daemon.judging.vote.rounds import Rounds
from qc_daemon.judging.vote.spread import Axis
from qc_daemon.judging.vote.tally import Observation, Tally
from tests.support import chip_lines as chips
from tests.support.chip_lines import policy
from tests.support.rate_station import GOOD, WIDTH, RateStation, crz, ideal_rate, outcomes

CHECKS = {}
RISKS = np.geomspace(1e-2, 1e-30, 15).tolist()


def guards(**weakened):
    def register(check):
        CHECKS.update({name: (value, check) for name, value in weakened.items()})
        return check

    return register


def poll_of(size, station=None, rule=None, shape=chips.SHAPE):
    rounds = Rounds(station, Budget(), Tariff(), tuning.BAD_MOUNTS)
    gauge = Gauge(rule or policy(1e-3), shape)
    return Poll(range(size), size, gauge, rounds, random.Random(0), False, Memory())


def rates_of(lot):
    return (1 - 0.9 * chips.overlaps(lot)) / 2


def counted(rates, shots, seed=0, core=None, rule=None):
    """What the vote makes of one round of all pairs. By default all chips are in the core."""
    size, rng = len(rates), np.random.default_rng(seed)
    poll, tally = poll_of(size, rule=rule), Tally(size)
    pairs = rng.permutation(list(combinations(range(size), 2))).tolist()
    tally.add([Observation(a, b, shots, rng.binomial(shots, rates[a, b]), True) for a, b in pairs])
    return poll, tally, measure_band(poll, tally, poll.mask(core or range(size)))


def band_of(rates, shots=10**6, seed=0):
    return counted(rates, shots, seed)[2]


def excess_of(rates, unit):
    others = np.delete(np.arange(len(rates)), unit)
    return rates[unit, others].mean() - np.mean([rates[pair] for pair in combinations(others, 2)])


def shots_to_pass(rule, memory=None, twins=True, noise=0.0, **standard):
    """Of each request with which one good unit passes, on a station that never happens to fire."""
    station = RateStation([GOOD], twins=twins, distort=lambda request, rate: rate, noise=noise, **standard)
    assert outcomes(station.judge(rule, memory)) == ["pass"]
    return np.array([r.shots for r in station.requests if r.a != r.b and not r.control])


def rate_between(first, second):
    """Of two units that are so many limits off the design, in the same way."""
    a, b = (crz(math.sin(share * math.asin(0.5))) for share in (first, second))
    return float(ideal_rate("choi", np.trace(a.conj().T @ b) / 4))


@guards(OWN_NOISE=0.155)
def the_band_allows_for_a_quiet_faulty_chip_beside_a_spread():
    for line, size in ((chips.quiet_faults, 31), (chips.with_quiet_faults(chips.clusters((1, 1))), 4)):
        lot = line(None, size)
        rates = rates_of(lot)
        unit, limits = lot.truth.index(chips.FAULTY), band_of(rates, 10**4).limits
        excess, _, credit = limits.if_faulty
        assert excess[credit[:, unit % credit.shape[1]] < 3].min() * limits.gap <= excess_of(rates, unit)
    lot = chips.exact(9)
    lot.noise[0] = 0.0205
    limits = band_of(rates := rates_of(lot)).limits
    assert excess_of(rates, 0) <= limits.good
    assert limits.gap - limits.faulty >= excess_of(rates, 0)


@guards(QUIETEST=1.4)
def noise_beyond_the_premise_widens_the_band():
    lot = chips.exact(31)
    lot.noise[:] = np.linspace(0, 0.08, 31)
    band = band_of(rates := rates_of(lot))
    assert band.spread.own_noise * band.limits.gap >= -0.75 * excess_of(rates, 0)


@guards(QUIETER=0.15)
def a_faulty_unit_may_be_quieter_than_the_reference():
    """It then has 5/6 of the gap, and the test against it must not count on more."""
    seen = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            "qc_daemon.judging.vote.direct.Standings.update", lambda _, __, limits, ___: seen.append(limits)
        )
        RateStation([crz(0.5)], noise=0.05, reference=GOOD).judge(policy(1e-3, 0.05))
    assert seen[0].faulty <= 0.9 * rate_between(0, 1) * 5 / 6


@guards(BAD_MOUNTS=0.02)
def bad_mounts_pass_neither_a_faulty_unit_nor_a_dead_station():
    for risk in RISKS:
        shots = shots_to_pass(policy(risk, 0.0), twins=False, reference=GOOD)
        assert np.prod(0.03 + 0.97 * (1 - rate_between(0, 1)) ** shots) <= risk
        station = RateStation([GOOD], twins=False, reference=GOOD)
        station.judge(policy(risk, 0.0))
        assert 0.03 ** sum(request.control for request in station.requests) <= risk


@guards(RETAINED_ERRORS=0.11)
def the_retained_unit_may_share_a_part_of_the_fault():
    for risk in RISKS:
        shots = shots_to_pass(policy(risk, 0.0), retained=GOOD).sum()
        assert (1 - rate_between(0.16, 1)) ** shots <= risk


@guards(RETAINED_SPREADS=0.45)
def and_more_of_it_on_a_wide_line():
    spread = 0.43
    memory = Memory(batches=99, freedom=1e6, squares=1e6 + 4e8 * spread**4, exposure=1e8).stored()
    for risk in RISKS:
        shots = shots_to_pass(policy(risk, 0.0), memory, retained=GOOD).sum()
        assert (1 - rate_between(0.25, 1)) ** shots <= risk


@guards(TEST_SHARE=0.92, BOUND_SHARE=0.13)
def the_shares_of_a_risk_add_up_to_it():
    rule, station = policy(1e-3, tolerance=0.05), RateStation([GOOD] * 9, noise=0.05)
    poll = replace(
        poll_of(9, station, rule, WIDTH), rounds=Rounds(station, Budget(), Tariff(), 0), twins=True
    )
    floor = measure_floor(poll, Gauge(policy(1e-3), WIDTH))
    shots = station.requests[-1].shots
    # Chernoff's bound on each end of the floor's interval.
    nats = (floor.estimate - floor.low) ** 2 * shots / 2 / floor.estimate
    assert max(poll.risks) + 2 * math.exp(-nats) + 0.01 * 1e-3 <= 1e-3 * (1 + 1e-9)


@guards(UNITS_IN_ARGUMENT=14)
def a_stations_own_risk_counts_for_each_partner():
    responses = {WIDTH: Response(risk=1e-3 / 17)}
    judgement = RateStation([GOOD] * 9).judge(policy(1e-3, 0.0), responses=responses)
    assert set(outcomes(judgement)) == {HoldCause.UNTESTABLE}


@guards(LOPSIDED=2.8)
def a_batch_may_be_as_lopsided_as_one_in_a_thousand():
    for spread in (0.1, 0.25, 0.33, 0.4):
        # The mean of a unit's 25 partners is normal.
        offset = norm.isf(1e-3) * spread / 5
        along = cases.along(poll_of(26), 26, spread**2, None)
        assert np.interp(offset, along.distance, along.credit) < -math.log(1e-3)


@guards(SMALL_ERRORS=0.025)
def small_errors_do_not_hide_where_the_majority_lies():
    good = -0.28 + 0.04 * math.sqrt(2) * np.cos(np.linspace(0, np.pi, 16))
    positions, exact = np.concatenate([good, np.full(15, 0.3), [0, 0]]), np.full(33, 1e-6)
    along = cases.along(poll_of(31), 31, 0.085, Axis(positions, 0.085, exact, exact, 1 / exact, 1e-6))
    assert np.interp(0.28, along.distance, along.credit) < 0.01


@guards(GOOD_SPREADS=0.2)
def a_good_chip_on_the_far_side_of_a_lopsided_batch_is_not_ruled_out():
    """One batch in a hundred is as far off, and the chip lies a third of the spread the other way."""
    errors = 0.45 * norm.ppf(np.linspace(0.03, 0.97, 31)) - 2.3 * 0.45 / math.sqrt(30)
    lot, chip = chips.exact(31), int(np.abs(errors - 0.15).argmin())
    lot.errors[:, chips.CONTROLLED[0]], lot.errors[chip, chips.CONTROLLED[0]] = errors, 0.14
    assert band_of(rates_of(lot), 10**5).limits.if_good.credit[:, chip].min() < -math.log(1e-3)


@guards(MAJORITY_WITHIN=0.52)
def neither_half_of_a_tie_passes():
    station = RateStation([GOOD] * 20 + [crz(0.5)] * 20)
    assert set(outcomes(station.judge(policy(1e-6, 0.0)))) == {HoldCause.NO_MAJORITY}


@guards(CLEAR_ERRORS=3.6)
def a_spread_counts_once_it_is_clear():
    freedom = 20_000
    assert Memory(
        freedom=freedom, squares=freedom + 3.5 * math.sqrt(2 * freedom), exposure=1e4
    ).squared_spread()


@guards(LIKELY_ERRORS=2.2)
def scatter_that_is_likely_makes_each_request_count_for_less():
    rates = np.full((31, 31), 0.05)
    # One round of 465 pairs has 434 degrees of freedom, so a variance 14% above shot noise is two errors.
    bands = [
        band_of(rates + np.random.default_rng(seed).normal(0, 0.0082, rates.shape), 100, seed)
        for seed in range(60)
    ]
    assert np.mean([band.damping > 0 for band in bands]) > 0.55


def steady_memory(batches):
    memory = Memory()
    for _ in range(batches):
        memory.learn(PairTerms(150, 150, 1500), 31, (20_000, 1000), None)
    return memory


@guards(CHANGE_ERRORS=3.6)
def old_figures_are_set_aside_when_the_background_falls():
    error, rises = math.sqrt(0.05 * 0.95 / 20_000), np.array([0.2])
    credits = [
        steady_memory(50).against(rises, 0 * rises, (20_000, round(20_000 * (0.05 - errors * error))), 0.058)[
            0
        ]
        for errors in (0, 3.2)
    ]
    assert credits[0] > 5
    assert credits[1] == 0


@guards(REMEMBERED_BATCHES=160)
def old_batches_fade():
    assert steady_memory(1000).batches < 130


@guards(REMEMBERED_IF_CLEAR=10)
def a_wide_line_outlasts_a_run_of_batches_that_happen_to_look_narrow():
    memory = Memory()
    for squares in [65] * 300 + [5] * 55:
        memory.learn(PairTerms(5, squares, 400), 5, (4000, 260), None)
    assert cases.least_size(memory.squared_spread()) >= 10


@guards(TAIL_OF_THE_LINE=1.5)
def a_chip_far_out_on_the_line_counts_towards_its_spread():
    def spread(line):
        rates = rates_of(line(None, 9))
        poll, tally, band = counted(rates, 10**5, core=range(1, 9))
        return learn_spread(poll, tally, band).estimate

    others = (2, 0.2), (2, -0.2)
    assert spread(chips.clusters((1, 1.5), *others)) > 1.5 * spread(chips.clusters((1, 0.0), *others))


def after_remounting(first, repeats, shots=400, usual=20, others=20):
    """The fires that stand for one answer among usual ones, and the requests that it took."""
    script, sent = iter(repeats), []

    def station(requests):
        sent.extend(requests)
        return [Counts(request.shots, next(script)) for request in requests]

    rounds = Rounds(station, Budget(), Tariff(), tuning.BAD_MOUNTS)
    answers = [Observation(a, b, shots, usual, True) for a, b in combinations(range(7), 2)][: others + 1]
    answers[0], rounds.answered = answers[0]._replace(fires=first), 1000
    (tally := Tally(7)).add(answers)
    remount_suspects(rounds, tally)
    return tally.fires[0], len(sent)


@guards(SUSPECT_ERRORS=3.8)
def an_answer_that_chance_gives_once_in_ten_thousand_is_mounted_again():
    assert after_remounting(int(binom.isf(1e-4, 400, 0.05)), [20, 20, 20])[1] > 0


@guards(REFUTED=0.03)
def a_sound_answer_is_seldom_replaced():
    """A pair that truly fires at 9%, where its units' others fire at 5%, gets no second chance."""
    counts = np.arange(15, 70)
    chances = binom.pmf(counts, 400, 0.09)
    replaced = sum(
        chance * other * (after_remounting(first, [repeat, repeat, first, first, first])[0] != first)
        for first, chance in zip(counts.tolist(), chances, strict=True)
        for repeat, other in zip(counts.tolist(), chances, strict=True)
        if repeat < first - 15
    )
    assert replaced < 1.5e-3


@guards(CONFIRMATIONS=2)
def further_bad_mounts_do_not_confirm_the_first():
    assert after_remounting(150, [120, 180, 19, 21]) == (21, 4)


@guards(REFUTATIONS=1)
def one_bad_mount_among_the_repeats_replaces_no_sound_answer():
    for sound in (2, 60):
        assert after_remounting(sound, [sound, 20, sound, sound])[0] == sound


@guards(BREADTH=0.3)
def a_few_chips_that_seem_far_out_are_no_direction_of_spread():
    """Bad mounts among those few would look the same."""
    assert band_of(rates_of(chips.clusters((3, 1))(None, 29)), 10**4).spread.axis is None


@guards(FIRES_FOR_AN_AXIS=1)
def nor_are_a_few_fires():
    positions = np.linspace(-0.6, 0.6, 31)
    # Most requests have no fire or one.
    assert band_of(0.065 * (positions[:, None] - positions) ** 2, 90).spread.axis is None


@guards(POSITION_NATS=2)
def a_position_counts_for_less_than_half_of_what_its_mountings_could():
    positions = np.array([-0.4, -0.4, -0.4, 0.4, 0.4, 0.4, 0.0])
    axis = band_of(0.05 + 0.058 * (positions[:, None] - positions) ** 2).spread.axis
    # The last chip has six requests, and one of them may be bad.
    assert axis.against(np.ones(9))[6] <= 5 * math.log(1 / 0.03) / 2


@guards(SHOWN_RISK=1e-4)
def a_tenth_of_bad_mounts_holds_the_batch():
    rounds = Rounds(lambda requests: [], Budget(), Tariff(), tuning.BAD_MOUNTS)
    rounds.answered, rounds.bad_mounts = 200, 18
    try:
        (tally := Tally(2)).add([Observation(0, 1, 100, 5, True)])
        remount_suspects(rounds, tally)
    except Held as held:
        rounds.last_refusal = held.verdict.reason
    assert "18 of 200 mountings were bad" in rounds.last_refusal


@guards(LOUD_PAIR=0.6, SUSPICIOUS=1e-9)
def a_stated_floor_that_is_too_low_holds_the_batch():
    for seed in range(6):
        station = RateStation([GOOD] * 15, noise=0.05 + 0.058 / 3, reference=GOOD, twins=False, seed=seed)
        assert set(outcomes(station.judge(policy(1e-3, 0.05), sites=True))) == {HoldCause.NOISE}


@guards(MOST_UNWITNESSED=3)
def two_units_at_most_fail_on_a_station_that_was_never_quiet():
    memory, found = {}, []
    for seed in range(3):
        station = RateStation([GOOD], noise=0.3, reference=GOOD, twins=False, seed=seed)
        judgement = station.judge(policy(1e-3, 0.0), memory)
        memory, found = judgement.noise_memory, found + outcomes(judgement)
    assert found == ["fail", "fail", HoldCause.NOISE]


def test_every_constant_that_bears_on_a_risk_has_a_check():
    first_part = Path(tuning.__file__).read_text().split("# ==== ")[1]
    assert set(re.findall(r"^([A-Z_]+) = ", first_part, re.MULTILINE)) == set(CHECKS)


@pytest.mark.parametrize("name", CHECKS)
def test_the_check_holds_until_the_constant_is_weakened(name, monkeypatch):
    weakened, check = CHECKS[name]
    check()
    monkeypatch.setattr(tuning, name, weakened)
    with pytest.raises(AssertionError):
        check()


@pytest.mark.parametrize("stated", [None, 0.05, 0.052])
def test_the_true_case_gets_little_credit_however_the_spread_is_misjudged(stated):
    lot = chips.slight(None, 31)
    for seed in range(40):
        excess, _, credit = counted(rates_of(lot), 150, seed, rule=policy(1e-6, stated))[2].limits.if_faulty
        unit = lot.truth.index(chips.FAULTY) % credit.shape[1]
        assert credit[excess < 0.6, unit].min() < 2
