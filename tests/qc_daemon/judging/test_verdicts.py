import json
import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hardware_drivers.counts import Counts, Refusal, Response, Shape
from qc_daemon.judging import check_rule, judge
from qc_daemon.judging.model import REFERENCE, RETAINED, Batch, HoldCause, Rule
from tests.support.rate_station import GOOD, WIDTH, RateStation, crz, distinct_faults, outcomes

RULE = Rule(distance=0.5)
BAD, WIDE = crz(0.5), np.eye(8)
S_FAULT = np.kron(np.diag([1, 1j]), np.eye(2))
VOTES = pytest.mark.parametrize("rule", [RULE, replace(RULE, vote="all-pairs")], ids=lambda rule: rule.vote)


@VOTES
@pytest.mark.parametrize("noise", [0.0, 0.05])
@pytest.mark.parametrize(
    "units",
    [
        [GOOD, GOOD, BAD, BAD],
        [GOOD, BAD] * 15,
        [GOOD, BAD, BAD.conj()] * 7,
        [GOOD, GOOD, GOOD, BAD, BAD.conj(), WIDE],
        list(distinct_faults(0.9)[:3]),
        list(distinct_faults(0.9)[:31]),
        [GOOD, GOOD, WIDE, WIDE],
    ],
    ids=["tie", "long tie", "three kinds", "half", "three apart", "all apart", "tie of widths"],
)
def test_without_a_strict_majority_all_are_held(rule, noise, units):
    judgement = RateStation(units, noise=noise).judge(replace(rule, noise_floor=noise))
    assert set(outcomes(judgement)) == {HoldCause.NO_MAJORITY}
    assert judgement.representative is None


@VOTES
def test_another_width_fails_without_shots(rule):
    station = RateStation([GOOD, WIDE, GOOD, BAD, GOOD])
    judgement = station.judge(rule)
    assert outcomes(judgement) == ["pass", "fail", "pass", "fail", "pass"]
    assert judgement.verdicts[1].reason == "Has 3 qubits, where the majority has 2 qubits."
    assert not any(1 in (request.a, request.b) for request in station.requests)
    assert judgement.representative in (0, 2, 4)
    assert judgement.control_passed


def test_too_few_units_are_held_without_shots():
    station = RateStation([GOOD, GOOD])
    judgement = station.judge(RULE, memory={"floor": 0.1, "shots": 5})
    assert outcomes(judgement) == [HoldCause.TOO_FEW] * 2
    assert (station.rounds, judgement.control_passed) == ([], None)
    assert judgement.noise_memory == {"floor": 0.1, "shots": 5}
    assert outcomes(RateStation([GOOD]).judge(replace(RULE, min_size=1))) == [HoldCause.TOO_FEW]
    assert RateStation([], reference=GOOD).judge(RULE).verdicts == []


@VOTES
@pytest.mark.parametrize("twins", [True, False])
@pytest.mark.parametrize("standard", ["reference", "retained"])
def test_stragglers_are_judged_against_a_known_good_unit(rule, twins, standard):
    for units, expected in [
        ([GOOD], ["pass"]),
        ([BAD], ["fail"]),
        ([WIDE], ["fail"]),
        ([BAD, GOOD], ["fail", "pass"]),
    ]:
        judgement = RateStation(units, twins=twins, **{standard: GOOD}).judge(rule)
        assert outcomes(judgement) == expected
        assert standard in judgement.verdicts[0].reason
        assert not judgement.common_mode


@VOTES
@pytest.mark.parametrize("twins", [True, False])
@pytest.mark.parametrize(("noise", "floor"), [(0, 0), (0.05, 0.05), (0.05, None)])
def test_a_faulty_majority_loses_to_the_reference(rule, twins, noise, floor):
    def judged(units):
        return RateStation(units, noise=noise, reference=GOOD, twins=twins).judge(
            replace(rule, noise_floor=floor)
        )

    most = judged([BAD] * 8 + [GOOD] * 3)
    assert (outcomes(most), most.common_mode) == (["fail"] * 8 + ["pass"] * 3, True)
    assert most.representative >= 8
    everyone = judged([BAD] * 7)
    assert (outcomes(everyone), everyone.common_mode, everyone.representative) == (["fail"] * 7, True, None)
    few = judged([BAD] * 3 + [GOOD] * 8)
    assert (outcomes(few), few.common_mode) == (["fail"] * 3 + ["pass"] * 8, False)


