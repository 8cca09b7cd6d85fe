"""Reading the text files that users name."""

from pathlib import Path

from hardware_drivers.text import decode_text
from qc_daemon.errors import UsageError

MAX_FILE_SIZE = 256 * 2**20


class NotText(UsageError):
    """The file is there, but what it holds cannot be used."""


def read_text(path: Path, max_size: int = MAX_FILE_SIZE) -> str:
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
