"""CURVE key files, in ZeroMQ's certificate format."""

from dataclasses import dataclass, field
from pathlib import Path

from qc_daemon.config.files import read_text
from qc_daemon.errors import UsageError


@dataclass(frozen=True, slots=True)
class KeyPair:
    public: bytes
    secret: bytes = field(repr=False)


def read_public_key(path: Path) -> bytes:
    return _read_key(path, "public-key")


def read_key_pair(path: Path) -> KeyPair:
    import zmq

    secret = _read_key(path, "secret-key")
    return KeyPair(zmq.curve_public(secret), secret)


def _read_key(path: Path, name: str) -> bytes:
    # zmq.auth.load_certificate would refuse a file that a Windows editor has saved.
    from zmq.utils import z85

    for line in read_text(path).splitlines():
        label, _, value = line.partition("=")
        if label.strip() == name:
            key = value.strip().strip("\"'").encode()
            try:
                if z85.encode(z85.decode(key)) == key and len(key) == 40:
                    return key
            except Exception:
                break
    suffix = ".key_secret" if name == "secret-key" else ".key"
    raise UsageError(f"{path} holds no valid {name}; use a {suffix} file from `qc-daemon keygen`")