@VOTES
def test_a_reference_needs_no_majority_and_sets_the_width(rule):
    judgement = RateStation([GOOD, BAD, BAD.conj(), GOOD, *[WIDE] * 5], reference=GOOD).judge(rule)
    assert outcomes(judgement) == ["pass", "fail", "fail", "pass", *["fail"] * 5]


@VOTES
@pytest.mark.parametrize("retained", [GOOD, WIDE])
def test_a_shift_holds_the_batch_and_offers_a_baseline(rule, retained):
    judgement = RateStation([GOOD, *[BAD] * 8], retained=retained).judge(rule)
    assert set(outcomes(judgement)) == {HoldCause.SHIFT}
    assert judgement.shift
    assert judgement.representative >= 1
    steady = RateStation([GOOD, *[BAD] * 8], retained=BAD).judge(rule)
    assert (outcomes(steady), steady.shift) == (["fail", *["pass"] * 8], "")


def test_only_the_controlled_test_sees_a_global_phase():
    units = [GOOD, GOOD, GOOD, -GOOD, 1j * GOOD]
    assert outcomes(RateStation(units).judge(RULE)) == ["pass"] * 5
    controlled = RateStation(units, "controlled").judge(replace(RULE, test="controlled"))
    assert outcomes(controlled) == ["pass"] * 3 + ["fail"] * 2


@pytest.mark.parametrize("twins", [True, False])
@pytest.mark.parametrize(("unit", "expected"), [(GOOD, "pass"), (S_FAULT, "fail")])
def test_one_clifford_unit_takes_at_most_100_shots_in_all(unit, expected, twins):
    for seed in range(200):
        station = RateStation([unit], "clifford", reference=GOOD, twins=twins, seed=seed)
        [verdict] = station.judge(Rule("clifford", distance=None), sites=True).verdicts
        assert verdict.outcome == expected
        assert station.shots + station.control_shots <= 100
        assert "Fidelity" in verdict.reason
    assert expected == "fail" or 0.75**station.shots <= 1e-6


def test_a_test_that_needs_a_reference_holds_without_one():
    judgement = RateStation([GOOD] * 5, "inverse").judge(replace(RULE, test="inverse"))
    assert set(outcomes(judgement)) == {HoldCause.UNTESTABLE}


@VOTES
@pytest.mark.parametrize("standard", [{}, {"reference": GOOD}])
@pytest.mark.parametrize("floor", [0.0, None])
def test_a_refused_unit_is_held_and_the_others_are_judged(rule, standard, floor):
    def refuse(request, rate):
        return Refusal("too wide to simulate") if {request.a, request.b} & {0, 1, 2} else rate

    for seed in range(15):
        station = RateStation([GOOD] * 10 + [BAD], distort=refuse, seed=seed, **standard)
        judgement = station.judge(replace(rule, noise_floor=floor))
        assert outcomes(judgement) == [HoldCause.UNTESTABLE] * 3 + ["pass"] * 7 + ["fail"]
        assert "too wide to simulate" in judgement.verdicts[0].reason


@VOTES
def test_faulty_units_that_cannot_be_paired_with_each_other_still_fail(rule):
    def refuse(request, rate):
        return Refusal("two faults") if max(request.a, request.b) < 5 else rate

    for seed in range(15):
        judgement = RateStation([BAD] * 5 + [GOOD] * 8, distort=refuse, seed=seed).judge(rule)
        assert outcomes(judgement) == ["fail"] * 5 + ["pass"] * 8


