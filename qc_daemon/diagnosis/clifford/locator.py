"""Locating the Clifford faults of a Clifford unit."""

import math
from collections.abc import Iterator

import numpy as np

from hardware_drivers.circuits.form import Circuit
from hardware_drivers.kinds import parity_contrast
from hardware_drivers.protocols.clifford.paulis import Bits
from qc_daemon.diagnosis.budget import GiveUp
from qc_daemon.diagnosis.clifford.candidates import Candidates
from qc_daemon.diagnosis.clifford.correction import correction_for, undone_by
from qc_daemon.diagnosis.clifford.naming import name_faults
from qc_daemon.diagnosis.clifford.pairs import two_faults
from qc_daemon.diagnosis.clifford.probing import COARSE, FINE, FireEvidence, shoot, telling_paulis
from qc_daemon.diagnosis.clifford.ranking import Hypothesis, Ranking
from qc_daemon.diagnosis.clifford.survey import Belief, Survey, log_total
from qc_daemon.diagnosis.clifford.variants import Variants
from qc_daemon.diagnosis.clifford.wires import Wires
from qc_daemon.diagnosis.inquiry import Inquiry
from qc_daemon.diagnosis.result import Conclusion
from qc_daemon.diagnosis.verification import FaultClaim, evidence_needed

MOST_QUBITS = 2000
MOST_GATES = 50_000

_SEARCH_SHOTS = {1: 200, 2: 1000}
"""The default allowance for finding this many faults without noise. Verification comes on top."""
_LONGEST_ROUND = 128
_SETTLED = 0.5
"""The share of the belief that must look alike to the survey before a ranking starts."""
_CONVINCING, _OUT_OF_THE_RUNNING = 0.95, 0.03
_DECISIVE = math.log(1e4)
_OTHER_CAUSES = "the unit may have more, have one of another kind, or be noisy"


def _search_shots(faults: int, noise_floor: float) -> int:
    # The fourth power fits the information that a survey shot loses to noise.
    return math.ceil(_SEARCH_SHOTS[faults] / parity_contrast(noise_floor) ** 4)


class CliffordLocator:
    """Its claims are tested so that the risk holds whatever the unit is."""

    def __init__(self, reference: Circuit, inquiry: Inquiry) -> None:
        self.inquiry, self.budget, floor = inquiry, inquiry.budget, inquiry.noise_floor
        if reference.num_qubits > MOST_QUBITS or len(reference.gates) > MOST_GATES:
            raise GiveUp(f"the reference has more than {MOST_QUBITS:,} qubits or {MOST_GATES:,} gates")
        goal, evidence = evidence_needed(inquiry.risk, 1), FireEvidence(floor, FINE)
        self.budget.allow(_search_shots(inquiry.max_faults, floor) + 2 * math.ceil(goal / evidence.usual))
        if self.budget.max_shots <= (fewest := math.ceil(goal / evidence.quiet)):
            raise GiveUp(
                f"verifying an answer takes {fewest} shots, and the budget is {self.budget.max_shots}"
            )
        self.attempts = 0
        wires = Wires(reference)
        self.candidates = Candidates(wires)
        self.variants = Variants(wires)
        self.survey = Survey(self.candidates, floor, inquiry.rng)
        self.ranking = Ranking(self.candidates, self.variants, self.survey.contrast, self.budget.check_time)

    @property
    def spare_shots(self) -> int:
        """What the search may still spend and yet verify an answer."""
        goal = evidence_needed(self.inquiry.risk, self.attempts + 1)
        return self.budget.shots_left - math.ceil(goal / FireEvidence(self.inquiry.noise_floor, COARSE).quiet)

    def claims(self) -> Iterator[FaultClaim]:
        """See `Locator`."""
        survey, belief, faults, dead_ends = self.survey, self.survey.one_fault(), 1, 0
        max_faults = self.inquiry.max_faults
        sought = "one fault" if max_faults == 1 else "one or two faults"
        while True:
            self.budget.check_time()
            # Rounds grow with the shots so far, so that a long search has few of them.
            shots = min(max(4, len(survey.signs) // (16 if faults == 1 else 10)), _LONGEST_ROUND)
            frames, settled = survey.plan(belief, shots)
            if settled >= _SETTLED or self.spare_shots < 4 * shots:
                yield from self._settle(belief)
                dead_ends += 1
            if self.spare_shots <= 0:
                raise GiveUp(f"no answer with {sought} was confirmed within {self.budget.max_shots:,} shots")
            frames = frames[:, : self.spare_shots]
            measured = np.ascontiguousarray(frames[self.candidates.wires.final].T)
            survey.record(frames, shoot(self.inquiry, self.variants.inverse(()), measured))

            shared, noise = log_total(survey.shared), survey.mere_noise()
            if faults == 1:
                belief = survey.one_fault()
                refuted = belief.total < max(shared, noise) - _DECISIVE
                if refuted and max_faults == 1:
                    raise GiveUp(f"no single fault fits the shots; {_OTHER_CAUSES}")
                if refuted or dead_ends > 3 or self.budget.shots > _search_shots(1, self.inquiry.noise_floor):
                    faults = max_faults
            if faults == 2:
                belief = two_faults(survey, belief)
                if max(shared, belief.total) < noise - 1.5 * _DECISIVE:
                    raise GiveUp(f"no answer with {sought} fits the shots; {_OTHER_CAUSES}")

    def _settle(self, belief: Belief) -> Iterator[FaultClaim]:
        """Test the favourite against its nearest rival until one is verified or none is left."""
        while self.spare_shots >= 0:
            standings = self.ranking.standings(belief)
            if sum(hypothesis.share for hypothesis in standings) < _OUT_OF_THE_RUNNING:
                break
            leader = standings[0]
            if leader.share >= _CONVINCING or self.spare_shots == 0:
                yield self._claim(leader)
                self.ranking.strike_out(leader)
                continue
            favourite = self.variants.inverse(leader.edits)
            rival = self.variants.inverse(standings[1].edits if len(standings) > 1 else ())
            measured = telling_paulis(favourite, rival, min(2, self.spare_shots), self.inquiry.rng)
            self.ranking.record(favourite, measured, shoot(self.inquiry, favourite, measured))

    def _claim(self, leader: Hypothesis) -> FaultClaim:
        # The shots are derived from the correction's own gates, so they test what is handed out.
        correction = correction_for(leader.edits, self.candidates, self.variants)
        answer, reference = undone_by(correction, self.variants), self.variants.inverse(())
        if answer != self.variants.inverse(leader.edits):
            raise RuntimeError("the correction does not undo the faults that it was built for")

        def run(shots: int) -> Bits:
            measured = telling_paulis(answer, reference, shots, self.inquiry.rng)
            fires = shoot(self.inquiry, answer, measured)
            self.ranking.record(answer, measured, fires)
            return fires

        def conclude() -> Conclusion:
            if answer == reference:
                return Conclusion((), None, fidelity)
            return Conclusion(name_faults(leader.edits, self.survey, self.variants), correction, fidelity)

        # Halfway to a turn lies a gate like T, which is not Clifford and fires less than any that is.
        fine = not leader.edits or any(map(self.candidates.is_turn, leader.edits))
        fidelity = FINE if fine else COARSE
        self.attempts += 1
        return FaultClaim(FireEvidence(self.inquiry.noise_floor, fidelity).of(run), conclude)
