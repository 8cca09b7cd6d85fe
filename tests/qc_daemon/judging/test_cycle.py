"""The cycle test's verdicts, on sites whose signal is known exactly."""

from collections import Counter
from itertools import product

import numpy as np
import pytest
import stim
from scipy.stats import binom

from hardware_drivers import Counts, Refusal, Shape
from qc_daemon import judging
from qc_daemon.judging.cycle.decay import decay_limits
from qc_daemon.judging.model import Batch, Rule

RULE = Rule("cycle")


def judged(signals, rule=RULE, in_unison=False):
    """A site is a function from the depth to its signal. In unison, all shots of a circuit agree."""
    rng, spent = np.random.default_rng(5), Counter()

    def answer(request):
        signal = signals[request.b](request.depths[0])
        if isinstance(signal, Refusal):
            return signal
        spent[request.b] += request.shots
        rate = (1 + signal if request.control and signal < 1 else 1 - signal) / 2
        fires = request.shots * (rng.random() < rate) if in_unison else rng.binomial(request.shots, rate)
        return Counts(request.shots, int(fires))

    batch = Batch([Shape(2)] * len(signals), reference=Shape(2))
    return judging.judge(batch, rule, lambda requests: list(map(answer, requests)), 0), spent


def site(infidelity, floor=0.03):
    return lambda depth: (1 - 2 * floor) * (1 - infidelity * 16 / 15) ** depth


def test_sites_are_sorted_and_measured_whatever_their_readout():
    truth = list(product((0.005, 0.05, 0.3), (0.01, 0.2)))
    judgement, spent = judged([site(*case) for case in truth])
    assert [v.outcome for v in judgement.verdicts] == ["pass"] * 2 + ["fail"] * 4
    for (infidelity, _), verdict in zip(truth, judgement.verdicts, strict=True):
        assert verdict.distance.estimate**2 == pytest.approx(infidelity, rel=0.4, abs=0.006)
    assert max(spent.values()) < 3000
    assert judgement.control_passed


@pytest.mark.parametrize("in_unison", [False, True])
def test_the_risks_hold_on_the_limits_even_if_a_circuits_shots_all_agree(in_unison):
    rule, limits, sites = Rule("cycle", escape=0.05, overkill=0.05), decay_limits(0.04, 0.015, 2), 120
    for ratio, wrong, right in (limits.faulty, "pass", "fail"), (limits.good, "fail", "pass"):
        judgement, _ = judged([lambda depth, r=ratio: 0.9 * r if depth else 0.9] * sites, rule, in_unison)
        outcomes = Counter(verdict.outcome for verdict in judgement.verdicts)
        assert binom.sf(outcomes[wrong] - 1, sites, 0.05) > 0.01
        assert outcomes[right] > 0.85 * sites


@pytest.mark.parametrize("in_unison", [False, True])
@pytest.mark.parametrize(
    ("signal", "outcome", "reason"),
    [
        (lambda depth: 0.0, "hold", "readout is too poor to tell"),
        (lambda depth: -0.9, "hold", "readout is too poor to tell"),
        (site(0.001, floor=0.35), "hold", "readout is too poor to tell"),
        (lambda depth: 1.0, "hold", "The positive control fired in 0%"),
        (site(15 / 16), "fail", "above 1.5%"),
        (lambda depth: Refusal("no such coupler") if depth else 0.9, "hold", "no such coupler"),
    ],
    ids=["stuck", "inverted", "poor readout", "never fires", "dead", "refused"],
)
def test_a_broken_site_never_passes_and_spoils_no_other(signal, outcome, reason, in_unison):
    judgement, _ = judged([signal, site(0.002)], in_unison=in_unison)
    broken, good = judgement.verdicts
    assert (broken.outcome, good.outcome) == (outcome, "pass")
    assert reason in broken.reason


def test_the_budget_is_kept_and_holds_what_it_cannot_pay_for():
    judgement, spent = judged([site(0.002)] * 6, Rule("cycle", shot_budget=3000))
    assert spent.total() <= 3000
    assert {(v.outcome, v.cause) for v in judgement.verdicts} == {("pass", None), ("hold", "budget")}


def test_limits_that_are_too_close_are_refused():
    with pytest.raises(ValueError, match=r"use at most 2\.4%"):
        judging.check_rule(Rule("cycle", good_infidelity=0.03))


def exact_ratios(design, width, infidelity, depth, prepared, read):
    """Signal at `depth` over that at 0, for each single Pauli error. Mixtures of them lie between."""
    paulis = [stim.PauliString(digits) for digits in product(range(4), repeat=width)][1:]
    index = {tuple(pauli): at for at, pauli in enumerate(paulis)}
    support = np.array([list(pauli) for pauli in paulis]) > 0
    alike = (support[:, None] == support).all(axis=2)
    step = np.eye(len(paulis))[[index[tuple(pauli.after(design))] for pauli in paulis]]
    step = alike / alike.sum(axis=1, keepdims=True) @ step
    start, end = (np.where(support, kept, 1).prod(axis=1) for kept in (prepared, read))
    for error in paulis:
        kept = np.array([1 if pauli.commutes(error) else 1 - 2 * infidelity for pauli in paulis])
        yield start @ np.linalg.matrix_power(step * kept, depth) @ end / (start @ end)


@pytest.mark.parametrize(("faulty", "good"), [(0.04, 0.015), (0.005, 0.003), (0.25, 0.05)])
@pytest.mark.parametrize("design", ["H 0", "CZ 0 1", "ISWAP 0 1", "CX 0 1 1 2", "CZ 0 1\nSWAP 1 2"])
def test_the_limits_allow_for_any_pauli_noise_and_uneven_readout(design, faulty, good):
    design = stim.Circuit(design)
    width = design.num_qubits
    limits = decay_limits(faulty, good, width)
    one_qubit = [np.where(np.arange(width) == qubit, 1, 0) for qubit in range(width)]
    for poorly_prepared, poorly_read in product([np.zeros(width), *one_qubit], repeat=2):
        spam = 1 - 0.1 * poorly_prepared, 1 - 0.55 * poorly_read
        assert max(exact_ratios(design, width, faulty, limits.depth, *spam)) <= limits.faulty
        assert min(exact_ratios(design, width, good, limits.depth, *spam)) >= limits.good
