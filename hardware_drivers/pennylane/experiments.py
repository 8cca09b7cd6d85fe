"""From one batch's units and requests to the programs that answer them."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache, cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hardware_drivers.circuits import Circuit, read_unit
from hardware_drivers.counts import Refusal, Request
from hardware_drivers.errors import InvalidUnit, UnitUnavailable
from hardware_drivers.pennylane.echoes import NoisyEchoes
from hardware_drivers.pennylane.lineup import Lineup
from hardware_drivers.pennylane.sites import Chip, Site, across_sites, wires_of
from hardware_drivers.protocols.cycle import check_design, cycle
from hardware_drivers.protocols.echo import draw_depths, plain_echo, uses_in
from hardware_drivers.protocols.known_faults import with_control_fault
from hardware_drivers.protocols.pair_tests import PROTOCOLS, invert
from hardware_drivers.protocols.program import Experiment
from hardware_drivers.station import Setup
from hardware_drivers.units import Loaded, Unit

if TYPE_CHECKING:
    import stim

    from hardware_drivers.pennylane.backends.backend import Backend

SITE_FORM = "bell-input"
"""The one form of the Choi test that needs no qubits but those of the two sites."""


class Work(NamedTuple):
    """What is run for one request."""

    method: str
    experiments: Iterable[Experiment]
    uses: int = 0


class Experiments:
    """Lives for one batch. `method_for` names the test, or its form, for described units of a width."""

    def __init__(
        self, setup: Setup, backend: "Backend", method_for: Callable[[int], str], rng: np.random.Generator
    ) -> None:
        self._setup, self.backend, self._method_for, self._rng = setup, backend, method_for, rng
        self.lineup = Lineup(setup)
        self._derived: dict[tuple[Callable[[Circuit], Circuit], Circuit], Circuit] = {}
        self._designs: dict[Circuit, stim.Circuit] = {}
        self._echo_wires = cache(lambda width: self._chip.quietest_echo_wires(width))
        is_twirled = setup.test == "echo" and not backend.profile.ideal
        shared = max(backend.options.shots_per_twirl, backend.limits().min_shots)
        self._echoes = NoisyEchoes(shared, rng) if is_twirled else None

    def load(self, unit: Unit) -> Circuit:
        """The unit's circuit, or its `Site`. Raises `InvalidUnit` or `UnitUnavailable`."""
        if unit.circuit is None and unit.location is not None:
            return self._site(wires_of(unit.location))
        circuit = self.lineup.read(unit)
        self._check_width(circuit.num_qubits)
        circuit.gates  # noqa: B018 (a Stim file with noise channels is refused here, not in mid-round)
        if self._echoes:
            self._echoes.add(circuit)
        return circuit

    def align(self, units: Sequence[Loaded], trusted: Loaded | None) -> list[Loaded]:
        """Give each described unit the circuit of its layout and readout."""
        aligned = self.lineup.align(units, trusted)
        for old, new in zip(units, aligned, strict=True):
            if self._echoes and new.handle is not old.handle:
                self._echoes.add(new.handle)
        return aligned

    def list_sites(self) -> list[tuple[int, ...]]:
        """The wires of every site of the design's width."""
        return self._chip.all_sites(self._design().num_qubits)

    def work_for(self, request: Request[Loaded]) -> Work | Refusal:
        """Any request but one of the Clifford test, which is made of probes."""
        a, b = request.a.handle, request.b.handle
        if not request.shots:
            return Work("", ())
        if self._setup.test == "cycle":
            return self._cycle(request)
        if self._setup.test == "echo":
            return self._echo(request)
        if not (isinstance(a, Site) or isinstance(b, Site)):
            method = self._method_for(a.num_qubits)
            return Work(method, self._pair(method, request))
        if not (isinstance(a, Site) and isinstance(b, Site)):
            return Refusal("a site cannot be paired with a described unit")
        if isinstance(links := self._chip.links(a, b), Refusal):
            return links
        pairs = self._pair(SITE_FORM, request)
        return Work(SITE_FORM, (Experiment(across_sites(program, links), fired) for program, fired in pairs))

    def _pair(self, method: str, request: Request[Loaded]) -> Iterable[Experiment]:
        a, b, protocol = request.a.handle, request.b.handle, PROTOCOLS[method]
        if request.control:
            b = self._derive(with_control_fault, b)
        a, b = self._derive(protocol.first, a), self._derive(protocol.second, b)
        return protocol.trials(a, b, request.shots, self._rng)

    def _echo(self, request: Request[Loaded]) -> Work | Refusal:
        a, b, control = request.a.handle, request.b.handle, request.control
        shots_at = draw_depths(request.depths, request.shots, self._rng)
        if self._echoes is None:
            plain = (plain_echo(b, self._derive(invert, a), *rung, control) for rung in shots_at.items())
            return Work("echo", plain, uses_in(shots_at))
        twirled = self._echoes.experiments(a, b, shots_at, control)
        if isinstance(twirled, Refusal):
            return twirled
        wires = None if self.backend.options.wires else self._echo_wires(a.num_qubits)
        placed = (Experiment(program._replace(device_wires=wires), fired) for program, fired in twirled)
        return Work("twirled-echo", placed, uses_in(shots_at))

    def _cycle(self, request: Request[Loaded]) -> Work:
        unit, depth = request.b.handle, request.depths[0]
        design = unit if isinstance(unit, Site) else request.a.handle
        if design not in self._designs:
            self._designs[design] = check_design(design)

        def drawn() -> Iterable[Experiment]:
            program, fired = cycle(
                self._designs[design], unit, depth, request.shots, request.control, self._rng
            )
            yield Experiment(
                program._replace(device_wires=unit.wires if isinstance(unit, Site) else None), fired
            )

        return Work("cycle", drawn(), depth * request.shots)

    def _derive(self, change: Callable[[Circuit], Circuit], circuit: Circuit) -> Circuit:
        """The same object each time, so that the back end converts its gates only once."""
        if (change, circuit) not in self._derived:
            self._derived[change, circuit] = change(circuit)
        return self._derived[change, circuit]

    def _site(self, wires: tuple[int, ...]) -> Site:
        design = self._design()
        if not self.backend.has_wires(wires):
            raise UnitUnavailable(f"wire {max(wires)} is beyond what {self.backend.name} offers")
        return self._chip.site(design, wires)

    def _design(self) -> Circuit:
        setup, backend = self._setup, self.backend
        if setup.design is None or setup.design.circuit is None:
            raise InvalidUnit("a site runs its product's design, and this product has no `reference: FILE`")
        if not backend.profile.keeps_boundaries:
            raise UnitUnavailable(
                f"{backend.name} may move a circuit to other qubits; see 'keeps_boundaries'"
            )
        if setup.test not in ("cycle", "choi") or setup.form not in (None, SITE_FORM):
            raise UnitUnavailable(f"a site needs test: cycle, or test: choi in the form {SITE_FORM}")
        return read_unit(setup.design, setup.limits)

    def _check_width(self, width: int) -> None:
        backend, method = self.backend, self._method_for(width)
        alone = method in ("clifford", "cycle")
        wires = width if alone else PROTOCOLS["inverse" if method == "echo" else method].wires(width)
        needs = f"the {method} test of {width} qubits needs {wires} wires"
        if wires > backend.max_wires():
            raise UnitUnavailable(f"{needs}, and {backend.name} is limited to {backend.max_wires()}")
        placed = backend.place(width, wires)
        if placed is None:
            raise UnitUnavailable(f"{needs}, more than the station's option 'wires' names")
        if not backend.has_wires(placed):
            raise UnitUnavailable(f"{needs}, and wire {max(placed)} is beyond what {backend.name} offers")

    @cached_property
    def _chip(self) -> Chip:
        return Chip(self.backend.calibration())
