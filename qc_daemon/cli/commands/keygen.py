import os
from pathlib import Path
from typing import Annotated

import typer

from qc_daemon.errors import UsageError


def command(
    name: Annotated[Path, typer.Argument(metavar="NAME", help="Writes NAME.key and NAME.key_secret.")],
) -> None:
    """Make a CURVE key pair for the daemon or for one client."""
    import zmq

    public, secret = (key.decode() for key in zmq.curve_keypair())
    certificate = f'metadata\ncurve\n    public-key = "{public}"\n'
    files = {
        Path(f"{name}.key_secret"): (f'{certificate}    secret-key = "{secret}"\n', 0o600),
        Path(f"{name}.key"): (certificate, 0o644),
    }
    for path in files:
        if path.exists():
            raise UsageError(f"{path} exists; keys are never overwritten")
    try:
        name.parent.mkdir(parents=True, exist_ok=True)
        for path, (text, mode) in files.items():
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w") as file:
                file.write(text)
    except OSError as error:
        raise UsageError(f"cannot write {error.filename or name}: {error.strerror}") from None
    print(f"wrote {name}.key, to hand out, and {name}.key_secret, to keep")
