"""The policy under which `check` judges: that of a file or the default one, with the options laid over it."""

from dataclasses import astuple
from pathlib import Path
from typing import Any, get_args

from hardware_drivers.counts import Compare
from hardware_drivers.errors import InvalidUnit
from qc_daemon.cli.support import config_and_product
from qc_daemon.cli.unit_files import read_unit_file
from qc_daemon.config import Config, load_config
from qc_daemon.config.checks import resolve
from qc_daemon.config.policy import FaultLimits, Reference
from qc_daemon.config.problems import suggest
from qc_daemon.errors import UsageError


def config_for_check(
    path: Path | None,
    product: str | None,
    reference: Path | None,
    compare: str | None,
    wire_for_wire: bool = False,
) -> tuple[Config, str]:
    """Raises `UsageError` if an option does not suit the policy or its station."""
    options: dict[str, Any] = {"infer_layouts": False} if wire_for_wire else {}
    if compare is not None:
        if compare not in get_args(Compare):
            raise UsageError(f"--compare {compare!r} is unknown; {suggest(compare, get_args(Compare))}")
        options["compare"] = compare
    if path is None:
        options["fault"] = FaultLimits.model_validate({"qubits": "any"})
    unit = read_unit_file(reference) if reference else None
    if reference:
        options["reference"] = Reference.model_construct(file=reference.absolute())
    # An option may supply what the file lacks, so the file is checked in full only with the options in it.
    config, product = config_and_product(path, product, schema_only=bool(options))
    if not options:
        return config, product
    config.products[product] = config.products[product].model_copy(update=options)
    if problems := list(resolve(config)):
        for at, message, _ in map(astuple, problems):
            if (
                at[:2] == ("products", product)
                and at[2:] in (("reference",), ("compare",))
                and at[2] in options
            ):
                raise UsageError(f"--{at[2]}: {message}")
        if path:
            load_config(path)  # its errors have line numbers
        raise UsageError(problems[0].message)
    if unit and unit.layout:
        config.resolved.references[product] = unit
        try:
            station = config.stations[config.products[product].station].build()
            station.validate_reference(unit, config.setup(product))
        except InvalidUnit as error:
            raise UsageError(f"--reference: cannot serve as the reference: {error}") from None
    return config, product
