"""The optical table in Perceval: two chips side by side, then a 50:50 splitter on each pair of modes."""

import atexit
import os
import shutil
import tempfile
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hardware_drivers.circuits.gates import Matrix
from hardware_drivers.photonic.inputs import Ensemble

PERCEVAL_MODES = 256


def fire_rate(a: Matrix, b: Matrix, inputs: Ensemble, indistinguishability: float) -> float:
    """The chance that a two-photon event shows the other symmetry, with a fresh input for each attempt."""
    (filter_a, lossless_a), (filter_b, lossless_b) = (_loss_first(chip, inputs.labels) for chip in (a, b))
    filtered = (filter_a @ inputs.amplitudes.reshape(-1, len(a), len(a)) @ filter_b.T).reshape(
        -1, len(a) ** 2
    )
    arrive = (np.abs(filtered) ** 2).sum(axis=1)
    coincide = _coincide(lossless_a, lossless_b, inputs._replace(amplitudes=filtered), indistinguishability)
    fire = np.where(inputs.antisymmetric, arrive - coincide, coincide)
    # Rounding must not make equal chips fire, or leave a rate outside [0, 1].
    return float((fire @ inputs.weights / (arrive @ inputs.weights)).round(13).clip(0, 1))


def _loss_first(chip: Matrix, labels: int) -> tuple[Matrix, Matrix]:
    """Perceval's circuits are unitary, so a chip is split into a filter on the input state and a unitary."""
    outputs, scales, inputs = np.linalg.svd(chip)
    if labels == 1:
        return scales[:, None] * inputs, outputs
    # On Σ |i⟩chip |i⟩label, a unitary on the chip's inputs is its transpose on the labels.
    return np.diag(scales), np.kron(inputs.T, outputs)


def _coincide(a: Matrix, b: Matrix, inputs: Ensemble, indistinguishability: float) -> NDArray[np.float64]:
    """For each input state, the chance of one photon on each side."""
    perceval, side = import_perceval(), len(a)
    chips = np.kron(np.diag([1, 0]), a) + np.kron(np.diag([0, 1]), b)
    splitters = np.kron(np.asarray(perceval.BS().compute_unitary()), np.eye(side))
    simulator = perceval.BackendFactory.get_backend("SLOS")
    simulator.set_circuit(perceval.Unitary(perceval.Matrix(splitters @ chips)))

    coincidence = indistinguishability * _identical_photons(simulator, inputs, side)
    if indistinguishability < 1:
        coincidence += (1 - indistinguishability) * _distinct_photons(simulator, inputs, side)
    return coincidence


def _identical_photons(simulator: Any, inputs: Ensemble, side: int) -> NDArray[np.float64]:
    """Perceval gives each path's amplitudes. Adding them here is far faster than its `StateVector`."""
    apart = _coincidences(side)
    paths = np.array([_amplitudes(simulator, 2 * side, (i, side + j))[apart] for i, j in inputs.paths])
    return np.asarray((np.abs(inputs.amplitudes @ paths) ** 2).sum(axis=1))


def _distinct_photons(simulator: Any, inputs: Ensemble, side: int) -> NDArray[np.float64]:
    """Photons that can be told apart travel separately: the two ways to a coincidence do not interfere."""
    first, second = np.array(inputs.paths).T
    single = np.array([_amplitudes(simulator, 2 * side, (mode,)) for mode in range(2 * side)])
    left, right = (half @ half.conj().T for half in np.hsplit(single, 2))
    from_a, from_b = np.ix_(first, first), np.ix_(side + second, side + second)
    overlaps = left[from_a] * right[from_b] + right[from_a] * left[from_b]
    return np.asarray(((inputs.amplitudes @ overlaps) * inputs.amplitudes.conj()).sum(axis=1).real)


def _amplitudes(simulator: Any, modes: int, occupied: tuple[int, ...]) -> NDArray[np.complex128]:
    simulator.set_input_state(_fock_state(modes, occupied))
    return np.asarray(simulator.all_prob_ampli(), dtype=np.complex128).ravel()


@lru_cache(maxsize=4096)
def _fock_state(modes: int, occupied: tuple[int, ...]) -> Any:
    return import_perceval().BasicState([occupied.count(mode) for mode in range(modes)])


@lru_cache(maxsize=4)
def _coincidences(side: int) -> NDArray[np.bool_]:
    """Which of Perceval's two-photon outcomes have one photon on each side."""
    outcomes = import_perceval().allstate_iterator(_fock_state(2 * side, (0, side)))
    return np.array(
        [(outcome.photon2mode(0) < side) != (outcome.photon2mode(1) < side) for outcome in outcomes]
    )


@cache
def import_perceval() -> Any:
    """Perceval and matplotlib write under the home folder when imported, and a service may have none."""
    for variable, name in (("PCVL_PERSISTENT_PATH", "perceval"), ("MPLCONFIGDIR", "matplotlib")):
        if not os.environ.get(variable):
            os.environ[variable] = str(_cache_folder() / name)
    import perceval

    return perceval


@cache
def _cache_folder() -> Path:
    try:
        user_cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        folder = Path(os.environ.get("CACHE_DIRECTORY") or user_cache / "qc-daemon")
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    except (OSError, RuntimeError):
        pass
    folder = Path(tempfile.mkdtemp(prefix="qc-daemon-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
