"""What a station knows of a batch without reaching the device, which is enough to price a request."""

from typing import NamedTuple

from hardware_drivers.pennylane.jobs.limits import JobLimits
from hardware_drivers.pennylane.options import PennyLaneOptions
from hardware_drivers.pennylane.profiles import Profile
from hardware_drivers.station import Setup
from hardware_drivers.tariff import Tariff

_WIDEST_COUNTED = 32
"""At this width no request has shots enough to draw one circuit twice."""


class DeviceTerms(NamedTuple):
    """The terms of one station for one batch."""

    setup: Setup
    options: PennyLaneOptions
    profile: Profile
    limits: JobLimits
    max_wires: int

    def tariff(self, width: int, variants_a_qubit: int = 1) -> Tariff:
        """How a request is billed whose shots each draw one of that many settings for every qubit."""
        price, limits = self.options.price, self.limits
        variants = variants_a_qubit ** min(width, _WIDEST_COUNTED)
        # Where a job is one circuit, its fee is that circuit's.
        fees = (price.circuit, price.job) if limits.max_circuits > 1 else (price.circuit + price.job, 0.0)
        return Tariff(
            circuit_price=fees[0],
            shot_price=price.shot,
            least_shots=limits.min_shots,
            most_shots=limits.max_circuit_shots,
            variants=variants,
            job_price=fees[1],
            job_circuits=limits.max_circuits,
            padding=limits.padding,
        )
