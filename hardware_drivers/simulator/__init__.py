"""The `simulator` driver: it computes the rate at which a pair fires, and draws shots from it."""

from hardware_drivers.simulator.station import SimulatorStation

__all__ = ["SimulatorStation"]
