"""Which form of a test a station runs, and what a request in that form is billed."""

from dataclasses import dataclass

from hardware_drivers.counts import LADDER_RUNGS
from hardware_drivers.pennylane.echoes import LEAST_TWIRLS
from hardware_drivers.pennylane.jobs.limits import JobLimits
from hardware_drivers.pennylane.options import PennyLaneOptions
from hardware_drivers.pennylane.profiles import Profile
from hardware_drivers.protocols.pair_tests import PROTOCOLS
from hardware_drivers.station import Setup
from hardware_drivers.tariff import Tariff

_WIDEST_DESTRUCTIVE = 5
"""Up to here, one circuit of 4n wires is simulated sooner than the many of 2n wires for Bell inputs."""
_DESTRUCTIVE_SHOTS = 2
"""On a noisy device that form's higher floor takes about this many times the shots of Bell inputs."""
_VARIANTS_A_QUBIT = {"bell-input": 4, "clifford": 24}
"""Four Bell states. For a Clifford probe, six input states and four ways to measure or ignore the qubit."""
_WIDEST_COUNTED = 32
"""At this width no request has shots enough to draw one circuit twice."""


@dataclass(frozen=True, slots=True)
class Forms:
    """The choices of one station for one batch."""

    setup: Setup
    options: PennyLaneOptions
    profile: Profile
    limits: JobLimits
    max_wires: int

    def method(self, width: int) -> str:
        """The test, or the form of the Choi test, for units of this width."""
        if self.setup.test != "choi":
            return self.setup.test
        if self.setup.form:
            return self.setup.form
        sockets, wires = self.options.wires, PROTOCOLS["destructive"].wires(width)
        if wires > self.max_wires or (sockets and not sockets.place(width, wires)):
            return "bell-input"
        if (many := self._tariff("bell-input", width)).is_priced:
            shots, factor = self.setup.request_shots, 1 if self.profile.ideal else _DESTRUCTIVE_SHOTS
            is_cheaper = self._tariff("destructive", width).price(factor * shots) <= many.price(shots)
            return "destructive" if is_cheaper else "bell-input"
        # Where there is noise, the form with the fewest gates and wires has the lowest floor.
        is_quicker = self.profile.ideal and not sockets and width <= _WIDEST_DESTRUCTIVE
        return "destructive" if is_quicker else "bell-input"

    def tariff(self, width: int) -> Tariff:
        """How a request on units of this width is billed."""
        return self._tariff(self.method(width), width)

    def _tariff(self, method: str, width: int) -> Tariff:
        price, limits = self.options.price, self.limits
        variants = _VARIANTS_A_QUBIT.get(method, 1) ** min(width, _WIDEST_COUNTED)
        most = limits.max_circuit_shots
        if method == "echo":
            variants = LADDER_RUNGS
            if not self.profile.ideal:
                variants += LEAST_TWIRLS
                most = min(most, max(self.options.shots_per_twirl, limits.min_shots))
        return Tariff(price.circuit, price.shot, limits.min_shots, most, variants)
