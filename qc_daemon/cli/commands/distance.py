from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from qc_daemon.cli.output import print_json, print_table, printable
from qc_daemon.cli.support import Json, OptionalConfigFile, OptionalProduct, config_and_product
from qc_daemon.errors import UsageError

if TYPE_CHECKING:
    from hardware_drivers.circuits import Circuit
    from hardware_drivers.circuits.gates import Matrix
    from hardware_drivers.counts import Shape, Test
    from hardware_drivers.simulator.distances import Distances
    from qc_daemon.config import Config
    from qc_daemon.judging.model import Rule

# Past this many shots the figure would show only the rounding of angles.
_MOST_SHOTS = 1e13


def command(
    first: Annotated[Path, typer.Argument(metavar="A", help="A circuit or mesh file.")],
    second: Annotated[Path, typer.Argument(metavar="B", help="Another of the same width.")],
    config: OptionalConfigFile = None,
    product: OptionalProduct = None,
    as_json: Json = False,
) -> None:
    """Compute the exact distances between two units, and the shots that tell them apart.

    The risks and the noise floor are the product's, or the defaults.
    """
    from hardware_drivers.counts import TESTS
    from hardware_drivers.simulator.distances import circuit_distances, matrix_distances
    from qc_daemon.judging.bounds import signal

    settings, product = config_and_product(config, product)
    rule = settings.products[product].rule()
    (shape, a), (other_shape, b) = _read(first, settings), _read(second, settings)
    if shape != other_shape:
        raise UsageError(printable(f"{first} has {shape}, but {second} has {other_shape}"))
    measure: Any = matrix_distances if shape.kind == "modes" else circuit_distances
    try:
        found: Distances = measure(a, b)
    except ValueError as error:
        raise UsageError(str(error)) from None
    tests = [test for test in TESTS if test == rule.test or _applies(test, a)]
    least = signal(rule, shape).faulty
    report = {
        shape.kind: shape.width,
        "distance": found.average,
        "worst_case_distance": found.worst_case,
        "phase": found.phase,
        "error": found.error,
        "tests": {test: _cost(test, found, rule) for test in tests},
        "policy": {
            "test": rule.test,
            "escape": rule.escape,
            "overkill": rule.overkill,
            "noise_floor": rule.noise_floor or 0.0,
            "least_fire_rate": least,
            "covers": found.fire_rate(rule.test) >= least * (1 - 1e-9),
        },
    }
    if as_json:
        print_json(report)
    else:
        _show(report, shape, rule)


def _read(file: Path, settings: "Config") -> tuple["Shape", "Circuit | Matrix"]:
    from hardware_drivers import InvalidUnit, Shape
    from hardware_drivers.circuits import read_unit
    from hardware_drivers.circuits.meshes.reader import read_mesh
    from hardware_drivers.circuits.reading import recognise
    from hardware_drivers.circuits.stim.reader import require_noiseless
    from hardware_drivers.text.decoding import normalise
    from qc_daemon.cli.unit_files import read_unit_file

    unit, limits = read_unit_file(file, settings.limits.message_size), settings.limits.for_circuits()
    try:
        text = normalise(unit.circuit or "")
        if recognise(text) == "mesh" and unit.layout is None:
            matrix = read_mesh(text, limits)
            return Shape(len(matrix), "modes"), matrix
        circuit = read_unit(unit, limits)
        require_noiseless(circuit)
    except InvalidUnit as error:
        raise UsageError(printable(f"{file}: {error}")) from None
    return circuit.shape, circuit


def _applies(test: "Test", reference: "Circuit | Matrix") -> bool:
    from hardware_drivers.circuits import Circuit
    from hardware_drivers.protocols.clifford.convert import classify

    if not isinstance(reference, Circuit):
        return test == "choi"
    return test != "clifford" or all(clifford for _, clifford in classify(reference))


def _cost(test: "Test", found: "Distances", rule: "Rule") -> dict[str, Any]:
    from qc_daemon.judging.binomial import fixed_test, shots_to_pass
    from qc_daemon.judging.bounds import Rates, exactly, noisy_rates

    rate = found.fire_rate(test)
    rates = noisy_rates(test, Rates(0.0, rate), exactly(rule.noise_floor or 0.0))
    feasible = shots_to_pass(rates, rule.escape) <= _MOST_SHOTS
    return {
        "fire_rate": rate,
        "shots": fixed_test(rates, rule.escape, rule.overkill)[0] if feasible else None,
    }


def _show(report: dict[str, Any], shape: "Shape", rule: "Rule") -> None:
    within = f", within {report['error']:.1g}" if report["error"] > 1e-12 else ""
    print(f"{shape}")
    print(f"D     {_rounded(report['distance'])}  (average{within})")
    print(f"Dmax  {_rounded(report['worst_case_distance'])}  (worst case)\n")
    rows = [
        (test, f"{cost['fire_rate']:.4g}", f"{cost['shots']:,}" if cost["shots"] else "cannot tell")
        for test, cost in report["tests"].items()
    ]
    print_table(["test", "fire rate", "shots"], rows)
    floor = "auto, taken as 0" if rule.noise_floor is None else f"{rule.noise_floor:g}"
    print(
        f"\nShots tell A from B at escape {rule.escape:g}, overkill {rule.overkill:g}, noise floor {floor}."
    )
    if report["policy"]["covers"]:
        print(f"The policy's {rule.test} test catches this difference.")
    elif rule.distance is None:
        print("The policy promises only to catch a different Clifford.")
    elif report["worst_case_distance"] < rule.distance:
        print(f"Dmax is below fault.distance ({rule.distance:g}): the policy does not promise to catch it.")
    else:
        print(f"Blind spot: the policy may miss this difference. Raise fault.{shape.kind} to cover it.")


def _rounded(distance: float) -> str:
    return f"{round(distance, 12):.6g}"
