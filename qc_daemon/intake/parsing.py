"""From the bytes of a request to a checked message, within the limits."""

import json
from typing import Any, NoReturn

from pydantic import ValidationError

from qc_daemon.config import Limits
from qc_daemon.config.problems import suggest
from qc_daemon.intake.messages import OPS, Message, Refused

_MAX_FIELDS = 32
# Outside its strings a real message has a few dozen brackets and commas, or two for each qubit of a layout.
_MAX_STRUCTURE = 200_000


def decode(frame: bytes, limits: Limits) -> dict[str, Any]:
    """The fields of a JSON object, within the limits."""
    if len(frame) > limits.message_size:
        raise Refused("too_large", f"{len(frame)} bytes is above limits.message_size, {limits.message_size}")
    if len(frame) > _MAX_STRUCTURE and _structure(frame) > _MAX_STRUCTURE:
        raise Refused("too_large", "the message has too many JSON values")
    try:
        fields = _DECODER.decode(frame.decode().removeprefix("\ufeff"))
    except UnicodeDecodeError:
        raise Refused("malformed", "a message must be UTF-8 text") from None
    except RecursionError:
        raise Refused("malformed", "the JSON is nested too deeply") from None
    except ValueError as error:
        raise Refused("malformed", f"not valid JSON: {error}") from None
    if not isinstance(fields, dict):
        raise Refused("malformed", "a message must be a JSON object")
    return fields


def _structure(frame: bytes) -> int:
    """A quick count of JSON values, so that decoding cannot tie up the daemon."""
    unescaped = frame.replace(b"\\\\", b"").replace(b'\\"', b"")
    if (quotes := unescaped.count(b'"')) > _MAX_STRUCTURE:
        return quotes
    return b"".join(unescaped.split(b'"')[::2]).count(b",")


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        raise ValueError("a field is given twice")
    return fields


def _not_json(word: str) -> NoReturn:
    raise ValueError(f"{word} is not a JSON value")


_DECODER = json.JSONDecoder(object_pairs_hook=_unique, parse_constant=_not_json)


def take_id(fields: dict[str, Any], limits: Limits) -> str | int | None:
    """Remove the client's own tag for the request, which its reply repeats."""
    tag = fields.pop("id", None)
    if tag is None or (isinstance(tag, str | int) and len(str(tag)) <= limits.text_length):
        return tag
    raise Refused("invalid_request", "id must be a short string or an integer")


def parse(fields: dict[str, Any], limits: Limits) -> Message:
    """The checked message that the fields make."""
    op = fields.pop("op", None)
    if not isinstance(op, str) or op not in OPS:
        raise Refused("unknown_op", f"unknown op {op!r:.60}; {suggest(str(op), OPS)}")
    if len(fields) > _MAX_FIELDS:
        raise Refused("invalid_request", "the message has too many fields")
    for name, value in fields.items():
        _check_size(name, value, limits)
    try:
        return OPS[op].model_validate(fields)
    except ValidationError as error:
        first = error.errors()[0]
        field = ".".join(map(str, first["loc"]))
        problem = first["msg"].removeprefix("Value error, ")
        if first["type"] == "extra_forbidden" and len(first["loc"]) == 1:
            problem = f"unknown field; {suggest(field, OPS[op].model_fields)}"
        raise Refused("invalid_request", f"{field:.80}: {problem}" if field else problem) from None


def _check_size(name: str, value: Any, limits: Limits) -> None:
    try:
        if name == "location":
            text = json.dumps(value, ensure_ascii=False, allow_nan=False)
            if len(text.encode()) > limits.location_size:
                raise Refused("too_large", f"location is above limits.location_size, {limits.location_size}")
            if _depth(value) > limits.nesting:
                raise Refused("too_large", f"location is nested beyond limits.nesting, {limits.nesting}")
        elif name == "locations" and isinstance(value, dict):
            for serial, location in value.items():
                _check_size("serial", serial, limits)
                _check_size("location", location, limits)
        elif isinstance(value, dict) and len(value) > _MAX_FIELDS:
            raise Refused("invalid_request", f"{name:.80} has too many fields")
        elif isinstance(value, str):
            if name != "circuit" and len(value) > limits.text_length:
                raise Refused("too_large", f"{name:.80} is above limits.text_length, {limits.text_length}")
            if not value.isascii():
                value.encode()
    except (ValueError, RecursionError):
        raise Refused("invalid_request", f"{name:.80} is not valid Unicode text or finite JSON") from None


def _depth(value: Any) -> int:
    if isinstance(value, dict):
        value = list(value.values())
    return 1 + max(map(_depth, value), default=0) if isinstance(value, list) else 0
