"""A unit as it is submitted, and as a station holds it."""

from dataclasses import dataclass, field
from typing import Any

from hardware_drivers.counts import Response, Seat, Shape

_MOST_SHOWN = 40


@dataclass(frozen=True, slots=True)
class Layout:
    """Where a routed circuit keeps its logical qubits: `initial[i]` and `final[i]` are wires of the file."""

    initial: tuple[int, ...]
    final: tuple[int, ...]

    def __str__(self) -> str:
        initial, final = (
            f"[{', '.join(map(str, wires[:_MOST_SHOWN]))}{', …' * (len(wires) > _MOST_SHOWN)}]"
            for wires in (self.initial, self.final)
        )
        return f"its qubits start on wires {initial} and end on {final}"


@dataclass(frozen=True, slots=True)
class Unit:
    """A unit as submitted: the text of a circuit, or the location of a physical one."""

    circuit: str | None = None
    location: str | dict[str, Any] | None = None
    layout: Layout | None = None


@dataclass(frozen=True, slots=True, eq=False)
class Loaded:
    """A unit that is ready to run. Only the driver reads `handle`."""

    shape: Shape
    handle: Any
    response: Response = field(default_factory=Response)
    identity: str | None = None
    """The serial that the station read from the chip, if it can. A unit with another is held."""
    inferred_layout: Layout | None = None
    """The layout under which it is tested, if the station has worked that out. A pass then says so."""
    seat: Seat | None = None
    """For a site, its place on the chip."""


@dataclass(frozen=True, slots=True)
class CircuitLimits:
    """Bounds on the work that one description may cause. Readers check them before they expand anything."""

    qubits: int = 10_000
    gates: int = 1_000_000
    nesting: int = 64
    loop_passes: int = 1_000_000
    modes: int = 256
