"""Reading the files that users name: text, and CURVE keys in ZeroMQ's certificate format."""

from dataclasses import dataclass, field
from pathlib import Path

from hardware_drivers.text.decoding import decode_text
from qc_daemon.errors import UsageError

MAX_FILE_SIZE = 256 * 2**20


class NotText(UsageError):
    """The file is there, but what it holds cannot be used."""


def read_text(path: Path, max_size: int = MAX_FILE_SIZE) -> str:
    """A file's text in any usual encoding. Raises `UsageError` naming the cause."""
    try:
        with path.open("rb") as file:
            data = file.read(min(max_size + 1, 2**16))
            if len(data) == 2**16:
                data += file.read(max_size + 1 - len(data))
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > max_size:
        raise NotText(f"{path} is larger than the limit of {max_size} bytes")
    try:
        return decode_text(data)
    except ValueError as error:
        raise NotText(f"cannot read {path}: {error}") from None


@dataclass(frozen=True, slots=True)
class KeyPair:
    """A CURVE key and its secret, in Z85."""

    public: bytes
    secret: bytes = field(repr=False)


def read_public_key(path: Path) -> bytes:
    """The key in a `.key` file."""
    return _read_key(path, "public-key")


def read_key_pair(path: Path) -> KeyPair:
    """The keys in a `.key_secret` file."""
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
