"""Locating the faults of failed Clifford units. A failure here never changes a verdict."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from hardware_drivers.errors import StationDown
from hardware_drivers.station import Loaded, Station
from qc_daemon.judging.model import REFERENCE
from qc_daemon.service.bench import StationBench, describe, kind_of
from qc_daemon.service.job import Fault, Job, Result
from qc_daemon.service.pulse import Pulse

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from hardware_drivers.clifford.probes import Probes


class _MeteredProbe:
    """A station's `probe` with the bench's time-outs, retries and accounts."""

    def __init__(self, station: Station, bench: StationBench, pulse: Pulse) -> None:
        self._station, self._bench, self._pulse = station, bench, pulse

    def probe(self, unit: Loaded, probes: "Probes") -> "NDArray[np.bool_]":
        outcomes = self._bench.call(partial(self._station.probe, unit, probes))
        self._pulse.spend(len(outcomes))
        return outcomes


def diagnose_failed(job: Job, station: Station, bench: StationBench, pulse: Pulse, result: Result) -> None:
    from hardware_drivers.circuits import read_unit
    from hardware_drivers.clifford import diagnose

    if job.reference is None or result.judgement is None:
        return
    metered = _MeteredProbe(station, bench, pulse)
    noise = result.judgement.noise.estimate if result.judgement.noise else 0.0
    for index, verdict in enumerate(result.verdicts):
        if not (
            verdict
            and verdict.outcome == "fail"
            and bench.loaded[index].shape == bench.loaded[REFERENCE].shape
        ):
            continue
        try:
            diagnosis = diagnose(
                metered,
                bench.loaded[index],
                read_unit(job.reference, job.setup.limits),
                noise_floor=noise,
                risk=job.rule.overkill,
                seed=job.setup.seed + 1 + index,
            )
        except Exception as error:
            bench.faults.append(Fault(kind_of(error), f"fault location failed: {describe(error)}"))
            if isinstance(error, StationDown):
                return
            continue
        result.diagnoses[index] = diagnosis.as_dict()
        result.verdicts[index] = replace(verdict, reason=f"{verdict.reason} Diagnosis: {diagnosis.summary}")
