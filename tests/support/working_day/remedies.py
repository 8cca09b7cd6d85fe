"""An operator who knows the units, and of the daemon only what its alarms say."""

import re
import shlex

from tests.support.working_day import operator, oracle
from tests.support.working_day.day import REFUSALS

# Rounds without progress, after which the line sends more units, and the operator takes the costly ways out.
_MORE_UNITS, _LAST_RESORT, _STUCK = 1, 4, 8


def quoted_commands(alarm):
    """The commands of a remedy as messages: by op, the fields of the first."""
    commands = {}
    for command in re.findall(r"`qc-daemon ([^`]+)`", alarm["remedy"]):
        op, *words = shlex.split(command)
        fields = {}
        for word, following in zip(words, [*words[1:], "--"], strict=False):
            if word.startswith("--"):
                value = True if following.startswith("--") else following
                fields[word[2:].replace("-", "_")] = int(value) if str(value).isdigit() else value
        for flag in fields.keys() & {"pin", "reinstate", "forget"}:
            op = flag
        commands.setdefault(op, fields)
    return commands


def follow(day, alarm, stalled=0):
    day.trace.append(f"  alarm {alarm['kind']} {alarm.get('cause', '')}: {alarm['remedy']}")
    day.seen["alarms"][alarm["kind"]] += 1
    _REMEDIES[alarm["kind"]](day, day.world.products.get(alarm["product"]), alarm, stalled)
    day.observe()


def _release(day, product, alarm, stalled):
    assert quoted_commands(alarm)["release"] == {"product": product.name}
    operator.release(day, product)


def _check_reference(day, product, alarm, stalled):
    if product.reference not in (None, product.true_design):
        operator.set_reference(day, product, product.true_design)


def _choose_standard(day, product, alarm, stalled):
    """Takes the first way on offer that leads to a standard of the true design."""
    commands, account = quoted_commands(alarm), day.books[product.name]
    if "forget" in commands:
        return _forget_or_retest(day, product, commands["forget"])
    if product.reference:
        return _confirm_reference(day, product, commands)
    offered = day.ask("status")["products"][product.name]["candidates"] if "rebaseline" in commands else []
    if any(_accept(day, product, account.records[unit["serial"]], "rebaseline") for unit in offered):
        return None
    sound = operator.sound_standards(day, product)
    if "standards" not in commands:
        sound = [standard for standard in sound if standard == commands.get("reinstate", {}).get("reinstate")]
    if any(operator.reinstate(day, product, standard) for standard in sound):
        return None
    held = day.units(product, verdict="hold") if "standards" in commands else []
    return any(_accept(day, product, record, "pin") for record in held)


def _accept(day, product, record, op):
    part = record.part
    return (
        product.is_wanted(part.design)
        and (part.text or operator.is_in_place(product, record))
        and operator.make_standard(day, product, part, op, serial=record.serial, may_refuse=REFUSALS)
    )


def _confirm_reference(day, product, commands):
    if product.reference != product.true_design:
        operator.set_reference(day, product, product.true_design)
    elif "reinstate" in commands:
        day.tell("pin", product=product.name, standard=commands["reinstate"]["reinstate"])


def _forget_or_retest(day, product, command):
    """A unit is recalled because it may be faulty, so even a good one is sometimes forgotten."""
    account = day.books[product.name]
    record = account.records.get(operator.retained_serial(day, product))
    if record and product.is_wanted(record.part.design) and day.rng.random() < 0.5:
        return operator.retest(day, product, [record], {"product": product.name, "serial": record.serial})
    day.tell("rebaseline", **command)
    return account.unsettle("advised to forget")


def _recall_or_acknowledge(day, product, alarm, stalled):
    commands, part = quoted_commands(alarm), day.books[product.name].standards.get(alarm["standard"])
    if part and not part.design.flaw and not part.reworked_into and day.rng.random() < 0.5:
        day.tell("acknowledge", **commands["acknowledge"])
    else:
        operator.take_back(day, "recall", product, standard=commands["recall"]["standard"])


def _redo_and_acknowledge(day, product, alarm, stalled):
    operator.redo_lost_interval(day)
    day.tell("acknowledge", **quoted_commands(alarm)["acknowledge"])
    day.lost = None


