"""What counts say about a distance or a fidelity."""

import math
from collections.abc import Callable

from hardware_drivers.counts import Response
from hardware_drivers.kinds import Kind, parity_contrast
from qc_daemon.judging.model import Interval
from qc_daemon.judging.stats.binomial import exact_interval

_NOISELESS = Interval(0.0, 0.0, 0.0)


def estimate_distance(
    kind: Kind,
    qubits: int,
    shots: int,
    fires: int,
    noise: Interval | None = None,
    response: Response | None = None,
) -> Interval:
    """The average distance D of a pair, with a 95% interval widened by the floor's own.

    The controlled test cannot tell a distance from a global phase, and reads both as distance.
    """
    rate = _signal_rate(shots, fires, noise, response, 0.95, lambda floor: kind.contrast(floor, qubits))
    return Interval(*(kind.average_distance(p) for p in (rate.estimate, rate.low, rate.high)))


def estimate_fidelity(
    shots: int,
    fires: int,
    noise: Interval | None = None,
    response: Response | None = None,
    confidence: float = 0.95,
) -> Interval:
    """The entanglement fidelity F = 1 − 2·rate from the Clifford test's shots (Flammia and Liu).

    With `noise`, the station's own floor is taken out.
    """
    rate = _signal_rate(shots, fires, noise, response, confidence, parity_contrast)
    return Interval(*(max(1 - 2 * p, 0.0) for p in (rate.estimate, rate.high, rate.low)))


def fidelity_shots(precision: float, confidence: float = 0.95, noise_floor: float = 0.0) -> int:
    """Shots after which `estimate_fidelity`'s interval reaches at most `precision` to each side."""
    if not (0 < precision <= 1 and 0 < confidence < 1 and 0 <= noise_floor < 0.5):
        raise ValueError("precision must lie in (0, 1], confidence in (0, 1) and the floor in [0, 0.5)")
    # Hoeffding's interval contains the exact one.
    return math.ceil(2 * math.log(2 / (1 - confidence)) / (precision * parity_contrast(noise_floor)) ** 2)


def _signal_rate(
    shots: int,
    fires: int,
    noise: Interval | None,
    response: Response | None,
    confidence: float,
    contrast: Callable[[float], float],
) -> Interval:
    """The rate at which an ideal station would fire."""
    if not 0 <= fires <= shots:
        raise ValueError(f"{fires} fires in {shots} shots is not a count")
    noise, response = noise or _NOISELESS, response or Response()
    seen = exact_interval(shots, fires, (1 - confidence) / 2)

    def denoised(rate: float, floor: float, gain: float, unknown: float = 0.0) -> float:
        left = contrast(floor) * gain
        return min(max((rate - floor) / left, 0.0), 1.0) if left > 0 else unknown

    return Interval(
        denoised(seen.estimate, noise.estimate, (response.low + response.high) / 2),
        min(denoised(seen.low, floor, response.high) for floor in (noise.low, noise.high)),
        max(denoised(seen.high, floor, response.low, unknown=1.0) for floor in (noise.low, noise.high)),
    )
