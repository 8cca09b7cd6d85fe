"""The Clifford test: product states in, one-qubit measurements out, a fresh Pauli for each shot."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from hardware_drivers.circuits.form import Circuit, Gate
from hardware_drivers.counts import Counts, Probes, Request
from hardware_drivers.errors import StationError
from hardware_drivers.kinds import CLIFFORD
from hardware_drivers.protocols.clifford.convert import to_stim
from hardware_drivers.protocols.clifford.paulis import (
    Bits,
    Paulis,
    PullBack,
    X,
    Z,
    odd,
    pull_back_rows,
    pull_back_through,
)
from hardware_drivers.protocols.program import Experiment, Mount, Program, distinct_rows, span
from hardware_drivers.units import Loaded

_QUBIT_SHOTS_AT_ONCE = 1 << 22


Probe = Callable[[Loaded, Probes], Bits]
"""`Station.probe`, or a function like it."""

_references: WeakKeyDictionary[Circuit, PullBack] = WeakKeyDictionary()


def answer_request(
    request: Request[Loaded], reference: Circuit, probe: Probe, rng: np.random.Generator
) -> Counts:
    """Test the unit `request.b` against `reference`, the description of `request.a`."""
    done = fires = 0
    for probes, expected in _drawn(request, reference, rng):
        try:
            outcomes = run_probes(probe, request.b, probes)
        except StationError as error:
            error.shots_spent += done
            raise
        fires += int((outcomes != expected).sum())
        done += len(probes)
    return Counts(done, fires, CLIFFORD.name)


def probe_experiments(request: Request[Loaded], rng: np.random.Generator) -> Iterator[Experiment]:
    """The same test as circuits, for a station whose handles are the units' circuits."""
    for probes, expected in _drawn(request, request.a.handle, rng):
        for (shot, *_), program in probe_programs(request.b.handle, probes):
            yield Experiment(program, partial(_is_unexpected, probes.measure[shot] != 0, expected[shot]))


def _is_unexpected(measured: Bits, expected: bool, bits: Bits) -> Bits:
    return odd(bits & measured) ^ expected


def _drawn(
    request: Request[Loaded], reference: Circuit, rng: np.random.Generator
) -> Iterator[tuple[Probes, Bits]]:
    """A request's probes and their right outcomes, in parts that fit the memory."""
    width = reference.num_qubits
    if reference not in _references:
        _references[reference] = pull_back_through(to_stim(reference), width)
    most = max(1, _QUBIT_SHOTS_AT_ONCE // width)
    for done in range(0, request.shots, most):
        measure = random_paulis(min(request.shots - done, most), width, rng)
        probes, expected = design(_references[reference], measure, rng)
        yield _with_fault(probes) if request.control else probes, expected


def random_paulis(shots: int, width: int, rng: np.random.Generator) -> Paulis:
    return rng.integers(4, size=(shots, width), dtype=np.uint8)


def design(pull_back: PullBack, measure: Paulis, rng: np.random.Generator) -> tuple[Probes, Bits]:
    """Probes that measure these strings, and the outcomes that the Clifford behind `pull_back` must give."""
    before, sign = pull_back_rows(pull_back, measure)
    negative = rng.integers(2, size=measure.shape, dtype=np.bool_)
    probes = Probes(np.where(before == 0, np.uint8(Z), before), negative, measure)
    return probes, sign ^ odd(negative & (before != 0))


def run_probes(probe: Probe, unit: Loaded, probes: Probes) -> Bits:
    outcomes = np.asarray(probe(unit, probes))
    if outcomes.shape != (len(probes),) or outcomes.dtype != np.bool_:
        raise malformed(outcomes, len(probes), "one boolean each")
    return outcomes


def malformed(answer: NDArray[np.generic], shots: int, wanted: str) -> StationError:
    """The error for a station that answers probes with anything but what is `wanted`."""
    message = f"the station answered {shots} probes with {answer.dtype} values of shape {answer.shape}"
    return StationError(f"{message}, not {wanted}", shots_spent=shots)


def _with_fault(probes: Probes) -> Probes:
    """The positive control: an X on qubit 0 ahead of the unit, which fires on half of the shots.

    It changes the states that the station prepares. An X after the unit would only relabel results.
    """
    negative = probes.negative.copy()
    negative[:, 0] ^= probes.prepare[:, 0] != X
    return replace(probes, negative=negative)


# For no Pauli, X, Y and Z: the gates that take its +1 eigenstate from |0⟩, and back.
_INTO_BASIS = ((), ("h",), ("h", "s"), ())
_OUT_OF_BASIS = ((), ("h",), ("sdg", "h"), ())


def probe_programs(unit: Circuit, probes: Probes) -> Iterator[tuple[NDArray[np.intp], Program]]:
    """One program for each distinct probe, with the positions of the shots that it serves."""
    n = unit.num_qubits
    wires = span(0, n)
    settings = np.hstack([probes.negative, probes.prepare, probes.measure]).astype(np.uint8)
    for row, positions in zip(*distinct_rows(settings), strict=True):
        negative, start, finish = row.reshape(3, n).tolist()
        prepare = [Gate("x", (wire,)) for wire in wires if negative[wire]]
        prepare += [Gate(name, (wire,)) for wire in wires for name in _INTO_BASIS[start[wire]]]
        readout = [Gate(name, (wire,)) for wire in wires for name in _OUT_OF_BASIS[finish[wire]]]
        yield positions, Program(n, n, prepare, [Mount(unit, wires)], readout, wires, len(positions))
