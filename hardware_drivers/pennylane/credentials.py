"""Reading credentials, and keeping their values out of all that the process says."""

import logging
import os
import re
import traceback
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import quote, quote_plus

from hardware_drivers.errors import StationDown
from hardware_drivers.pennylane.options import CredentialSource
from hardware_drivers.text.decoding import decode_text

_HIDDEN = "[hidden]"
_LARGEST_FILE = 1 << 16
# The vendors' libraries read these on their own.
_VENDOR_VARIABLES = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN", "QISKIT_IBM_TOKEN")
_VENDOR_SECRETS = re.compile(
    r"\bA[KS]IA[0-9A-Z]{16}\b|(?<=Bearer )[\w.~+/=-]+|(?:(?<=Signature=)|(?<=Security-Token=))[\w%+/=]+"
)
_secrets: set[str] = set()


def read_credentials(sources: Mapping[str, CredentialSource], directory: Path) -> dict[str, str]:
    """Read anew for every batch, so that a rotated secret needs no restart."""
    values = {name: _read(name, source, directory) for name, source in sources.items()}
    for value in filter(None, (*values.values(), *map(os.environ.get, _VENDOR_VARIABLES))):
        _secrets.update((value, repr(value)[1:-1], quote(value, safe=""), quote_plus(value)))
    if _secrets:
        _scrub_log_records()
    return values


def scrub(text: str) -> str:
    """The text without any known secret."""
    for secret in sorted(_secrets, key=len, reverse=True):
        text = text.replace(secret, _HIDDEN)
    return _VENDOR_SECRETS.sub(_HIDDEN, text)


def _read(name: str, source: CredentialSource, directory: Path) -> str:
    # A secret pasted in place of the variable's or file's name must not be echoed either.
    if source.env:
        value, place = os.environ.get(source.env, ""), "environment variable"
    else:
        place = "file"
        try:
            with (directory / os.path.expandvars(str(source.file))).open("rb") as file:
                value = decode_text(file.read(_LARGEST_FILE))
        except (OSError, ValueError) as error:
            cause = error.strerror if isinstance(error, OSError) else "it is not text"
            raise StationDown(f"the file of credential {name!r} cannot be read: {cause}") from None
    if not value.strip():
        raise StationDown(f"the {place} of credential {name!r} is empty or not set")
    return value.strip()


@cache
def _scrub_log_records() -> None:
    """The vendors' libraries log requests through handlers of their own, so clean records at the source."""
    make_record = logging.getLogRecordFactory()

    def make_clean_record(*args: Any, **kwargs: Any) -> logging.LogRecord:
        record = make_record(*args, **kwargs)
        try:
            message = record.getMessage()
        except (TypeError, ValueError):
            message = f"{record.msg} {record.args}"
        if scrub(message) != message:
            record.msg, record.args = scrub(message), ()
        if record.exc_info and record.exc_info[1] is not None:
            trace = "".join(traceback.format_exception(record.exc_info[1]))
            if scrub(trace) != trace:
                record.exc_info, record.exc_text = None, scrub(trace)
        return record

    logging.setLogRecordFactory(make_clean_record)
