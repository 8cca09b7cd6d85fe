"""Whether a verdict is wrong, by the model's own knowledge.

The premises, without which no vote can be right:
- A product's first majority is good under the policy of that time. So is the one after an operator, unasked,
  has the daemon forget its standard.
- A tray in slots without a reference has a good majority in each batch. Chips that were outvoted before do
  not count here: the daemon knows of those.

A faulty unit may pass while an operator's mistake stands, and between a restore and its remedy. Such a pass
must be gone by the end of the day. Any other is wrong at once.
"""

from dataclasses import dataclass

from tests.support.working_day.world import Definition, Design, Part

FEWEST_VOTERS = 3
CASES = {
    "1": "measured on other equipment than it was sent to",
    "2": "its slot was taken while its product was not configured",
    "3a": "replaced during its batch, and judged on the old counts",
    "3b": "a replace was sent again after a tray change",
    "4a": "a withdrawal dropped the standard, and a majority took its place",
    "4b": "the same, by a lot that reuses the standard's serial",
    "4c": "the standard was lost or moved, and another took its place",
    "4d": "a withdrawn mistake still served, or its passes stayed",
    "4e": "measured against a standard that an operator had superseded",
    "5a": "a recalled standard still served, or its passes stayed",
    "5b": "the alarm's advice was to forget the standard",
    "6a": "the standard outlasted a stricter policy",
    "6b": "measured under a looser policy than that in force",
    "6c": "the reference was removed, and a majority took its place",
    "7a": "released after the reference changed",
    "7b": "the reference changed during its batch",
    "8": "passed between a restore and its remedy, and stayed",
    "other": "none of these",
}
_UNCHECKED_MAJORITY = {
    "withdrawn": "4a",
    "namesake withdrawn": "4b",
    "lost": "4c",
    "advised to forget": "5b",
    "reference removed": "6c",
}
_FAULTY_STANDARD = {"mistake withdrawn": "4d", "mistake recalled": "5a", "lost": "4c"}


class Finding(Exception):
    def __init__(self, kind, case, detail):
        super().__init__(f"{kind} ({case}): {detail}")
        self.kind, self.case = kind, case


class PremiseBroken(Exception):
    """The draw has left the premises, so the rest of the day would show nothing."""


@dataclass
class Measurement:
    """What a batch really measured, and the settings that it began with."""

    equipment: str
    definition: Definition
    reference: Design | None
    parts: dict[str, Part | None]
    standards: list[Part]


def uphold_premises(product, account, measurement):
    """Nobody has seen a chip's flaw before it is outvoted, so one that breaks a premise is taken away."""
    if measurement.reference or (account.is_founded and product.kind != "slots"):
        return
    records = account.records
    voters = [
        part
        for serial, part in measurement.parts.items()
        if part and not (serial in records and records[serial].was_outvoted)
    ]
    faulty = [part for part in voters if measurement.definition.is_faulty(part.design)]
    while len(voters) >= FEWEST_VOTERS and 2 * len(faulty) >= len(voters):
        if product.kind == "circuits":
            raise PremiseBroken
        chip = faulty.pop()
        chip.design = Design(chip.design.generation)


def check_pass(product, account, record, measurement, *, is_restored):
    design, record.owed_recall = record.part.design, None
    generation = product.reference.generation if product.reference else account.generation
    if not product.definition.is_faulty(design) and generation in (None, design.generation):
        return
    if is_restored:
        record.owed_recall = "restore"
    elif measurement.parts[record.serial] is record.part:
        record.owed_recall = _mistake_like(design, product, account, product.definition)
    if not record.owed_recall:
        case = _case_of(product, account, record, measurement)
        raise Finding("wrong pass", case, f"{product.name} {record.serial} is {design}")


def wrong_fail(product, account, record, measurement):
    """A good unit may fail only against a mistake that stands, or against another design that is in force."""
    design, definition = record.part.design, measurement.definition
    if definition.is_faulty(design) or product.definition.is_faulty(design):
        return None
    generation = product.reference.generation if product.reference else account.generation

    def may_fail_it(other):
        if other in account.doubted and measurement.standards:
            return False
        if definition.is_faulty(other.design):
            return _mistake_like(other.design, product, account, definition)
        return other.design.generation != design.generation and generation in (None, other.design.generation)

    others = measurement.standards or filter(None, measurement.parts.values())
    if measurement.parts[record.serial] is not record.part or not any(map(may_fail_it, others)):
        case = _case_of(product, account, record, measurement)
        return Finding("wrong fail", case, f"{product.name} {record.serial} is {design}")
    return None


def check_evening_pass(product, account, record):
    if record.owed_recall:
        case = "8" if record.owed_recall == "restore" else _latest(account, _FAULTY_STANDARD)
        detail = f"{product.name} {record.serial} is {record.part.design}, and was never recalled"
        raise Finding("wrong pass", case, f"{detail} after the {record.owed_recall}")


def _mistake_like(design, product, account, definition):
    if product.reference:
        mistakes = {"wrong reference": product.reference}
    else:
        mistakes = {"mistaken standard": account.mistake.part.design} if account.mistake else {}
    alike = (name for name, wrong in mistakes.items() if definition.view(wrong) == definition.view(design))
    return next(alike, None)


def _case_of(product, account, record, measurement):
    if (measured := measurement.parts[record.serial]) is not record.part:
        return _case_of_another_chip(record, measured, measurement.equipment)
    if measurement.reference != product.reference:
        return "7a" if record.is_withheld else "7b"
    if measurement.definition != product.definition:
        return "6b"
    if account.generation not in (None, [*measurement.standards, measured][0].design.generation):
        return "4e"
    if not measurement.standards:
        return "other" if product.kind == "slots" else _latest(account, _UNCHECKED_MAJORITY)
    standard = measurement.standards[0]
    if standard in account.doubted:
        return "5a"
    is_subtle = standard.design.flaw in ("slight", "phase")
    return _latest(account, _FAULTY_STANDARD | ({"stricter": "6a"} if is_subtle else {}))


def _case_of_another_chip(record, measured, equipment):
    if measured and measured.reworked_into is record.part:
        return "3a"
    if record.was_sent_again:
        return "3b"
    if record.stated and record.stated.equipment != equipment:
        return "1"
    return "2" if record.outlived_its_product else "other"


def _latest(account, cases):
    return next((cases[event] for event in reversed(account.history) if event in cases), "other")
