from pathlib import Path
from typing import Annotated

import typer

from qc_daemon.cli.output import report_verdicts
from qc_daemon.cli.support import Json, OptionalConfigFile, OptionalProduct, Seed, config_and_product


def command(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Circuit files, or folders of them.")
    ],
    config: OptionalConfigFile = None,
    product: OptionalProduct = None,
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """Judge files at once, with no daemon and no ledger.

    Exit status: 0 all passed; 1 some failed; 2 wrong call; 3 none failed, but some were held or invalid.
    """
    from hardware_drivers.units import Unit
    from qc_daemon.cli.unit_files import read_units
    from qc_daemon.service.offline import judge_units

    settings, product = config_and_product(config, product)
    found = read_units(files, settings.limits.message_size)
    units = {serial: unit for serial, unit in found.items() if isinstance(unit, Unit)}
    seed = settings.seed if seed is None else seed
    verdicts, batches = judge_units(settings, product, units, seed, one_batch=config is None)
    records = [
        {"serial": serial, "product": product, "lot": None}
        | (verdicts.get(serial) or {"batch": None, "verdict": "invalid", "reason": str(unit), "cause": None})
        for serial, unit in found.items()
    ]
    raise typer.Exit(report_verdicts(records, batches, as_json))
