"""The runner of each kind of test. No other module of the driver names a kind."""

from hardware_drivers.kinds import CHOI, CLIFFORD, CONTROLLED, CYCLE, ECHO, INVERSE, Kind
from hardware_drivers.pennylane.runners.base import DeviceRunner
from hardware_drivers.pennylane.runners.clifford import CliffordOnDevice
from hardware_drivers.pennylane.runners.cycle import CycleOnDevice
from hardware_drivers.pennylane.runners.echo import EchoOnDevice
from hardware_drivers.pennylane.runners.pairs import ChoiOnDevice, ControlledOnDevice, InverseOnDevice

RUNNERS: dict[Kind, type[DeviceRunner]] = {
    CHOI: ChoiOnDevice,
    CONTROLLED: ControlledOnDevice,
    INVERSE: InverseOnDevice,
    CLIFFORD: CliffordOnDevice,
    ECHO: EchoOnDevice,
    CYCLE: CycleOnDevice,
}