def test_a_retained_unit_that_cannot_be_compared_counts_as_a_shift():
    def refuse(request, rate):
        return Refusal("too far apart") if request.a == RETAINED else rate

    judgement = RateStation([GOOD] * 5, retained=GOOD, distort=refuse).judge(RULE)
    assert judgement.shift
    assert "too far apart" in judgement.verdicts[0].reason


@VOTES
def test_the_budget_is_kept_and_what_is_undecided_is_held(rule):
    units, seen = [GOOD] * 17 + [BAD] * 4, Counter()
    unlimited = RateStation(units)
    unlimited.judge(rule)
    for share in (0.001, 0.3, 0.7, 0.8, 0.9, 0.95, 1.5):
        station, budget = RateStation(units), round(share * unlimited.shots)
        found = outcomes(station.judge(replace(rule, shot_budget=budget)))
        assert station.shots + station.control_shots <= budget
        assert set(found[:17]) <= {"pass", HoldCause.BUDGET}
        assert set(found[17:]) <= {"fail", HoldCause.BUDGET}
        assert share > 0.001 or not station.rounds
        seen.update(found)
    assert set(seen) == {"pass", "fail", HoldCause.BUDGET}


@pytest.mark.parametrize("noise", [0.0, 0.05])
@pytest.mark.parametrize("slight", [0.1, 0.25, 0.35])
def test_slight_faults_get_a_verdict_and_leave_the_good_units_alone(noise, slight):
    rule, units = replace(RULE, noise_floor=noise), [GOOD] * 26 + [crz(slight)] * 3 + [BAD.conj()] * 2
    clean, shots = RateStation([GOOD] * 29 + [BAD] * 2, noise=noise), 0
    clean.judge(rule)
    for seed in range(15):
        station = RateStation(units, noise=noise, seed=seed)
        found = outcomes(station.judge(rule))
        assert found[:26] + found[29:] == ["pass"] * 26 + ["fail"] * 2
        assert set(found[26:29]) <= {"pass", "fail"}
        shots += station.shots
    assert shots < 15 * 6 * clean.shots


@VOTES
def test_units_within_the_tolerance_pass(rule):
    drift = np.diag(np.exp(1j * np.arcsin(0.06) * np.array([1, 1, -1, -1])))
    units = [drift, drift.conj()] * 7 + [BAD]
    assert outcomes(RateStation(units).judge(replace(rule, tolerance=0.06))) == ["pass"] * 14 + ["fail"]
    assert outcomes(RateStation(units).judge(replace(rule, distance=0.1))) != ["pass"] * 14 + ["fail"]


