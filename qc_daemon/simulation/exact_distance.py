"""What `qc-daemon distance` reports of two described units. No verdict rests on it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

from hardware_drivers import InvalidUnit, Shape
from hardware_drivers.circuits.gates import Matrix
from hardware_drivers.circuits.meshes.reader import read_mesh
from hardware_drivers.circuits.placement import Placement
from hardware_drivers.circuits.reading import read_placed, recognise
from hardware_drivers.circuits.stim.reader import require_noiseless
from hardware_drivers.kinds import KINDS, Kind
from hardware_drivers.protocols.clifford.convert import classify
from hardware_drivers.simulator.distances import Distances, circuit_distances, with_one_readout
from hardware_drivers.simulator.meshes import mesh_distances
from hardware_drivers.text.decoding import normalise
from hardware_drivers.units import CircuitLimits, Unit
from qc_daemon.display import printable
from qc_daemon.errors import UsageError
from qc_daemon.judging.model import Rule
from qc_daemon.judging.stats.binomial import fixed_test, shots_to_pass
from qc_daemon.judging.stats.gauge import Gauge, Rates

# Past this many shots the figure would show only the rounding of angles.
_MOST_SHOTS = 1e13


def distance_report(
    units: Sequence[tuple[str, Unit]], rule: Rule, limits: CircuitLimits
) -> tuple[Shape, dict[str, Any]]:
    """The distances between two named units, and the shots in which each test tells them apart."""
    (shape, a), (other_shape, b) = (_read(*unit, limits) for unit in units)
    if shape != other_shape:
        raise UsageError(printable(f"{units[0][0]} has {shape}, but {units[1][0]} has {other_shape}"))
    try:
        if isinstance(a, Placement) and isinstance(b, Placement):
            found = circuit_distances(*with_one_readout(a, b))
        else:
            found = mesh_distances(cast(Matrix, a), cast(Matrix, b), rule.compare)
    except ValueError as error:
        raise UsageError(str(error)) from None
    tests = [
        name
        for name, kind in KINDS.items()
        if not kind.is_amplified and (name == rule.test or _applies(kind, a))
    ]
    least = Gauge(rule, shape).noiseless.faulty
    # Under `fault.qubits: any` the tests run on the best input.
    tested = (
        replace(found, average=found.worst_case) if rule.qubits is None and shape.kind == "qubits" else found
    )
    return shape, {
        shape.kind: shape.width,
        "distance": found.average,
        "worst_case_distance": found.worst_case,
        "phase": found.phase,
        "error": found.error,
        "tests": {test: _cost(tested, replace(rule, test=test), shape) for test in tests},
        "policy": {
            "test": rule.test,
            "escape": rule.escape,
            "overkill": rule.overkill,
            "noise_floor": rule.noise_floor or 0.0,
            "least_fire_rate": least,
            "covers": rule.compare != "outcomes" and tested.fire_rate(KINDS[rule.test]) >= least * (1 - 1e-9),
        },
    }


def _read(name: str, unit: Unit, limits: CircuitLimits) -> tuple[Shape, Placement | Matrix]:
    try:
        text = normalise(unit.circuit or "")
        if recognise(text) == "mesh" and unit.layout is None:
            matrix = read_mesh(text, limits)
            return Shape(len(matrix), "modes"), matrix
        placement = read_placed(unit, limits)
        require_noiseless(placement.logical)
    except InvalidUnit as error:
        raise UsageError(printable(f"{name}: {error}")) from None
    return placement.logical.shape, placement


def _applies(kind: Kind, reference: Placement | Matrix) -> bool:
    if not isinstance(reference, Placement):
        return kind.has_variants
    return not kind.needs_clifford or all(clifford for _, clifford in classify(reference.logical))


def _cost(found: Distances, rule: Rule, shape: Shape) -> dict[str, Any]:
    rate, floor = found.fire_rate(rule.kind), rule.noise_floor or 0.0
    rates = Rates(floor, floor + Gauge(rule, shape).rise(floor, rate))
    feasible = shots_to_pass(rates, rule.escape) <= _MOST_SHOTS
    return {
        "fire_rate": rate,
        "shots": fixed_test(rates, rule.escape, rule.overkill)[0] if feasible else None,
    }
