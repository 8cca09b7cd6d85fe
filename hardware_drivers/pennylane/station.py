"""The station: what it offers, and its connection to the device for each batch."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hardware_drivers.counts import Counts, Probes, Refusal, Request, Response
from hardware_drivers.errors import StationDown, StationError, TransientError
from hardware_drivers.kinds import AMPLIFIED_TESTS, TESTS
from hardware_drivers.pennylane.backends.plugins import backend_class
from hardware_drivers.pennylane.credentials import read_credentials
from hardware_drivers.pennylane.forms import Forms
from hardware_drivers.pennylane.jobs.failures import guarded
from hardware_drivers.pennylane.jobs.limits import JobLimits
from hardware_drivers.pennylane.jobs.packing import BlockingRunner, JobRunner
from hardware_drivers.pennylane.jobs.queueing import QueueRunner
from hardware_drivers.pennylane.open_batch import OpenBatch
from hardware_drivers.pennylane.options import PennyLaneOptions
from hardware_drivers.pennylane.profiles import DEFAULT_DEVICE, Profile, check_device, profile_of
from hardware_drivers.protocols.known_faults import CONTROL_RATE
from hardware_drivers.protocols.pair_tests import CHOI_FORMS
from hardware_drivers.station import Capabilities, Setup, Station
from hardware_drivers.tariff import Tariff
from hardware_drivers.units import Loaded, Unit

if TYPE_CHECKING:
    from hardware_drivers.pennylane.backends.backend import Backend

_NOISY_RESPONSE = Response(low=0.85, control=0.4)
"""An error on the faulty qubit sometimes undoes the fault, or the control's X.

Depolarising that qubit to a floor q leaves (1 − 8q/3)/(1 − 2q) of the rise that the vote's model expects,
and a control rate of 1/2 − q/3. These values cover floors up to 15% and 30%.
"""
_NOISY_ECHO_RESPONSE = Response(low=0.75, control=0.7)
"""An echo's floor is higher, so more of its errors fall on the faulty qubits. Its control always fires."""


class PennyLaneStation(Station):
    """Runs the real test circuits on a PennyLane device."""

    Options = PennyLaneOptions
    options: PennyLaneOptions

    _open: OpenBatch | None = None

    def capabilities(self) -> Capabilities:
        profile = self._profile
        # A compiler that cancels a good unit against the inverse leaves nothing to test.
        lacks: set[str] = set() if profile.keeps_boundaries else {"inverse", *AMPLIFIED_TESTS}
        # A controlled gate or swap is not a Clifford.
        lacks |= {"controlled", "ancilla"} if profile.clifford_only else set()
        return Capabilities(
            tests=tuple(test for test in TESTS + AMPLIFIED_TESTS if test not in lacks),
            forms=tuple(form for form in CHOI_FORMS if form not in lacks),
            concurrency=None if profile.local else 1,
            twins=True,
            sites=True,
            remote_jobs=not profile.local,
            samples=("qubits",),
        )

    def validate(self) -> None:
        check_device(self._name, self.options)

    def warm_up(self) -> None:
        backend_class(self._name, self.options).import_plugin(self._name)

    def begin(self, setup: Setup) -> None:
        super().begin(setup)
        self._open = None
        if setup.test not in self.capabilities().tests:
            hint = "" if setup.test == "controlled" else "; see 'keeps_boundaries'"
            raise StationError(f"{self._name} cannot run the {setup.test} test{hint}")
        try:
            self._open = guarded(self._open_batch, f"{self._name} cannot be opened")
        except TransientError as error:
            # Nothing has been ordered, so the units can wait at no cost.
            raise StationDown(str(error)) from None

    def load(self, unit: Unit) -> Loaded:
        circuit = self._batch.experiments.load(unit)
        noisy = _NOISY_ECHO_RESPONSE if self.setup.test == "echo" else _NOISY_RESPONSE
        usual = Response(control=CONTROL_RATE) if self._profile.ideal else noisy
        return Loaded(circuit.shape, circuit, replace(usual, low=self.options.sensitivity or usual.low))

    def fit_units(self, units: Sequence[Loaded], trusted: Loaded | None = None) -> Sequence[Loaded]:
        return self._batch.experiments.align(units, trusted)

    def run(self, requests: Sequence[Request[Loaded]]) -> Iterator[Counts | Refusal]:
        return self._batch.experiments.lineup.screen(requests, self._run)

    def _run(self, requests: Sequence[Request[Loaded]]) -> Iterator[Counts | Refusal]:
        if self.setup.test == "clifford":
            return map(self._batch.run_clifford, requests)
        return self._batch.run_pairs(requests)

    def probe(self, unit: Loaded, probes: Probes) -> NDArray[np.bool_]:
        return self._batch.probe(unit, probes)

    def sample(self, unit: Loaded, probes: Probes) -> NDArray[np.bool_]:
        return self._batch.sample(unit, probes)

    def list_sites(self) -> Sequence[tuple[int, ...]]:
        return self._batch.experiments.list_sites()

    def job_tariff(self, setup: Setup, width: int) -> Tariff:
        if self._open:
            return replace(self._open.forms, setup=setup).tariff(width)
        # Until a batch begins, only the options say what the device takes.
        profile = self._profile
        limits = JobLimits.configured(self.options, profile)
        return Forms(setup, self.options, profile, limits, profile.max_wires).tariff(width)

    def end(self) -> None:
        batch, self._open = self._open, None
        if batch:
            batch.runner.close()

    def settle_jobs(self) -> None:
        backend = guarded(lambda: self._connect(np.random.default_rng()), f"{self._name} cannot be opened")
        self._runner(backend, backend.rng).settle()

    def _open_batch(self) -> OpenBatch:
        ours, devices = np.random.default_rng(self.setup.seed).spawn(2)
        backend = self._connect(devices)
        backend.check_ready()
        return OpenBatch(self.setup, backend, self._runner(backend, ours), ours)

    def _connect(self, rng: np.random.Generator) -> "Backend":
        credentials = read_credentials(self.options.credentials, self.directory)
        return backend_class(self._name, self.options)(
            self._name, self.options, self._profile, credentials, rng
        )

    def _runner(self, backend: "Backend", rng: np.random.Generator) -> JobRunner:
        limits, price = backend.limits(), self.options.price
        if backend.service:
            return QueueRunner(backend.service, limits, rng, self.job_account, price)
        return BlockingRunner(
            backend.execute, limits, rng, self.job_account, price, remote=not self._profile.local
        )

    @property
    def _name(self) -> str:
        return self.device or DEFAULT_DEVICE

    @property
    def _profile(self) -> Profile:
        return profile_of(self._name, self.options)

    @property
    def _batch(self) -> OpenBatch:
        if self._open is None:
            raise StationError("the station was used outside a batch: call begin first")
        return self._open