def silent_shots(shape, rule=RULE, response=None):
    """What five equal units cost, and their outcomes."""
    asked = []

    def station(requests):
        asked.extend(request.shots for request in requests if not request.control)
        return [Counts(request.shots, request.shots // 2 * request.control) for request in requests]

    judgement = judge(Batch([shape] * 5, {shape: response or Response()}), rule, station, 0)
    return sum(asked), set(outcomes(judgement))


def test_shots_follow_the_modes_and_the_stations_response():
    few, many = (silent_shots(Shape(modes, "modes"))[0] for modes in (16, 64))
    assert many / few == pytest.approx(4, rel=0.05)
    assert silent_shots(WIDTH, response=Response(low=0.25))[0] == pytest.approx(few, rel=0.05)
    assert silent_shots(WIDTH, response=Response(risk=3e-8))[0] > silent_shots(WIDTH)[0]


def test_units_in_which_a_fault_cannot_show_are_held_without_shots():
    held = (0, {HoldCause.UNTESTABLE})
    assert silent_shots(Shape(200, "modes"), replace(RULE, tolerance=0.05)) == held
    assert silent_shots(Shape(3000), replace(RULE, qubits=3000)) == held
    assert silent_shots(WIDTH, response=Response(risk=1e-6)) == held


def test_the_same_seed_gives_the_same_requests():
    benches = [RateStation([GOOD] * 20 + [BAD] * 3, noise=0.05, seed=seed) for seed in (1, 1, 2)]
    judgements = [station.judge(replace(RULE, noise_floor=None)) for station in benches]
    assert (judgements[0], benches[0].rounds) == (judgements[1], benches[1].rounds)
    assert benches[0].rounds != benches[2].rounds


@pytest.mark.parametrize("answer", [lambda shots: Counts(shots - 1, 0), lambda shots: Counts(shots, -1)])
def test_counts_that_do_not_answer_the_request_give_no_verdict(answer):
    with pytest.raises(ValueError, match="do not answer"):
        judge(Batch([WIDTH] * 3), RULE, lambda requests: [answer(r.shots) for r in requests], 0)


@settings(max_examples=200)
@given(
    kinds=st.lists(st.sampled_from("ggggggbbcsw"), min_size=1, max_size=14),
    rule=st.builds(
        Rule,
        test=st.sampled_from(["choi", "controlled", "inverse", "clifford"]),
        vote=st.sampled_from(["adaptive", "all-pairs"]),
        min_size=st.integers(1, 4),
        distance=st.sampled_from([0.03, 0.5, 1.0]),
        qubits=st.integers(1, 3),
        tolerance=st.sampled_from([0, 0.003]),
        escape=st.sampled_from([1e-15, 1e-3, 0.49]),
        overkill=st.sampled_from([1e-15, 1e-3, 0.49]),
        noise_floor=st.sampled_from([0, 1e-9, 0.05, 0.25, None]),
        max_noise_floor=st.sampled_from([0.25, 0.49]),
        shot_budget=st.none() | st.integers(1, 20_000),
    ),
    noise=st.sampled_from([0, 0.05, 0.3, 0.5]),
    standard=st.sampled_from([{}, {"reference": GOOD}, {"retained": GOOD}, {"retained": WIDE}]),
    twins=st.booleans(),
    refused=st.sets(st.integers(RETAINED, 6), max_size=2),
    memory=st.dictionaries(st.sampled_from(["floor", "shots", "unwitnessed"]), st.floats()),
)
def test_any_batch_ends_in_verdicts_within_its_budget(kinds, rule, noise, standard, twins, refused, memory):
    def refuse(request, rate):
        return Refusal("no") if {request.a, request.b} & refused else rate

    check_rule(rule)
    units = [{"g": GOOD, "b": BAD, "c": S_FAULT, "s": crz(0.2), "w": WIDE}[kind] for kind in kinds]
    station = RateStation(units, rule.test, noise, twins=twins, distort=refuse, **standard)
    judgement = station.judge(rule, memory)
    assert len(judgement.verdicts) == len(units)
    answered = [request for request in station.requests if not {request.a, request.b} & refused]
    assert sum(request.shots for request in answered) <= (rule.shot_budget or 10**15)
    for unit, verdict in enumerate(judgement.verdicts):
        assert (verdict.outcome == "hold") == (verdict.cause is not None)
        assert re.fullmatch(r"[A-Z].*\.", verdict.reason)
        if verdict.outcome == "pass":
            assert judgement.control_passed
            assert unit not in refused
            assert not (REFERENCE in refused and "reference" in standard)
    if station.rounds:
        json.dumps(dict(judgement.noise_memory), allow_nan=False)


def test_a_clifford_batch_forgives_stray_fires_but_seldom_an_extra_t():
    rule, extra_t = Rule("clifford", distance=None), np.kron(np.diag([1, 1j**0.5]), np.eye(2))
    good, faulty = Counter(), Counter()
    for seed in range(40):
        station = RateStation([extra_t] * 5 + [GOOD] * 26, "clifford", noise=5e-4, reference=GOOD, seed=seed)
        found = outcomes(station.judge(rule))
        faulty.update(found[:5])
        good.update(found[5:])
    # The station is noisier than its stated floor, so the audit may hold a batch.
    assert good["fail"] == 0
    assert good["pass"] > 0.9 * good.total()
    assert faulty["pass"] < 0.15 * faulty.total()
