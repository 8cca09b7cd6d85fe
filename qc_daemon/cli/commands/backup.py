from pathlib import Path
from typing import Annotated

import typer

from qc_daemon.cli import support


def command(
    target: Annotated[Path, typer.Argument(metavar="TARGET", help="The file to write; it must be new.")],
    config: support.OptionalConfigFile = None,
    ledger: support.LedgerFile = None,
) -> None:
    """Copy the ledger to one consistent file, while the daemon runs or not."""
    from qc_daemon.ledger.upkeep import back_up

    with support.open_ledger(config, ledger, as_stored=True) as source:
        back_up(source, target)
    print(f"wrote {target} ({target.stat().st_size:,} bytes)")
