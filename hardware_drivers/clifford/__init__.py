"""The Clifford test, and the location of faults from its shots."""

from hardware_drivers.circuits.stim_reader import require_noiseless
from hardware_drivers.clifford.convert import MAX_ROUNDING, NotClifford, to_stim
from hardware_drivers.clifford.probes import Probes, answer_request
from hardware_drivers.clifford.stim_probe import StimProbe

__all__ = [
    "MAX_ROUNDING",
    "NotClifford",
    "Probes",
    "StimProbe",
    "answer_request",
    "require_noiseless",
    "to_stim",
]
