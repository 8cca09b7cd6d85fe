from pathlib import Path
from typing import Annotated

import typer

from qc_daemon.cli import support
from qc_daemon.errors import UsageError


def command(
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="Default: qc.yaml.")] = None,
    config: support.OptionalConfigFile = None,
    product: support.Product = "widget",
    ledger: Annotated[Path, typer.Option("--ledger", metavar="FILE", help="Where the ledger goes.")] = Path(
        "qc.db"
    ),
) -> None:
    """Write a commented starter configuration."""
    import json
    from importlib.resources import files
    from string import Template

    from qc_daemon.config import default_config

    default_config(product)
    target = file or config or Path("qc.yaml")
    if target.is_dir():
        target /= "qc.yaml"
    starter = Template(files("qc_daemon.config").joinpath("starter.yaml").read_text(encoding="utf-8"))
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("x", encoding="utf-8") as out:
            out.write(starter.substitute(product=product, ledger=json.dumps(str(ledger), ensure_ascii=False)))
    except OSError as error:
        raise UsageError(f"cannot write {target}: {error.strerror}") from None
    print(f"wrote {target}; edit it, then run: qc-daemon serve --config {target}")
