"""From a verified unitary to the faults that describe it."""

import numpy as np

from qc_daemon.diagnosis.clifford.candidates import NO_FAULT, Edit
from qc_daemon.diagnosis.clifford.survey import Survey
from qc_daemon.diagnosis.clifford.variants import Edits, Variants, in_order
from qc_daemon.diagnosis.result import LocatedFault
from qc_daemon.diagnosis.wording import Wording, as_one_answer

_MOST_LOOKALIKES = 400


def name_faults(edits: Edits, survey: Survey, variants: Variants) -> tuple[LocatedFault, ...]:
    """Each fault by the likeliest of its equivalents, so that one defect always gets one name."""
    faults, current = [], list(edits)
    wording = Wording(survey.candidates.wires.gates)
    for index in range(len(edits)):
        alike = _equivalents(current, index, survey, variants)
        current[index] = alike[0]
        faults.append(as_one_answer(_describe(edit, wording) for edit in alike))
    return tuple(sorted(faults, key=lambda fault: fault.position))


def _equivalents(edits: list[Edit], index: int, survey: Survey, variants: Variants) -> list[Edit]:
    """The candidates that can stand in for one of the edits, likeliest and then earliest first."""
    candidates, own = survey.candidates, edits[index]
    unitary = variants.fingerprint(in_order(edits) or ())

    def fits(edit: Edit, position: int) -> bool:
        changed = in_order([*edits[:index], edit._replace(position=position), *edits[index + 1 :]])
        return changed is not None and variants.fingerprint(changed) == unitary

    found = []
    for candidate in _lookalikes(own.candidate, survey):
        edit = candidates.edit(candidate)
        # With a second fault in the same stretch of wire, only one end of the stretch may do.
        if ends := [position for position in (edit.earliest, edit.position) if fits(edit, position)]:
            found.append(edit._replace(earliest=ends[0], position=ends[-1]))
    found.sort(key=lambda edit: (-candidates.log_prior[edit.candidate], edit.position, edit.candidate))
    return found or [own._replace(earliest=own.position)]


def _lookalikes(candidate: int, survey: Survey) -> list[int]:
    """Those with the same effect on every probe at hand. Equivalent candidates are among them."""
    candidates = survey.candidates
    likelihood = survey.alone - candidates.log_prior
    alike = np.flatnonzero(np.isclose(likelihood, likelihood[candidate], rtol=1e-3, atol=1e-2))
    for start in range(0, survey.pool.shape[1], 16):
        frames = survey.pool[:, start : start + 16]
        same = candidates.effects(alike, frames) == candidates.effects(np.array([candidate]), frames)
        alike = alike[same.all(axis=1) & (alike != NO_FAULT)]
    likeliest = alike[np.argsort(-candidates.log_prior[alike], kind="stable")]
    return [int(member) for member in likeliest[:_MOST_LOOKALIKES]]


def _describe(edit: Edit, wording: Wording) -> LocatedFault:
    found = wording.gates(edit.inserted)
    if edit.removes:
        return wording.of_part(edit.kind, edit.position, found)
    name, qubits = edit.inserted[0][:2] if len(edit.inserted) == 1 else ("unitary", edit.qubits)
    return wording.of_extra(edit.kind, name, qubits, (edit.earliest, edit.position), found)
