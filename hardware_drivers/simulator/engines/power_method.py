"""Searching a state vector for the best input, by the power method.

Let T = U†V − λ on the allowed inputs, for some phase λ. Then Dmax ≤ ‖T‖. Applying T and T† in turn to a
random state draws it towards the inputs on which the units differ most, however few those are. It also
bounds ‖T‖: a random state of d amplitudes has less than δ/d of its weight on T's leading singular vector
with probability at most δ, so after k steps with norms r₁ … rₖ, ‖T‖ᵏ ≤ r₁ ⋯ rₖ·√(d/δ).
"""

import cmath
import math
from collections.abc import Collection

import numpy as np

from hardware_drivers.circuits.gates import Matrix
from hardware_drivers.simulator.engines.bounds import Separation, from_points
from hardware_drivers.simulator.engines.kernel import Op, StateVector, fuse
from hardware_drivers.simulator.engines.parts import PairPart

METHOD = "power-method"
# The steps of each attempt. Every attempt starts afresh, with λ at the nearest point so far.
_ATTEMPTS = (6, 12, 24, 48, 96)
_STEP_ROUNDING = 1e-12
# Copying, subtracting and normalising the state, in amplitude updates.
_PASSES_A_STEP = 12
_PLAINLY_APART = 0.7


def step_work(part: PairPart) -> int:
    """The cost of one step, in amplitude updates."""
    size = 1 << len(part.qubits)
    return part.work(size) + _PASSES_A_STEP * size


def search(
    part: PairPart,
    ancillas: Collection[int],
    distance: float,
    risk: float,
    steps: int,
    rng: np.random.Generator,
) -> Separation:
    """At most `steps` runs of both circuits. The upper bound fails with probability at most `risk`."""
    part, inputs = part.ancillas_first(ancillas)
    u, v, wires = fuse(part.u), fuse(part.v), {qubit: wire for wire, qubit in enumerate(part.qubits)}

    def times(state: Matrix, forth: list[Op], back: list[Op]) -> Matrix:
        vector = StateVector(state.copy())
        vector.apply(forth, wires)
        vector.apply(reversed(back), wires, adjoint=True)
        return vector.read()

    def start() -> Matrix:
        state = np.zeros(1 << len(wires), dtype=np.complex128)
        state[:inputs] = rng.standard_normal(2 * inputs).view(np.complex128)
        state /= np.linalg.norm(state)
        return state

    state = start()
    points = [complex(np.vdot(state, times(state, v, u)))]
    found = from_points(points, METHOD)
    if inputs == 1:
        return found._replace(high=min(found.low + 1e-6, 1.0))
    steps -= 1
    for length in _ATTEMPTS:
        if found.is_tight(distance) and (length > _ATTEMPTS[0] or found.low > _PLAINLY_APART):
            break
        centre, state = cmath.rect(1, found.phase), start()
        log_bound = math.log(inputs * len(_ATTEMPTS) / risk) / 2
        for step in range(1, min(length, steps) + 1):
            back = step % 2 == 0
            image = times(state, u, v) if back else times(state, v, u)
            if not back or inputs == len(state):
                point = complex(np.vdot(state, image))
                points.append(point.conjugate() if back else point)
            state *= centre.conjugate() if back else centre
            image -= state
            if back:
                image[inputs:] = 0
            norm = float(np.linalg.norm(image))
            log_bound += math.log(norm + _STEP_ROUNDING)
            found = from_points(points, METHOD, min(found.high, math.exp(log_bound / step)))
            if not norm or found.low > max(distance, _PLAINLY_APART) or found.high < distance / 100:
                return found
            state = image
            state /= norm
        steps -= length
        if steps <= 0:
            break
    return found
