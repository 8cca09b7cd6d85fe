"""The search for the faults of a Clifford unit."""

import math

import numpy as np

from hardware_drivers.circuits.form import Circuit
from hardware_drivers.protocols.clifford.convert import to_stim
from hardware_drivers.protocols.clifford.paulis import Bits
from hardware_drivers.units import Loaded
from qc_daemon.station.diagnosis.candidates import Candidates
from qc_daemon.station.diagnosis.correction import correction_for, undone_by
from qc_daemon.station.diagnosis.naming import name_faults
from qc_daemon.station.diagnosis.pairs import two_faults
from qc_daemon.station.diagnosis.ranking import Hypothesis, Ranking
from qc_daemon.station.diagnosis.result import Diagnosis
from qc_daemon.station.diagnosis.survey import Belief, Survey, log_total
from qc_daemon.station.diagnosis.variants import Variants
from qc_daemon.station.diagnosis.verification import (
    COARSE,
    FINE,
    BudgetedProbe,
    GiveUp,
    ProbeSource,
    Verification,
    telling_paulis,
)
from qc_daemon.station.diagnosis.wires import Wires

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


def diagnose(
    station: ProbeSource,
    unit: Loaded,
    reference: Circuit,
    *,
    noise_floor: float = 0.0,
    risk: float = 1e-6,
    max_faults: int = 2,
    max_shots: int | None = None,
    seed: int = 0,
    max_seconds: float = 60.0,
) -> Diagnosis:
    """Name the faults that turn `reference` into `unit`, which is seen only through `station.probe`.

    The chance of a wrong answer is at most `risk`, whatever the unit is. `max_seconds` bounds the
    computing between shots. Raises `InvalidUnit` for a reference that is not Clifford, and lets a
    `StationError` through with the shots spent.
    """
    if not (0 <= noise_floor < 0.5 and 0 < risk < 1 and max_faults in _SEARCH_SHOTS):
        raise ValueError("diagnosis needs 0 ≤ noise_floor < 0.5, 0 < risk < 1, and max_faults of 1 or 2")
    to_stim(reference)
    verification = Verification(noise_floor, risk, 1, FINE)
    if max_shots is None:
        max_shots = _search_shots(max_faults, noise_floor) + 2 * verification.usual_shots
    prober = BudgetedProbe(station, unit, max_shots, max_seconds, np.random.default_rng(seed))
    try:
        if unit.shape != reference.shape:
            raise GiveUp(f"the unit has {unit.shape} and the reference {reference.shape}")
        if reference.num_qubits > MOST_QUBITS or len(reference.gates) > MOST_GATES:
            raise GiveUp(f"the reference has more than {MOST_QUBITS:,} qubits or {MOST_GATES:,} gates")
        if max_shots <= verification.fewest_shots:
            raise GiveUp(
                f"verifying an answer takes {verification.fewest_shots} shots, and the budget is {max_shots}"
            )
        return _Search(prober, Wires(reference), noise_floor, risk).run(max_faults)
    except GiveUp as reason:
        return Diagnosis("not_located", f"not located: {reason}", prober.shots, 0, risk)


def _search_shots(faults: int, noise_floor: float) -> int:
    # The fourth power fits the information that a survey shot loses to noise.
    return math.ceil(_SEARCH_SHOTS[faults] / (1 - 2 * noise_floor) ** 4)