def _work_off_holds(day, product, alarm, stalled):
    commands, records = quoted_commands(alarm), day.units(product, cause=alarm["cause"])
    if not records:
        return
    if stalled >= _LAST_RESORT and _take_last_resort(day, product, alarm["remedy"], records):
        return
    if "release" in commands:
        _release(day, product, alarm, stalled)
    elif stalled > _MORE_UNITS and "one at a time" in alarm["remedy"]:
        operator.retest(day, product, records[:1], {"product": product.name, "serial": records[0].serial})
    elif "station" not in commands["retest"]:
        operator.retest(day, product, records, commands["retest"])
    elif not (records[0].lot and operator.move_tray(day, product, records[0].lot)):
        operator.retest_with_locations(day, product, records)


def _take_last_resort(day, product, remedy, records):
    unwanted = [record for record in records if not product.is_wanted(record.part.design)]
    if "withdraw" in remedy and unwanted:
        day.seen["actions"]["last resort: withdraw"] += 1
        for record in unwanted:
            operator.take_back(day, "withdraw", product, serial=record.serial)
        return True
    if "a reference" in remedy and not product.reference:
        day.seen["actions"]["last resort: a reference"] += 1
        operator.set_reference(day, product, product.true_design)
    return False


_REMEDIES = {
    "excursion": lambda *_: None,
    "station_unhealthy": lambda *_: None,
    "on_hold": _release,
    "common_mode": _check_reference,
    "shift": _choose_standard,
    "no_standard": _choose_standard,
    "retained_recalled": _choose_standard,
    "standard_reverted": _choose_standard,
    "standard_revoked": _recall_or_acknowledge,
    "restored": _redo_and_acknowledge,
    "no_policy": lambda day, product, *_: operator.put_back(day, product),
    "held": _work_off_holds,
}
_CALL_FOR_NOTHING = (
    "excursion",
    "station_unhealthy",
    "common_mode",
    "shift",
    "no_standard",
    "retained_recalled",
    "standard_reverted",
)


def deal_with_restore(day):
    if day.has_standards:
        [alarm] = [alarm for alarm in day.ask("status")["alarms"] if alarm["kind"] == "restored"]
        follow(day, alarm)
    else:
        operator.redo_lost_interval(day)
        day.lost = None


def close_day(day):
    """Undo the mistakes, and then follow the alarms until every unit has a verdict."""
    if day.lost:
        deal_with_restore(day)
    for product in day.world.products.values():
        operator.put_back(day, product)
        operator.send_rest_of_tray(day)
        if product.reference and product.reference.flaw:
            operator.set_reference(day, product, product.true_design)
        operator.recall_against_wrong_references(day, product)
        if day.books[product.name].mistake:
            operator.undo_mistake(day, product)
    for product in day.world.products.values():
        _bring_to_verdicts(day, product)
    for name, product in day.world.products.items():
        # An earlier release has no way to undo some mistakes.
        for record in () if day.books[name].mistake else day.units(product, verdict="pass"):
            oracle.check_evening_pass(product, day.books[name], record)


def _bring_to_verdicts(day, product):
    fewest, stalled = float("inf"), 0
    while True:
        day.finish_all()
        status = day.ask("status", product=product.name)
        summary, alarms = status["products"][product.name], status["alarms"]
        waiting = summary["held"] + summary["queued"]
        if not waiting and all(alarm["kind"] in _CALL_FOR_NOTHING for alarm in alarms):
            return
        fewest, stalled = min(fewest, waiting), 0 if waiting < fewest else stalled + 1
        if stalled >= _STUCK:
            causes = "+".join(sorted(summary["held_by_cause"])) or "no hold"
            raise oracle.Finding("stuck", causes, f"{waiting} of {product.name} have no verdict")
        if stalled >= _MORE_UNITS and stalled % 2:
            operator.send_lot(day, product, [product.true_design] * 3, operator.new_lot(day, product))
            day.finish_all()
        for subject in [(alarm["kind"], alarm.get("cause")) for alarm in alarms]:
            for alarm in day.ask("status", product=product.name)["alarms"]:
                if subject == (alarm["kind"], alarm.get("cause")):
                    follow(day, alarm, stalled)
                    break
            if product.kind == "slots":
                day.finish_all()  # The next chips may need the same slots.
