"""The `photonic` driver: the two-photon Choi test of interferometers, simulated by Perceval."""

from hardware_drivers.photonic.station import PhotonicStation

__all__ = ["PhotonicStation"]
