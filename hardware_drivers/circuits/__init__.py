"""Described units: one circuit form, and a reader for each format."""

from hardware_drivers.circuits.form import Circuit, Gate, Measurement
from hardware_drivers.circuits.reading import read_circuit, read_unit

__all__ = ["Circuit", "Gate", "Measurement", "read_circuit", "read_unit"]
