"""One line an event, as `event key=value ...`, on standard error."""

import json
import logging
import os
import re
import sys
import time
from typing import Any

_logger = logging.getLogger("qc_daemon")
_SYSLOG_PRIORITY = {logging.INFO: 6, logging.WARNING: 4, logging.ERROR: 3}
_BARE = re.compile(r"[\w.:/+-]+", re.ASCII)
_last_logged: dict[tuple[str, str], float] = {}


class _Formatter(logging.Formatter):
    def __init__(self, journal: bool) -> None:
        super().__init__()
        self._journal = journal

    def format(self, record: logging.LogRecord) -> str:
        if self._journal:
            return f"<{_SYSLOG_PRIORITY[record.levelno]}>{record.getMessage()}"
        when = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(record.created))
        return f"{when} {record.levelname.lower()} {record.getMessage()}"


def set_up() -> None:
    """Send the log to standard error, with priorities if the journal reads it."""
    stream = os.fstat(sys.stderr.fileno())
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter(os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"))
    _logger.handlers = [handler]
    _logger.setLevel(logging.INFO)
    _logger.propagate = False


def _line(event: str, fields: dict[str, Any]) -> str:
    # JSON quoting keeps a client's newline or escape code from forging a line.
    texts = {key: str(value) for key, value in fields.items() if value is not None}
    return " ".join([event, *(f"{k}={v if _BARE.fullmatch(v) else json.dumps(v)}" for k, v in texts.items())])


def info(event: str, /, **fields: Any) -> None:
    """Log an ordinary event."""
    _logger.info(_line(event, fields))


def warning(event: str, /, **fields: Any) -> None:
    """Log an event that an operator should see."""
    _logger.warning(_line(event, fields))


def error(event: str, /, **fields: Any) -> None:
    """Log an event that stops some of the service."""
    _logger.error(_line(event, fields))


def throttled_warning(event: str, kind: str, /, **fields: Any) -> None:
    """At most one line a second for each kind, for events that a client can cause at will."""
    now = time.monotonic()
    if now - _last_logged.get((event, kind), -1.0) >= 1.0:
        _last_logged[event, kind] = now
        warning(event, **fields)
