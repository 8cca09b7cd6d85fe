import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from qc_daemon.errors import UsageError

_PRIVATE, _PUBLIC = 0o600, 0o644


def command(
    name: Annotated[Path, typer.Argument(metavar="NAME", help="Writes NAME.key and NAME.key_secret.")],
    token: Annotated[
        bool, typer.Option("--token", help="Print a token for HTTP instead, and write NAME.token_hash.")
    ] = False,
) -> None:
    """Make a CURVE key pair for the daemon or for one client, or a client's token."""
    if token:
        from qc_daemon.config.tokens import hash_token, new_token

        secret = new_token()
        _write_new({Path(f"{name}.token_hash"): (f"{hash_token(secret)}\n", _PUBLIC)})
        print(f"wrote {name}.token_hash, for the daemon; the token is shown only this once", file=sys.stderr)
        print(secret)
        return
    import zmq

    public, secret = (key.decode() for key in zmq.curve_keypair())
    certificate = f'metadata\ncurve\n    public-key = "{public}"\n'
    _write_new(
        {
            Path(f"{name}.key_secret"): (f'{certificate}    secret-key = "{secret}"\n', _PRIVATE),
            Path(f"{name}.key"): (certificate, _PUBLIC),
        }
    )
    print(f"wrote {name}.key, to hand out, and {name}.key_secret, to keep")


def _write_new(files: dict[Path, tuple[str, int]]) -> None:
    for path in files:
        if path.exists():
            raise UsageError(f"{path} exists; keys are never overwritten")
    for path, (text, mode) in files.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w") as file:
                file.write(text)
        except OSError as error:
            raise UsageError(f"cannot write {error.filename or path}: {error.strerror}") from None
