"""Bounds on the work that one unit's description may cause."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class CircuitLimits:
    """Readers check these before they expand anything. A policy file sets them under `limits`."""

    qubits: int = 10_000
    gates: int = 1_000_000
    nesting: int = 64
    loop_passes: int = 1_000_000
    modes: int = 256
