"""What the daemon has been told, and has answered. A restore takes it back."""

from copy import copy
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from tests.support.working_day.world import Part, Place


@dataclass(eq=False)
class Record:
    """The latest revision of a serial."""

    product: str
    serial: str
    lot: str | None
    part: Part
    stated: Place | None
    """Where the chip was last said to be."""
    command: dict
    """The submission, as it was sent."""
    is_withdrawn: bool = False
    is_withheld: bool = False
    was_outvoted: bool = False
    first_result: str | None = None
    recalls: int = 0
    was_sent_again: bool = False
    outlived_its_product: bool = False
    """The product has been out of the configuration since the chip's place was stated."""
    owed_recall: str | None = None
    """Its last pass is wrong through no fault of the daemon, and why. It must be gone by the evening."""


class Mistake(NamedTuple):
    """A faulty unit that an operator made the standard."""

    serial: str
    part: Part
    standard: object
    """Its id, in a release that has those."""


@dataclass
class Account:
    """One product's."""

    records: dict[str, Record] = field(default_factory=dict)
    expired_results: list[str] = field(default_factory=list)
    is_founded: bool = False
    """It has had a standard, so the premise of the first majority is used up."""
    generation: int | None = None
    """That of the standard which an operator chose, until anything happens that may bring an older back."""
    mistake: Mistake | None = None
    releases: int = 0
    doubted: set[Part] = field(default_factory=set)
    standards: dict[object, Part] = field(default_factory=dict)
    history: list[str] = field(default_factory=list)
    """What has befallen its standard, oldest first. It only names the case, so a restore keeps it."""

    def copy(self):
        copies = {name: copy(value) for name, value in vars(self).items() if name != "mistake"}
        return replace(self, **copies | {"records": {s: copy(record) for s, record in self.records.items()}})

    def unsettle(self, event):
        self.generation = None
        self.history.append(event)


def copy_of(books):
    return {product: account.copy() for product, account in books.items()}
