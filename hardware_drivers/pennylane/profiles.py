"""What is known of each device before it is imported."""

from difflib import get_close_matches
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path
from typing import Literal, NamedTuple

from hardware_drivers.errors import DriverUnusable
from hardware_drivers.pennylane.options import PennyLaneOptions

DEFAULT_DEVICE = "lightning.qubit"
_STATE_WIRES = 22
"""A state vector of 64 MB. Sampling it takes several times that."""


class Profile(NamedTuple):
    """The defaults describe a device that the driver has never heard of, which may be hardware."""

    local: bool = False
    """A simulator in this process."""
    native: bool = False
    """One of PennyLane's own: takes any matrix and a seed, and returns single samples."""
    noisy: bool = False
    keeps_boundaries: bool = False
    max_wires: int = _STATE_WIRES
    max_circuits: int = 100
    max_job_shots: int = 1_000_000
    shots_in_a_job: Literal["mixed", "grouped", "equal"] = "equal"
    """They may differ; or each number takes a job, as jobs are free; or they are made equal."""
    clifford_only: bool = False
    queues_circuits: bool = False
    """A job is one circuit unless the device says otherwise, and `max_circuits` bounds the jobs that wait."""

    @property
    def ideal(self) -> bool:
        """A simulator without noise."""
        return self.local and not self.noisy


_SIMULATOR = Profile(local=True, keeps_boundaries=True, shots_in_a_job="mixed")
_NATIVE = _SIMULATOR._replace(native=True)
_PROFILES = {
    "default.qubit": _NATIVE,
    "lightning.qubit": _NATIVE,
    "default.mixed": _NATIVE._replace(max_wires=_STATE_WIRES // 2),
    "default.clifford": Profile(clifford_only=True, shots_in_a_job="grouped"),
    "qiskit.aer": _SIMULATOR._replace(shots_in_a_job="grouped", max_circuits=300),
    "qiskit.remote": Profile(
        keeps_boundaries=True, max_wires=10_000, max_circuits=10_000, max_job_shots=10_000_000
    ),
    "braket.local.qubit": _SIMULATOR,
    # It runs such tests verbatim, or refuses them once it has seen the device.
    "braket.aws.qubit": Profile(keeps_boundaries=True, max_wires=10_000, queues_circuits=True),
}
_TAKE_NOISE = ("default.mixed", "qiskit.aer", "braket.local.qubit")
_UNFIT = {
    "default.tensor": "it takes no shots",
    "default.gaussian": "it has modes, not qubits",
    "default.qutrit": "it has qutrits, not qubits",
    "default.qutrit.mixed": "it has qutrits, not qubits",
    "null.qubit": "it simulates nothing",
    "qiskit.basicaer": "its plugin lists it but no longer has it",
    "braket.aws.ahs": "it runs analogue programs, not gates",
    "braket.local.ahs": "it runs analogue programs, not gates",
}
_EXTRAS = ("qiskit", "braket")


def profile_of(device: str, options: PennyLaneOptions) -> Profile:
    """The device's profile, as the options change it."""
    profile = _PROFILES.get(device, Profile())
    if device == "braket.local.qubit" and (options.noise or options.backend == "braket_dm"):
        profile = profile._replace(max_wires=_STATE_WIRES // 2)
    if is_fake_backend(device, options):
        profile = profile._replace(local=True, noisy=True, max_wires=_STATE_WIRES)
    return profile._replace(
        noisy=profile.noisy or options.noise is not None,
        max_wires=options.max_wires or profile.max_wires,
        keeps_boundaries=(
            profile.keeps_boundaries if options.keeps_boundaries is None else options.keeps_boundaries
        ),
    )


def is_fake_backend(device: str, options: PennyLaneOptions) -> bool:
    """Whether the station is a local simulation of one of IBM's chips."""
    return device == "qiskit.remote" and (options.backend or "").startswith("fake_")


def check_device(device: str, options: PennyLaneOptions) -> None:
    """Raise `DriverUnusable` for what cannot work, without importing PennyLane."""
    if device in _UNFIT:
        raise DriverUnusable(f"{device} cannot run a test: {_UNFIT[device]}; try {DEFAULT_DEVICE}")
    installed = entry_points(group="pennylane.plugins").names
    if device not in installed:
        family = device.partition(".")[0]
        if family in _EXTRAS and not any(name.startswith(f"{family}.") for name in installed):
            raise DriverUnusable(
                f"device {device!r} needs the {family} extra: run pip install '.[{family}]' in a clone of "
                "qc-daemon"
            )
        raise DriverUnusable(f"unknown PennyLane device {device!r}{_suggestion(device, installed)}")
    if options.noise and device not in _TAKE_NOISE:
        raise DriverUnusable(f"'noise' works on {', '.join(_TAKE_NOISE)}, not on {device}")
    if options.noise and (options.backend or "method" in options.arguments):
        raise DriverUnusable("'noise' chooses the simulation method: leave out 'backend' and 'method'")
    if options.backend and device in _PROFILES and _PROFILES[device].native:
        raise DriverUnusable(f"{device} has no 'backend'")
    if options.credentials and device.startswith("braket."):
        raise DriverUnusable(
            "Braket reads the AWS_* variables or the AWS credentials file, not 'credentials'"
        )
    if device == "braket.aws.qubit" and not isinstance(options.arguments.get("device_arn"), str):
        raise DriverUnusable("braket.aws.qubit needs the device's name: set arguments: {device_arn: ...}")
    if device == "qiskit.remote":
        _check_ibm_backend(options)


def _check_ibm_backend(options: PennyLaneOptions) -> None:
    if options.couplers:
        raise DriverUnusable("qiskit.remote publishes its couplers: leave out 'couplers'")
    if not options.backend:
        raise DriverUnusable("qiskit.remote needs the option 'backend', such as fake_manila")
    runtime = find_spec("qiskit_ibm_runtime")
    if options.backend.startswith("fake_") and runtime and runtime.origin:
        # The folder's listing spares the seconds that importing the package takes.
        folder = Path(runtime.origin).parent / "fake_provider" / "backends"
        known = {path.stem for path in folder.glob("*/fake_*.py")}
        if known and options.backend not in known:
            raise DriverUnusable(
                f"unknown fake back end {options.backend!r}{_suggestion(options.backend, known)}"
            )


def _suggestion(name: str, known: set[str]) -> str:
    close = get_close_matches(name, known, n=1)
    return f"; did you mean {close[0]!r}?" if close else f"; installed: {', '.join(sorted(known))}"