class _Search:
    def __init__(self, prober: BudgetedProbe, wires: Wires, noise_floor: float, risk: float) -> None:
        self.prober = prober
        self.attempts = 0
        self.noise_floor = noise_floor
        self.risk = risk
        self.candidates = Candidates(wires)
        self.variants = Variants(wires)
        self.survey = Survey(self.candidates, noise_floor, prober.rng)
        self.ranking = Ranking(self.candidates, self.variants, self.survey.contrast, prober.check_time)

    @property
    def spare_shots(self) -> int:
        """What the search may still spend and yet verify an answer."""
        verification = Verification(self.noise_floor, self.risk, self.attempts + 1, COARSE)
        return self.prober.max_shots - self.prober.shots - verification.fewest_shots

    def run(self, max_faults: int) -> Diagnosis:
        survey, belief, faults, dead_ends = self.survey, self.survey.one_fault(), 1, 0
        sought = "one fault" if max_faults == 1 else "one or two faults"
        while True:
            self.prober.check_time()
            # Rounds grow with the shots so far, so that a long search has few of them.
            shots = min(max(4, len(survey.signs) // (16 if faults == 1 else 10)), _LONGEST_ROUND)
            frames, settled = survey.plan(belief, shots)
            if settled >= _SETTLED or self.spare_shots < 4 * shots:
                if diagnosis := self._settle(belief):
                    return diagnosis
                dead_ends += 1
            if self.spare_shots <= 0:
                raise GiveUp(f"no answer with {sought} was confirmed within {self.prober.max_shots:,} shots")
            frames = frames[:, : self.spare_shots]
            measured = np.ascontiguousarray(frames[self.candidates.wires.final].T)
            survey.record(frames, self.prober.shoot(self.variants.inverse(()), measured))

            shared, noise = log_total(survey.shared), survey.mere_noise()
            if faults == 1:
                belief = survey.one_fault()
                refuted = belief.total < max(shared, noise) - _DECISIVE
                if refuted and max_faults == 1:
                    raise GiveUp(f"no single fault fits the shots; {_OTHER_CAUSES}")
                if refuted or dead_ends > 3 or self.prober.shots > _search_shots(1, self.noise_floor):
                    faults = max_faults
            if faults == 2:
                belief = two_faults(survey, belief)
                if max(shared, belief.total) < noise - 1.5 * _DECISIVE:
                    raise GiveUp(f"no answer with {sought} fits the shots; {_OTHER_CAUSES}")

    def _settle(self, belief: Belief) -> Diagnosis | None:
        """Test the favourite against its nearest rival until one is verified or none is left."""
        while self.spare_shots >= 0:
            standings = self.ranking.standings(belief)
            if sum(hypothesis.share for hypothesis in standings) < _OUT_OF_THE_RUNNING:
                break
            leader = standings[0]
            if leader.share >= _CONVINCING or self.spare_shots == 0:
                if diagnosis := self._verify(leader):
                    return diagnosis
                self.ranking.strike_out(leader)
                continue
            favourite = self.variants.inverse(leader.edits)
            rival = self.variants.inverse(standings[1].edits if len(standings) > 1 else ())
            measured = telling_paulis(favourite, rival, min(2, self.spare_shots), self.prober.rng)
            self.ranking.record(favourite, measured, self.prober.shoot(favourite, measured))
        return None

    def _verify(self, leader: Hypothesis) -> Diagnosis | None:
        # The shots are derived from the correction's own gates, so they test what is handed out.
        correction = correction_for(leader.edits, self.candidates, self.variants)
        answer, prober, before = undone_by(correction, self.variants), self.prober, self.prober.shots
        if answer != self.variants.inverse(leader.edits):
            raise RuntimeError("the correction does not undo the faults that it was built for")

        def shoot(shots: int) -> Bits:
            measured = telling_paulis(answer, self.variants.inverse(()), shots, prober.rng)
            fires = prober.shoot(answer, measured)
            self.ranking.record(answer, measured, fires)
            return fires

        # Halfway to a turn lies a gate like T, which is not Clifford and fires less than any that is.
        fine = not leader.edits or any(map(self.candidates.is_turn, leader.edits))
        fidelity = FINE if fine else COARSE
        self.attempts += 1
        verification = Verification(self.noise_floor, self.risk, self.attempts, fidelity)
        if not verification.passes(shoot, prober.max_shots - before):
            return None
        cost = prober.shots, prober.shots - before, self.risk, fidelity
        if answer == self.variants.inverse(()):
            return Diagnosis("no_fault", "no fault: the unit acts as the reference does", *cost)
        faults = name_faults(leader.edits, self.survey, self.variants)
        summary = "; ".join(
            fault.description + (f", or {len(fault.equivalents)} equivalent" if fault.equivalents else "")
            for fault in faults
        )
        return Diagnosis("located", summary, *cost, faults, correction)
