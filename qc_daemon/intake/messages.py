"""The requests that clients send, and how they are refused."""

import json
from typing import Annotated, Any, ClassVar, Literal, NoReturn, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from hardware_drivers.units import Layout, Unit
from qc_daemon.config import Limits
from qc_daemon.config.access import Right
from qc_daemon.config.problems import suggest

Code = Literal[
    "malformed",
    "unknown_op",
    "invalid_request",
    "too_large",
    "unknown_product",
    "not_found",
    "conflict",
    "forbidden",
    "busy",
    "storage_full",
    "internal",
]
CODES: tuple[Code, ...] = get_args(Code)
_RETRYABLE = ("busy", "storage_full")

Text = Annotated[str, Field(min_length=1)]
Sequence64 = Annotated[int, Field(ge=0, lt=2**63)]
Wires = Annotated[list[Annotated[int, Field(ge=0)]], Field(fail_fast=True)]
MAX_PAGE = 10_000
MAX_SERIALS = 1000
_MAX_FIELDS = 32
# Outside its strings a real message has a few dozen brackets and commas, or two for each qubit of a layout.
_MAX_STRUCTURE = 200_000


class Refused(Exception):
    def __init__(self, code: Code, message: str) -> None:
        super().__init__(message)
        self.code = code

    def reply(self) -> dict[str, Any]:
        error = {"code": self.code, "message": str(self)[:1000], "retryable": self.code in _RETRYABLE}
        return {"ok": False, "error": error}


class _Strict(BaseModel):
    # A misspelt field, such as a layout, would otherwise change a verdict unseen.
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)


class Message(_Strict):
    right: ClassVar[Right | None] = None
    """What a client needs beyond being admitted."""


class LayoutField(_Strict):
    initial: Wires
    final: Wires

    def layout(self) -> Layout:
        return Layout(tuple(self.initial), tuple(self.final))


class Submit(Message):
    right = "submit"
    serial: Text
    product: Text
    lot: str | None = None
    circuit: str | None = None
    location: str | dict[str, Any] | None = None
    layout: LayoutField | None = None

    @model_validator(mode="after")
    def _described_or_physical(self) -> "Submit":
        if (self.circuit is None) == (self.location is None):
            raise ValueError("a unit has either `circuit` or `location`")
        return self

    def unit(self) -> Unit:
        return Unit(self.circuit, self.location, self.layout.layout() if self.layout else None)


class Status(Message):
    """Of one unit, or with no serial of the whole line."""

    serial: Text | None = None
    product: Text | None = None


class Statuses(Message):
    product: Text
    serials: Annotated[list[Text], Field(max_length=MAX_SERIALS, fail_fast=True)]


class Show(Message):
    serial: Text
    product: Text | None = None


class Verdicts(Message):
    after: Sequence64 = 0
    limit: Annotated[int, Field(ge=1)] = 1000


class Events(Verdicts):
    pass


class BatchQuery(Message):
    batch: Text


class Ping(Message):
    pass


class Operation(Message):
    right = "operate"
    by: Text | None = None
    """The person behind the client, for the ledger. Only the key is verified."""


class Retest(Operation):
    product: Text | None = None
    serial: Text | None = None
    batch: Text | None = None
    lot: Text | None = None
    only: Literal["hold", "fail"] | None = None

    @model_validator(mode="after")
    def _selects_something(self) -> "Retest":
        if not (self.serial or self.batch or self.lot or (self.product and self.only == "hold")):
            raise ValueError("name a serial, a batch or a lot, or ask for only the held units of a product")
        return self


class Rebaseline(Operation):
    product: Text
    forget: bool = False
    """Retain nothing, so that the next majority becomes the standard."""


class Release(Operation):
    product: Text
    relearn: bool = False


OPS: dict[str, type[Message]] = {
    "submit": Submit,
    "status": Status,
    "statuses": Statuses,
    "verdicts": Verdicts,
    "show": Show,
    "batch": BatchQuery,
    "events": Events,
    "ping": Ping,
    "retest": Retest,
    "rebaseline": Rebaseline,
    "release": Release,
}


def decode(frame: bytes, limits: Limits) -> dict[str, Any]:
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
