"""The requests that clients send, and how they are refused."""

import json
from typing import Annotated, Any, ClassVar, Literal, NoReturn, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator

from hardware_drivers.units import Layout, Unit
from qc_daemon.config import Limits
from qc_daemon.config.access import Right
from qc_daemon.config.problems import suggest
from qc_daemon.judging.model import HoldCause

Code = Literal[
    "malformed",
    "unknown_op",
    "invalid_request",
    "too_large",
    "unknown_product",
    "not_found",
    "conflict",
    "unauthorized",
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
Location = str | dict[str, Any]
Cause = Annotated[HoldCause, Field(strict=False)]
MAX_PAGE = 10_000
MAX_SERIALS = 1000
_MAX_FIELDS = 32
# Outside its strings a real message has a few dozen brackets and commas, or two for each qubit of a layout.
_MAX_STRUCTURE = 200_000


class Refused(Exception):
    """A request that the daemon turns down, with the code that says why."""

    def __init__(self, code: Code, message: str) -> None:
        super().__init__(message)
        self.code = code

    def reply(self) -> dict[str, Any]:
        """The message that the client gets."""
        error = {"code": self.code, "message": str(self)[:1000], "retryable": self.code in _RETRYABLE}
        return {"ok": False, "error": error}


class _Strict(BaseModel):
    # A misspelt field, such as a layout, would otherwise change a verdict unseen.
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)


class Message(_Strict):
    """Any request."""

    right: ClassVar[Right | None] = None
    """What a client needs beyond being admitted."""


class LayoutField(_Strict):
    """The wire of each logical qubit at the start and at the end of a routed circuit."""

    initial: Wires
    final: Wires

    def layout(self) -> Layout:
        """As drivers take it."""
        return Layout(tuple(self.initial), tuple(self.final))


class Submit(Message):
    """Queue a unit. The reply comes once it is on disk."""

    right = "submit"
    serial: Text
    product: Text
    lot: str | None = None
    circuit: str | None = None
    location: Location | None = None
    layout: LayoutField | None = None

    @model_validator(mode="after")
    def _described_or_physical(self) -> "Submit":
        if (self.circuit is None) == (self.location is None):
            raise ValueError("a unit has either `circuit` or `location`")
        return self

    def unit(self) -> Unit:
        """The unit's content."""
        return Unit(self.circuit, self.location, self.layout.layout() if self.layout else None)


class Status(Message):
    """A unit's current verdict, or with no serial the state of the whole line."""

    serial: Text | None = None
    product: Text | None = None


class Statuses(Message):
    """The current verdicts of several units."""

    product: Text
    serials: Annotated[list[Text], Field(max_length=MAX_SERIALS, fail_fast=True)]


class Show(Message):
    """A unit's verdicts, with the evidence for each."""

    serial: Text
    product: Text | None = None


class ListLots(Message):
    """A page of lots with their yield, newest first."""

    product: Text | None = None
    lot: str | None = None
    after: Sequence64 | None = None
    """The `next` of the page before."""
    limit: Annotated[int, Field(ge=1), AfterValidator(lambda limit: min(limit, MAX_PAGE))] = 1000


class ListUnits(ListLots):
    """A page of units with their current verdicts, newest first."""

    verdict: Literal["pass", "fail", "hold", "invalid", "queued", "withdrawn"] | None = None
    cause: Cause | None = None
    serial: Text | None = None
    """Any part of a serial."""


class Verdicts(Message):
    """The verdicts that follow a sequence number, in the order given."""

    after: Sequence64 = 0
    limit: Annotated[int, Field(ge=1)] = 1000


class Events(Verdicts):
    """The alarms and operators' actions that follow a sequence number."""


class BatchQuery(Message):
    """A batch's cost and findings."""

    batch: Text


class Ping(Message):
    """The daemon's version, and the largest message that it takes."""


class Operation(Message):
    """An operator's action, which the ledger records."""

    right = "operate"
    by: Text | None = None
    """The person behind the client, for the ledger. Only the key is verified."""
    reason: Text | None = None


class Retest(Operation):
    """Queue held and failed units again."""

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
    """Accept a shift: a unit of the new design becomes the retained unit."""

    product: Text
    forget: bool = False
    """Retain nothing, so that the next majority becomes the standard."""


class Release(Operation):
    """End an excursion, and let its withheld passes go."""

    product: Text
    relearn: bool = False


OPS: dict[str, type[Message]] = {
    "submit": Submit,
    "status": Status,
    "statuses": Statuses,
    "verdicts": Verdicts,
    "show": Show,
    "list": ListUnits,
    "lots": ListLots,
    "batch": BatchQuery,
    "events": Events,
    "ping": Ping,
    "retest": Retest,
    "rebaseline": Rebaseline,
    "release": Release,
}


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
