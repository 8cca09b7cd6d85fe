"""The station: what it offers, and its connection to the device for each batch."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hardware_drivers.counts import Counts, Probes, Refusal, Request, Response
from hardware_drivers.errors import StationDown, StationError, TransientError
from hardware_drivers.kinds import Kind
from hardware_drivers.pennylane.backends.plugins import backend_class
from hardware_drivers.pennylane.credentials import read_credentials
from hardware_drivers.pennylane.jobs.failures import guarded
from hardware_drivers.pennylane.jobs.limits import JobLimits
from hardware_drivers.pennylane.jobs.packing import BlockingRunner, JobRunner
from hardware_drivers.pennylane.jobs.queueing import QueueRunner
from hardware_drivers.pennylane.options import PennyLaneOptions
from hardware_drivers.pennylane.profiles import DEFAULT_DEVICE, Profile, check_device, profile_of
from hardware_drivers.pennylane.runners.base import DeviceRunner
from hardware_drivers.pennylane.runners.open_batch import OpenBatch
from hardware_drivers.pennylane.runners.table import RUNNERS
from hardware_drivers.pennylane.runners.terms import DeviceTerms
from hardware_drivers.protocols.known_faults import CONTROL_RATE
from hardware_drivers.protocols.pair_tests import CHOI_FORMS
from hardware_drivers.station import Capabilities, Setup, Station
from hardware_drivers.tariff import Tariff
from hardware_drivers.units import Loaded, Unit

if TYPE_CHECKING:
    from hardware_drivers.pennylane.backends.backend import Backend


class PennyLaneStation(Station):
    """Runs the real test circuits on a PennyLane device."""

    Options = PennyLaneOptions
    options: PennyLaneOptions

    _open: DeviceRunner | None = None

    def capabilities(self) -> Capabilities:
        profile = self._profile
        return Capabilities(
            tests=tuple(kind.name for kind in RUNNERS if _can_run(kind, profile)),
            # A controlled swap is not a Clifford.
            forms=tuple(form for form in CHOI_FORMS if not (profile.clifford_only and form == "ancilla")),
            concurrency=None if profile.local else 1,
            twins=True,
            sites=True,
            remote_jobs=not profile.local,
            samples=("qubits",),
            returns=True,
        )

    def validate(self) -> None:
        check_device(self._name, self.options)

    def warm_up(self) -> None:
        backend_class(self._name, self.options).import_plugin(self._name)

    def begin(self, setup: Setup) -> None:
        super().begin(setup)
        self._open = None
        if setup.test not in self.capabilities().tests:
            hint = "" if setup.kind.sees_phase else "; see 'keeps_boundaries'"
            raise StationError(f"{self._name} cannot run the {setup.test} test{hint}")
        try:
            self._open = guarded(self._open_batch, f"{self._name} cannot be opened")
        except TransientError as error:
            # Nothing has been ordered, so the units can wait at no cost.
            raise StationDown(str(error)) from None

    def load(self, unit: Unit) -> Loaded:
        circuit = self._runner.load(unit)
        usual = Response(control=CONTROL_RATE) if self._profile.ideal else self._runner.noisy_response
        response = replace(usual, low=self.options.sensitivity or usual.low)
        return Loaded(circuit.shape, circuit, response, seat=self._runner.seat(circuit))

    def fit_units(self, units: Sequence[Loaded], trusted: Loaded | None = None) -> Sequence[Loaded]:
        return self._runner.align(units, trusted)

    def run(self, requests: Sequence[Request[Loaded]]) -> Iterator[Counts | Refusal]:
        return self._runner.lineup.screen(requests, self._runner.run)

    def probe(self, unit: Loaded, probes: Probes) -> NDArray[np.bool_]:
        return self._runner.batch.probe(unit, probes)

    def sample(self, unit: Loaded, probes: Probes) -> NDArray[np.bool_]:
        return self._runner.batch.sample(unit, probes)

    def list_sites(self) -> Sequence[tuple[int, ...]]:
        return self._runner.list_sites()

    def job_tariff(self, setup: Setup, width: int) -> Tariff:
        if self._open:
            terms = self._open.batch.terms._replace(setup=setup)
        else:
            # Until a batch begins, only the options say what the device takes.
            profile = self._profile
            limits = JobLimits.configured(self.options, profile)
            terms = DeviceTerms(setup, self.options, profile, limits, profile.max_wires)
        return RUNNERS[setup.kind].tariff(terms, width)

    def end(self) -> None:
        runner, self._open = self._open, None
        if runner:
            runner.batch.jobs.close()

    def settle_jobs(self) -> None:
        backend = guarded(lambda: self._connect(np.random.default_rng()), f"{self._name} cannot be opened")
        self._jobs(backend, backend.rng).settle()

    def _open_batch(self) -> DeviceRunner:
        ours, devices = np.random.default_rng(self.setup.seed).spawn(2)
        backend = self._connect(devices)
        if backend.service and (why := backend.service.closed()) and not self.setup.is_enquiry:
            raise StationDown(why)
        if _needs_its_gates(self.setup.kind) or self.options.arguments.get("verbatim"):
            backend.keep_gates()
        return RUNNERS[self.setup.kind](OpenBatch(self.setup, backend, self._jobs(backend, ours), ours))

    def _connect(self, rng: np.random.Generator) -> "Backend":
        credentials = read_credentials(self.options.credentials, self.directory)
        return backend_class(self._name, self.options)(
            self._name, self.options, self._profile, credentials, rng
        )

    def _jobs(self, backend: "Backend", rng: np.random.Generator) -> JobRunner:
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
    def _runner(self) -> DeviceRunner:
        if self._open is None:
            raise StationError("the station was used outside a batch: call begin first")
        return self._open


def _needs_its_gates(kind: Kind) -> bool:
    """A compiler that cancels a good unit against the inverse, or against itself, leaves nothing to test."""
    return kind.inverts or kind.is_amplified


def _can_run(kind: Kind, profile: Profile) -> bool:
    if _needs_its_gates(kind) and not profile.keeps_boundaries:
        return False
    # A controlled gate is not a Clifford.
    return not (kind.sees_phase and profile.clifford_only)
