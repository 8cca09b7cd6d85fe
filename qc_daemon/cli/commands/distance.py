from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from qc_daemon.cli.output import print_json, print_table
from qc_daemon.cli.support import Json, OptionalConfigFile, OptionalProduct, config_and_product
from qc_daemon.errors import UsageError

if TYPE_CHECKING:
    from hardware_drivers.counts import Shape
    from qc_daemon.judging.model import Rule


def command(
    first: Annotated[Path, typer.Argument(metavar="A", help="A circuit or mesh file.")],
    second: Annotated[Path, typer.Argument(metavar="B", help="Another of the same width.")],
    config: OptionalConfigFile = None,
    product: OptionalProduct = None,
    compare: Annotated[
        Literal["up-to-ports"] | None, typer.Option(help="Trim the ports of two meshes first.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Compute the exact distances between two units, and the shots that tell them apart.

    The risks and the noise floor are the product's, or the defaults.
    """
    from qc_daemon.cli.unit_files import read_unit_file
    from qc_daemon.simulation.exact_distance import distance_report

    settings, product = config_and_product(config, product)
    rule = settings.products[product].rule()
    rule = replace(rule, compare=compare or rule.compare)
    if rule.kind.measures_infidelity:
        raise UsageError(
            "a cycle policy has no fault.distance; leave out --config, and read D² as infidelity"
        )
    units = [(str(file), read_unit_file(file, settings.limits.message_size)) for file in (first, second)]
    shape, report = distance_report(units, rule, settings.limits.for_circuits())
    if as_json:
        print_json(report)
    else:
        _show(report, shape, rule)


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
    elif rule.compare == "outcomes":
        print("The policy compares outcomes, which differ by Dmax at most. `qc-daemon check` judges them.")
    elif rule.distance is None:
        print("The policy promises only to catch a different Clifford.")
    elif report["worst_case_distance"] < rule.distance:
        print(f"Dmax is below fault.distance ({rule.distance:g}): the policy does not promise to catch it.")
    else:
        print(f"Blind spot: the policy may miss this difference. Raise fault.{shape.kind} to cover it.")
        if shape.kind == "qubits":
            print("On the simulator, fault.qubits: any covers it at no cost in shots.")


def _rounded(distance: float) -> str:
    return f"{round(distance, 12):.6g}"
