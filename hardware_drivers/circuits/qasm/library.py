"""The gates that a file may use without defining them. Include files are known by name, never opened."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hardware_drivers.circuits.gates import GATES, cis, unitary_gate

Angles = tuple[float, ...]


class Builtin(NamedTuple):
    """How a name becomes one gate of the table."""

    name: str
    qubits: int
    params: int
    convert: Callable[..., Angles] | None = None
    controls: tuple[bool, ...] = ()


def _alias(name: str, controls: tuple[bool, ...] = ()) -> Builtin:
    return Builtin(name, GATES[name].qubits + len(controls), GATES[name].params, None, controls)


def _aliases(**names: str) -> dict[str, Builtin]:
    return {alias: _alias(name) for alias, name in names.items()}


def _two_qubit(params: int, matrix: Callable[..., ArrayLike]) -> Builtin:
    return Builtin("unitary", 2, params, lambda *angles: unitary_gate(matrix(*angles), (0, 1)).params)


def _molmer_sorensen(phi0: float, phi1: float, theta: float) -> ArrayLike:
    axes = np.kron(*(np.array([[0, cis(-phi)], [cis(phi), 0]]) for phi in (phi0, phi1)))
    return math.cos(theta / 2) * np.eye(4) - 1j * math.sin(theta / 2) * axes


def _xxyyzz(xx: float, yy: float, zz: float) -> ArrayLike:
    return GATES["rxx"].matrix(xx) @ GATES["ryy"].matrix(yy) @ GATES["rzz"].matrix(zz)


GPHASE = "gphase"
"""The name of a `Builtin` that is a global phase and no gate."""

_STANDARD = {
    **{name: _alias(name) for name in GATES if name != "unitary"},
    **_aliases(U="u", CX="cx", phase="p", cphase="cp", rc3x="rcccx", c3sqrtx="c3sx"),
    "u0": Builtin("id", 1, 1, lambda cycles: ()),
    "c3x": _alias("x", (True,) * 3),
    "c4x": _alias("x", (True,) * 4),
}

_BRAKET = {
    **_aliases(i="id", si="sdg", ti="tdg", v="sx", vi="sxdg", cv="csx", cnot="cx", ccnot="ccx", prx="r"),
    **_aliases(phaseshift="p", cphaseshift="cp", xx="rxx", yy="ryy", zz="rzz"),
    "cphaseshift00": _two_qubit(1, lambda phi: np.diag([cis(phi), 1, 1, 1])),
    "cphaseshift01": _alias("p", (False,)),
    "cphaseshift10": _two_qubit(1, lambda phi: np.diag([1, 1, cis(phi), 1])),
    "pswap": _two_qubit(1, lambda phi: np.diag([1, cis(phi), cis(phi), 1])[[0, 2, 1, 3]]),
    "xy": Builtin("xx_plus_yy", 2, 1, lambda theta: (-theta, 0.0)),
    "gpi": Builtin("u", 1, 1, lambda phi: (math.pi, phi, math.pi - phi)),
    "gpi2": Builtin("r", 1, 1, lambda phi: (math.pi / 2, phi)),
    "ms": _two_qubit(3, _molmer_sorensen),
}

_QUANTINUUM = {
    **_aliases(Rz="rz", U1q="r", RZZ="rzz"),
    "ZZ": Builtin("rzz", 2, 0, lambda: (math.pi / 2,)),
    "Rxxyyzz": _two_qubit(3, _xxyyzz),
}

DELAY = Builtin("id", 1, 1, lambda duration: ())
"""Qiskit writes `delay` as a gate in OpenQASM 2, declared opaque or not at all."""

MULTI_CONTROLLED = _aliases(mcx="x", mcx_gray="x", mcphase="p")
"""Qiskit's names for a gate on the last qubit under the control of all the others."""

BY_VERSION: dict[int, dict[str, Builtin]] = {
    # OpenQASM 2 has no gphase. PennyLane writes its GlobalPhase(φ) = e^(−iφ) under that name, sign unchanged.
    2: _STANDARD | {"delay": DELAY, "gphase": Builtin(GPHASE, 0, 1, lambda phi: (-phi,))},
    3: _STANDARD | _BRAKET | {"delay": DELAY, "gphase": Builtin(GPHASE, 0, 1)},
}

INCLUDES: dict[str, dict[str, Builtin]] = {
    "qelib1.inc": {},
    "stdgates.inc": {},
    "hqslib1.inc": _QUANTINUUM,
    "hqslib1_dev.inc": _QUANTINUUM,
}
"""What each known include file adds."""
