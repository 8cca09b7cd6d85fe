"""The `pennylane` driver: real test circuits, with shots, on any PennyLane device."""

from hardware_drivers.pennylane.station import PennyLaneStation

__all__ = ["PennyLaneStation"]
