"""The Clifford test, and the location of faults from its shots."""

from hardware_drivers.circuits.stim_reader import require_noiseless
from hardware_drivers.clifford.convert import MAX_ROUNDING, NotClifford, to_stim
from hardware_drivers.clifford.location.diagnosis import Diagnosis, Fault
from hardware_drivers.clifford.location.search import diagnose
from hardware_drivers.clifford.probes import Probes, answer_request
from hardware_drivers.clifford.stim_probe import StimProbe

__all__ = [
    "MAX_ROUNDING",
    "Diagnosis",
    "Fault",
    "NotClifford",
    "Probes",
    "StimProbe",
    "answer_request",
    "diagnose",
    "require_noiseless",
    "to_stim",
]
