"""The simulator's options: its noise, and the bounds on what one pair may cost."""

from pydantic import Field

from hardware_drivers.station import StationOptions
from hardware_drivers.text.quantities import Rate


class SimulatorOptions(StationOptions):
    """The `options` of a `simulator` station."""

    noise: Rate = Field(default=0.0, ge=0, le=0.5)
    """The rate at which equal units fire."""
    noise_from_uses: Rate = Field(default=0.4, ge=0, le=1)
    """The share of that noise that comes from running the units, and so at every repetition of an echo."""
    dense_qubits: int = Field(default=10, ge=1, le=14)
    """The widest matrix that is built."""
    state_qubits: int = Field(default=24, ge=0, le=30)
    """The widest random state. 0 turns the estimate off."""
    stim_qubits: int = Field(default=2_000, ge=0)
    """The widest Clifford difference that is given to Stim."""
    sweep_gates: int = Field(default=200_000, ge=0)
    """The most gates, in both circuits together, that are swept."""
    diagram_nodes: int = Field(default=20_000, ge=0)
    """The largest decision diagram. 0 turns them off."""
    bond_limit: int = Field(default=64, ge=0, le=1024)
    """The largest bond of a matrix product state. 0 turns them off."""
    max_work: float = Field(default=2e10, gt=0)
    """The most amplitude updates in one circuit's run."""
    cache_mb: int = Field(default=160, ge=0)
    """Memory for a batch's matrices and states."""
