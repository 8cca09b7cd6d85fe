"""Tokens for HTTP clients. The daemon keeps only their hashes."""

import hashlib
import re
import secrets
from pathlib import Path

from qc_daemon.config.files import read_text
from qc_daemon.errors import UsageError

TOKEN_PREFIX = "qct_"
"""Lets people and secret scanners tell a token when they see one."""
_RANDOM_BYTES = 32


def new_token() -> str:
    """A token that cannot be guessed."""
    return TOKEN_PREFIX + secrets.token_urlsafe(_RANDOM_BYTES)


def hash_token(token: str) -> str:
    """A plain hash is enough: unlike a password, a token is 256 random bits."""
    return "sha256:" + hashlib.sha256(token.encode(errors="replace")).hexdigest()


def read_token_hash(path: Path) -> str:
    """The hash in a file from `keygen --token`. An error never quotes the file, which may hold a token."""
    text = read_text(path).strip().lower()
    if not re.fullmatch(r"sha256:[0-9a-f]{64}", text):
        raise UsageError(
            f"{path} holds no token hash; use a .token_hash file from `qc-daemon keygen --token`"
        )
    return text
