"""The requests that clients send, and how they are refused."""

from typing import Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from hardware_drivers.units import Layout, Unit
from qc_daemon.config.access import Right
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
StandardId = Annotated[int, Field(ge=1, lt=2**63)]
Wires = Annotated[list[Annotated[int, Field(ge=0)]], Field(fail_fast=True)]
Location = str | dict[str, Any]
Cause = Annotated[HoldCause, Field(strict=False)]
MAX_PAGE = 10_000
MAX_SERIALS = 1000


class Refused(Exception):
    """A request that the daemon turns down, with the code that says why."""

    def __init__(self, code: Code, message: str) -> None:
        super().__init__(message)
        self.code = code
        self.is_retryable = code in _RETRYABLE

    def reply(self) -> dict[str, Any]:
        """The message that the client gets."""
        error = {"code": self.code, "message": str(self)[:1000], "retryable": self.is_retryable}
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
    replace: bool = False
    """Make it a new revision of the stored unit. This needs the operate right."""
    from_lot: str | None = None
    """With `replace`: the lot that the stored unit is in. It is refused if that is another."""
    by: Text | None = None
    reason: Text | None = None

    @model_validator(mode="after")
    def _described_or_physical(self) -> "Submit":
        if (self.circuit is None) == (self.location is None):
            raise ValueError("a unit has either `circuit` or `location`")
        if self.from_lot is not None and not self.replace:
            raise ValueError("`from_lot` goes with `replace`")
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

    batch: Text | None
    """Null, as a verdict that no batch gave has it, stands for a batch that cost nothing."""


class Standards(Message):
    """Every reference and retained unit that a product has had, oldest first."""

    product: Text


class Ping(Message):
    """The daemon's version, and the largest message that it takes."""


class Operation(Message):
    """An operator's action, which the ledger records."""

    right = "operate"
    by: Text | None = None
    """The person behind the client, for the ledger. Only the key is verified."""
    reason: Text | None = None
    as_of: Annotated[str, Field(pattern=r"^[0-9]{1,18}-[0-9]{1,18}-[0-9]{1,18}$")] | None = None
    """That of the `status` which the operator saw. The action then reaches nothing that came later."""


class Selecting(Operation):
    """An action on the units that have all of the given names."""

    product: Text | None = None
    serial: Text | None = None
    lot: Text | None = None


class OfResults(Selecting):
    """An action on units by what their verdicts rest on, too."""

    batch: Text | None = None
    standard: StandardId | None = None
    """An `id` from `standards`."""

    @model_validator(mode="after")
    def _standard_has_its_product(self) -> Self:
        if self.standard and not self.product:
            raise ValueError("`standard` goes with `product`")
        return self


class Retest(OfResults):
    """Queue held and failed units again."""

    only: Literal["hold", "fail"] | None = None
    cause: Cause | None = None
    location: Location | None = None
    """Where the unit is now."""
    locations: Annotated[dict[Text, Location], Field(min_length=1, max_length=MAX_SERIALS)] | None = None
    """The units to retest, by serial, and where each is now."""
    station: Text | None = None
    """The operator's word that the chips are in this station now, each at its old location."""
    in_place: bool = False
    """The operator's word that the units are still where they were last said to be."""

    @model_validator(mode="after")
    def _selects_something(self) -> "Retest":
        is_named = self.serial or self.batch or self.lot
        is_narrowed = self.product and (self.only == "hold" or self.cause or self.standard)
        if not (is_named or is_narrowed or self.locations):
            raise ValueError("name a serial, a batch or a lot, or ask for only the held units of a product")
        if self.location is not None and not self.serial:
            raise ValueError("a location goes with one serial")
        if self.locations and self.serial:
            raise ValueError("`locations` names the serials itself")
        if self.station and not (is_named and self.location is None and not self.locations):
            raise ValueError("`station` goes with one serial, batch or lot, and keeps their old locations")
        return self


class Recall(OfResults):
    """Turn passes into holds. Naming a standard also revokes it."""

    @model_validator(mode="after")
    def _selects_something(self) -> "Recall":
        if not (self.serial or self.batch or self.lot or self.standard):
            raise ValueError("name a serial, a batch, a lot or a standard")
        return self


class Withdraw(Selecting):
    """Take units that were sent by mistake out of the queue and of every count."""

    @model_validator(mode="after")
    def _selects_something(self) -> "Withdraw":
        if not (self.serial or self.lot):
            raise ValueError("name a serial or a lot")
        return self


class Rebaseline(Operation):
    """Accept a shift: a unit of the new design becomes the retained unit."""

    product: Text
    serial: Text | None = None
    """The unit to retain. It may be left out where there is only one candidate."""
    forget: bool = False
    """Retain nothing, so that the next majority becomes the standard."""

    @model_validator(mode="after")
    def _accepts_or_forgets(self) -> "Rebaseline":
        if self.serial and self.forget:
            raise ValueError("give either a serial to retain, or `forget`")
        return self


class Pin(Operation):
    """Choose the standard: a passed or held unit, or one that the product has had."""

    product: Text
    serial: Text | None = None
    standard: StandardId | None = None

    @model_validator(mode="after")
    def _names_one(self) -> "Pin":
        if (self.serial is None) == (self.standard is None):
            raise ValueError("give either a unit's `serial`, or the id of a `standard`")
        return self


class Acknowledge(Operation):
    """End the alarm of a restored ledger, or let the passes on a revoked standard stand."""

    product: Text | None = None
    standard: StandardId | None = None

    @model_validator(mode="after")
    def _both_or_neither(self) -> "Acknowledge":
        if (self.product is None) != (self.standard is None):
            raise ValueError("give both `product` and `standard`, or neither for a restored ledger")
        return self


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
    "standards": Standards,
    "ping": Ping,
    "retest": Retest,
    "recall": Recall,
    "withdraw": Withdraw,
    "rebaseline": Rebaseline,
    "pin": Pin,
    "release": Release,
    "acknowledge": Acknowledge,
}
