"""Which back end serves a device. Each is imported only when it is needed."""

from typing import TYPE_CHECKING

from hardware_drivers.pennylane.options import PennyLaneOptions
from hardware_drivers.pennylane.profiles import profile_of

if TYPE_CHECKING:
    from hardware_drivers.pennylane.backends.backend import Backend


def backend_class(device: str, options: PennyLaneOptions) -> "type[Backend]":
    """The class that knows this device's plugin, or the one that serves any."""
    if device == "qiskit.aer":
        from hardware_drivers.pennylane.backends.aer import AerBackend

        return AerBackend
    if device == "qiskit.remote":
        from hardware_drivers.pennylane.backends.ibm import RemoteBackend

        return RemoteBackend
    if device == "braket.aws.qubit":
        from hardware_drivers.pennylane.backends.braket_hosted import HostedBraketBackend

        return HostedBraketBackend
    if device.startswith("braket."):
        from hardware_drivers.pennylane.backends.braket import LocalBraketBackend

        return LocalBraketBackend
    if profile_of(device, options).native:
        from hardware_drivers.pennylane.backends.native import NativeBackend, ResumingBackend

        return ResumingBackend if options.fuse and device != "default.mixed" else NativeBackend
    from hardware_drivers.pennylane.backends.backend import Backend

    return Backend
