"""Locating a wrong angle, gate or mesh element: measure, explain, and measure more where it is in doubt."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from hardware_drivers.circuits.form import Circuit
from hardware_drivers.circuits.meshes.form import Mesh
from hardware_drivers.kinds import parity_contrast
from qc_daemon.diagnosis.angles.catalogue import Reals
from qc_daemon.diagnosis.angles.circuits import circuit_catalogue, circuit_correction
from qc_daemon.diagnosis.angles.contest import TIE, ContestResult, Entrant
from qc_daemon.diagnosis.angles.experiment import AngleExperiment, PhotonExperiment, QubitExperiment
from qc_daemon.diagnosis.angles.explaining import Explainer, Explanation
from qc_daemon.diagnosis.angles.fitting import Fitter
from qc_daemon.diagnosis.angles.meshes import mesh_catalogue, mesh_correction
from qc_daemon.diagnosis.angles.naming import name_fault
from qc_daemon.diagnosis.budget import GiveUp, UnexplainedDifference
from qc_daemon.diagnosis.inquiry import Inquiry
from qc_daemon.diagnosis.result import Conclusion
from qc_daemon.diagnosis.verification import FaultClaim, FreshShots

_ALLOWANCE = {"qubits": 9_700, "modes": 49_000}
"""The default budget up to a floor of 5%. It leaves room for measuring the floor."""
_FIRST_SHARE, _GROWTH = 1 / 6, 2.5
_STALLED = 0.8
"""A round that leaves more than this share of the resolution shows that spread, not shot noise, limits it."""
_HOPELESS_NOISE = 0.3
"""A model that takes this much more of the shots for noise than the floor explains is far from the unit."""
_FEWEST_SHOTS = 500
_PRECISION = 0.025
"""The shot noise of an error, in radians, at which it is known well enough."""
_FINE_ENOUGH = 0.25
"""The resolution, in radians, at which a unit may be called free of faults."""
_TOO_COARSE = 0.9
"""Where spread leaves a coarser resolution than this, that would say nothing."""


class AngleLocator:
    """Its risk holds for a unit that its model describes, and it checks that the model does."""

    def __init__(self, reference: Circuit | Mesh, inquiry: Inquiry) -> None:
        self._inquiry, self._budget = inquiry, inquiry.budget
        contrast = min(parity_contrast(inquiry.noise_floor) / 0.9, 1.0)
        self._usual = math.ceil(_ALLOWANCE[reference.shape.kind] / contrast**3)
        self._budget.allow(self._usual)
        if self._budget.shots_left < _FEWEST_SHOTS:
            raise GiveUp(f"seeking a wrong angle takes at least {_FEWEST_SHOTS} shots")
        self._budget.check_time()
        self._reference = reference
        self._experiment: AngleExperiment
        if isinstance(reference, Mesh):
            self._catalogue = mesh_catalogue(reference, free_ports=inquiry.free_ports)
            self._experiment = PhotonExperiment(reference.modes, inquiry)
        else:
            self._catalogue = circuit_catalogue(reference)
            self._experiment = QubitExperiment(reference.num_qubits, inquiry)
        self._fitter = Fitter(self._catalogue, self._experiment)
        self._explainer = Explainer(self._fitter)
        self._latest: Explanation

    def claims(self) -> Iterator[FaultClaim]:
        """See `Locator`."""
        self._measure(round(min(self._usual * _FIRST_SHARE, self._budget.shots_left / 3)))
        objections, resolution, first_round = 0, math.inf, self._budget.shots
        while True:
            now, before = self._latest, self._budget.shots
            objections = objections + 1 if now.objection else 0
            is_last = self._budget.shots_left < self._experiment.counts.sum() / 5
            if not (now.objection or now.faults):
                has_stalled = is_last or now.resolution > _STALLED * resolution
                is_sharp = now.resolution <= _FINE_ENOUGH or (has_stalled and now.blur <= _FINE_ENOUGH)
                if is_sharp and now.resolution <= _TOO_COARSE and not now.in_doubt:
                    yield FaultClaim(None, partial(Conclusion, (), None, resolution=now.resolution))
                # The first round assumes the usual spread, so it is no yardstick for the second.
                resolution = now.resolution if before > first_round else math.inf
            elif not now.objection:
                # Even a weak favourite is tested: those shots tell more of it than any others.
                yield FaultClaim(self._fresh_shots(now), partial(self._conclude, now))
            if self._budget.shots > before:
                self._latest = self._explainer.explain() if self._latest is now else self._latest
            elif is_last or objections > (1 if self._is_hopeless(now) else 2):
                raise self._giving_up(now)
            else:
                # Some shots are kept back, to verify what this round may show.
                self._measure(min(self._next_round(), round(self._budget.shots_left * 0.6)))

    def _is_hopeless(self, now: Explanation) -> bool:
        return now.tangent.fit.noise > 2 * self._inquiry.noise_floor + _HOPELESS_NOISE

    def _next_round(self) -> int:
        shots = round(self._experiment.counts.sum() * (_GROWTH - 1))
        return shots if 1.3 * shots < self._budget.shots_left else self._budget.shots_left

    def _measure(self, shots: int, weights: Reals | None = None) -> None:
        self._experiment.measure(shots, weights)
        self._latest = self._explainer.explain()

    def _is_precise(self, now: Explanation) -> bool:
        """Whether more shots would neither sharpen a size much nor rule out a rival."""
        for fault in now.faults:
            if self._catalogue.changes[fault.leader].has_size:
                shot_noise = fault.tangent.shot_noise(fault.leader)
                spread_rules = shot_noise < fault.entrants[0].deviation / 3
                if shot_noise > _PRECISION or (_distinct_rivals(fault) and not spread_rules):
                    return False
        return True

    def _telling_settings(self, now: Explanation) -> Reals:
        """Favour the settings that best tell each leader from its rivals. The rest still get a share."""
        telling = np.zeros(len(self._experiment.counts))
        for fault in now.faults:
            leader = fault.entrants[0]
            if not self._catalogue.changes[leader.change].has_size:
                continue
            own = {leader.change: leader.size}
            rivals = [rival for rival in _distinct_rivals(fault) if rival.change in self._fitter.spread]
            for move in [own | {rival.change: -rival.size} for rival in rivals[:3]] or [own]:
                contrast = fault.tangent.contrast(move) + 1e-12
                telling += (contrast / contrast.mean()) ** 3
        return np.asarray(1 + 2 * telling / (telling.mean() or 1))

    def _fresh_shots(self, now: Explanation) -> FreshShots:
        """Weigh the unit as it is explained against the unit less each fault. The weakest case counts."""
        fit, fitter = now.tangent.fit, self._fitter
        lacking = [tuple(other for other in fit.faults if other != fault) for fault in fit.faults]
        rivals = [
            fitter.fit(kept, fit.without(*set(fit.faults) - set(kept)), fitter.ports) for kept in lacking
        ]
        ratios = np.array([np.log(fit.chances / rival.chances) for rival in rivals])
        paces = (ratios * fit.chances).sum(axis=2) + 1e-12
        weights = (paces**2 / (paces**2).mean(axis=1, keepdims=True)).sum(axis=0)
        evidence = np.zeros(len(rivals))

        def weigh(shots: int) -> float:
            before = evidence.min()
            evidence[:] += np.tensordot(ratios, self._experiment.measure(shots, weights))
            return float(evidence.min() - before)

        pace = float((paces @ weights).min() / weights.sum())
        return FreshShots(weigh, pace, math.ceil(10 / pace))

    def _conclude(self, claimed: Explanation) -> Conclusion | None:
        """Sharpen the verified answer. With all the shots, it must still be the whole story."""
        tested = [{entrant.change for entrant in fault.entrants} for fault in claimed.faults]
        self._latest = self._explainer.explain()
        while True:
            now = self._latest
            upheld = all(any(fault.leader in answer for answer in tested) for fault in now.faults)
            if not (upheld and len(now.faults) == len(tested) and not now.objection):
                return None
            if not self._budget.shots_left or (now.stands_out and self._is_precise(now)):
                return self._finding(now) if now.stands_out else None
            self._measure(self._next_round(), self._telling_settings(now))

    def _finding(self, now: Explanation) -> Conclusion:
        fit, reference = now.tangent.fit, self._reference
        changes = [(self._catalogue.changes[index], fit.sizes[index]) for index in sorted(fit.faults)]
        correction = (
            mesh_correction(reference, changes)
            if isinstance(reference, Mesh)
            else circuit_correction(reference, changes)
        )
        faults = sorted(
            (name_fault(f, self._catalogue) for f in now.faults), key=lambda fault: fault.position
        )
        return Conclusion(tuple(faults), correction, resolution=now.resolution)

    def _giving_up(self, now: Explanation) -> GiveUp:
        sought = "single fault" if self._inquiry.max_faults == 1 else "answer with one or two faults"
        shots = f"within {self._budget.max_shots:,} shots"
        if now.objection:
            return UnexplainedDifference(f"no {sought} fits the shots: {now.objection}")
        if not (now.faults or now.in_doubt):
            return GiveUp(f"no fault showed {shots}, but they cannot rule one out")
        if now.faults and now.stands_out:
            return UnexplainedDifference(f"no answer was confirmed {shots}")
        reason = f"the unit seems to differ, but no fault stood out from chance and process spread {shots}"
        return UnexplainedDifference(reason) if now.faults else GiveUp(reason)


def _distinct_rivals(fault: ContestResult) -> list[Entrant]:
    """Those whose effect is not the leader's own, so that more shots could rule them out."""
    return [rival for rival in fault.entrants[1:] if fault.gain * (1 - rival.likeness) > TIE]
