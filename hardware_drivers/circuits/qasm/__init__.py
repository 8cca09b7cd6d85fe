"""One reader for OpenQASM 2 and the unitary part of OpenQASM 3.

It parses and counts the whole text, and expands it only if that stays within the limits.
"""

from hardware_drivers.circuits.qasm.reader import read_qasm

__all__ = ["read_qasm"]
