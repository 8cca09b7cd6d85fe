"""What can happen next. A step that does not fit the moment returns False, and is not counted."""

import time
from collections.abc import Callable
from typing import NamedTuple

from tests.support.working_day import audits, operator, remedies
from tests.support.working_day.books import Record, copy_of
from tests.support.working_day.day import REFUSALS
from tests.support.working_day.world import EQUIPMENT, FLAWS, LOOSE, SLOTS, STRICT, Design

ALL, CHIPS, RETAINED = ("circuits", "slots", "kept"), ("slots", "kept"), ("circuits", "kept")


class Step(NamedTuple):
    run: Callable
    weight: float
    kinds: tuple[str, ...]
    is_daily: bool
    """Other steps are left out of half the days, so that the rest meet more often."""
    needs_policy: bool
    follows_restore: bool
    """It can come before the operator has dealt with a restore."""


STEPS = []


def step(weight, kinds=ALL, *, daily=False, needs_policy=True, follows_restore=False):
    def register(run):
        STEPS.append(Step(run, weight, kinds, daily, needs_policy, follows_restore))
        return run

    return register


def reload_step(weight, kinds=ALL):
    return step(weight, kinds, needs_policy=False, follows_restore=True)


def _some_design(day, product, faulty_share):
    flaw = product.usual_flaw if day.rng.random() < 0.7 else day.rng.choice(list(FLAWS))
    return Design(product.generation, flaw if day.rng.random() < faulty_share else "")


def _some_designs(day, product, size):
    """Mostly good with a few faults, or all of one flaw."""
    rng, flawed = day.rng, _some_design(day, product, 1)
    is_first = not (day.books[product.name].is_founded or product.reference)
    shares = [0, 0.2, 0.4, 1]
    if is_first:
        shares = [0, 0, 0.1] if product.definition.is_faulty(flawed) else [0, 1, 1]
    share = rng.choice(shares)
    return [flawed if rng.random() < share else _some_design(day, product, 0.05) for _ in range(size)]


def _some_lot(day, product):
    latest = [record.lot for record in day.books[product.name].records.values()][-1:]
    return day.rng.choice([operator.new_lot(day, product)] * 4 + latest + [None])


def _recent(day, records):
    """Mostly one of the latest, and else any."""
    records = list(records)
    return day.rng.choice(records[-day.rng.choice([3, 8, len(records)]) :]) if records else None


def _any_record(day, product):
    return _recent(day, day.books[product.name].records.values())


def _standard_or_any_record(day, product):
    serial = operator.retained_serial(day, product) if day.rng.random() < 0.4 else None
    return day.books[product.name].records.get(serial) or _any_record(day, product)


# The line


@step(10, daily=True)
def send_lot(day, product):
    size = day.rng.choice([1, 2, 3, 4, 5, 5, 7])
    operator.send_lot(day, product, _some_designs(day, product, size), _some_lot(day, product))


@step(3, ["slots"])
def change_tray(day, product):
    """The old tray comes out whole, once it has its verdicts. The new one may be submitted in two goes."""
    day.finish_all()
    if day.ask("list", verdict="queued")["units"]:
        return False
    for chip in [chip for place, chip in day.world.chips.items() if place.equipment == product.equipment]:
        day.world.take_out(chip)
    designs, lot = _some_designs(day, product, day.rng.randint(3, len(SLOTS))), operator.new_lot(day, product)
    chips = [day.world.make(product, design) for design in designs]
    for chip, place in zip(chips, day.world.places_for(product, chips, day.rng), strict=True):
        day.world.put(chip, place)
        chip.is_announced = False
    day.trace.append(f"  a new tray: {', '.join(f'{chip.place.location}: {chip.design}' for chip in chips)}")
    first = day.rng.choice([1, 2, len(chips), len(chips)])
    for chip in chips[:first]:
        operator.send(day, product, operator.free_serial(day, product), chip, lot)
    day.unsent += [(product, chip, lot) for chip in chips[first:]]
    return True


@step(6, ["slots"], daily=True)
def send_rest_of_tray(day, product):
    return bool(day.unsent) and operator.send_rest_of_tray(day)


@step(2, CHIPS, needs_policy=False)
def ship_passed_chips(day, product):
    passed = day.units(product, verdict="pass")
    for record in passed[: day.rng.choice([3, len(passed)])]:
        day.trace.append(f"  {record.serial} is shipped")
        day.world.take_out(record.part)
    day.books[product.name].unsettle("lost")


@step(1.5, RETAINED)
def change_design(day, product):
    product.generation += 1
    if product.reference and day.rng.random() < 0.7:
        operator.set_reference(day, product, product.true_design)
    operator.send_lot(day, product, [product.true_design] * 4, operator.new_lot(day, product))


@step(7, daily=True, needs_policy=False, follows_restore=True)
def measure_batch(day, product):
    return bool(day.daemon.pool.running) and day.measure(day.rng.choice(day.daemon.pool.running))


@step(10, daily=True, needs_policy=False, follows_restore=True)
def finish_batch(day, product):
    return bool(day.daemon.pool.running) and day.finish(day.rng.choice(day.daemon.pool.running))


@step(4, daily=True, needs_policy=False, follows_restore=True)
def finish_all(day, product):
    day.finish_all()


# Operators


@step(4)
def replace(day, product):
    """With a rework, or with another chip or file."""
    own = [batch for batch in day.daemon.pool.results if batch.header.product == product.name]
    measured = [day.books[product.name].records.get(unit.serial) for batch in own for unit in batch.units]
    if not (record := _recent(day, measured) or _standard_or_any_record(day, product)):
        return False
    design = _some_design(day, product, 0.5)
    is_rework = product.kind != "circuits" and day.rng.random() < 0.8
    part = day.world.rework(record.part, design) if is_rework else day.world.make(product, design)
    lot = record.lot if day.rng.random() < 0.8 else _some_lot(day, product)
    return operator.send(day, product, record.serial, part, lot, replace=True)


def _may_send_again(day, product, record):
    """An old command's location may be stale, but only where the daemon was told of the other chip."""
    if record.part.text:
        return True
    occupant = day.world.chips.get(record.stated)
    is_same_place = record.stated == (product.equipment, record.command["location"])
    return is_same_place and (not occupant or occupant.is_announced)


def _send_again(day, product, record, command):
    lot = command["lot"] or None
    again = Record(product.name, record.serial, lot, record.part, record.stated, command, was_sent_again=True)
    operator.submit(day, again)


@step(3)
def send_again(day, product):
    records = [r for r in day.books[product.name].records.values() if _may_send_again(day, product, r)]
    record = _recent(day, [record for record in records if "replace" in record.command] or records)
    return bool(record) and _send_again(day, product, record, dict(record.command))


@step(1)
def mend_lot_name(day, product):
    record = _standard_or_any_record(day, product)
    lot = _some_lot(day, product) or ""
    if not (record and _may_send_again(day, product, record)) or lot == (record.lot or ""):
        return False
    return _send_again(day, product, record, record.command | {"lot": lot, "replace": True})


@step(3)
def retest_one(day, product):
    states = ["hold", "fail"] if product.kind == "circuits" else ["hold", "fail", "queued"]
    if not (record := _recent(day, day.units(product, verdict=day.rng.choice(states)))):
        return False
    if product.kind == "circuits":
        return operator.retest(day, product, [record], {"product": product.name, "serial": record.serial})
    if day.rng.random() < 0.3:
        day.world.take_out(record.part)
    return operator.retest_with_locations(day, product, [record])


@step(3)
def retest_many(day, product):
    record = _any_record(day, product)
    if not (record and record.lot):
        return False
    only = day.rng.choice(["hold", "fail"])
    records = day.units(product, lot=record.lot, verdict=only)
    selection = {"product": product.name, "lot": record.lot, "only": only}
    return bool(records) and operator.retest(day, product, records, selection)


@step(1, CHIPS)
def retest_without_looking(day, product):
    """It says nothing of where the chips are, so it is the daemon's to refuse."""
    day.tell("retest", product=product.name, only="hold", may_refuse=REFUSALS)


@step(5, CHIPS, daily=True)
def move_tray(day, product):
    in_racks = [r for r in day.books[product.name].records.values() if r.lot and r.part.place]
    record = _recent(day, [r for r in in_racks if r.part.place.equipment != product.equipment])
    return bool(day.has_standards and record) and operator.move_tray(day, product, record.lot)


def _take_back(day, product, op):
    if not (record := _standard_or_any_record(day, product)):
        return False
    selections = [{"serial": record.serial}, *[{"lot": record.lot}] * bool(record.lot) * 2]
    batch = day.ask("status", product=product.name, serial=record.serial).get("batch")
    selections += [{"batch": batch}] * bool(batch and op == "recall")
    return operator.take_back(day, op, product, **day.rng.choice(selections))


@step(3, needs_policy=False)
def withdraw(day, product):
    return _take_back(day, product, "withdraw")


@step(3, needs_policy=False)
def recall(day, product):
    return _take_back(day, product, "recall")


@step(1)
def recall_standard(day, product):
    standards = day.standards(product)["standards"]
    return bool(standards) and operator.take_back(
        day, "recall", product, standard=day.rng.choice(standards)["id"]
    )


@step(1, ["circuits"])
def retest_standard(day, product):
    if not (standards := day.standards(product)["standards"]):
        return False
    return day.tell("retest", product=product.name, standard=day.rng.choice(standards)["id"])


def _may_accept(day, product, record):
    """A faulty design only by mistake, and one mistake at a time."""
    is_mistake = product.definition.is_faulty(record.part.design)
    return not day.books[product.name].mistake if is_mistake else product.is_wanted(record.part.design)


@step(10, RETAINED, daily=True)
def rebaseline(day, product):
    offered = [c["serial"] for c in day.ask("status")["products"][product.name]["candidates"]]
    record = _recent(day, map(day.books[product.name].records.get, offered))
    if not (record and _may_accept(day, product, record)):
        return False
    serial = day.rng.choice([None, record.serial]) if len(offered) == 1 else record.serial
    return operator.make_standard(day, product, record.part, "rebaseline", serial=serial, may_refuse=REFUSALS)


@step(2, RETAINED)
def pin(day, product):
    record = _recent(day, day.units(product, verdict=day.rng.choice(["pass", "hold"])))
    if not (day.has_standards and record and _may_accept(day, product, record)):
        return False
    return operator.make_standard(day, product, record.part, "pin", serial=record.serial, may_refuse=REFUSALS)


@step(2, RETAINED)
def reinstate(day, product):
    standards = operator.sound_standards(day, product)
    return bool(standards) and operator.reinstate(day, product, day.rng.choice(standards))


@step(0.5, RETAINED)
def forget_standard(day, product):
    """The operator vouches for the next majority, having looked at all that could be part of it."""
    day.finish_all()
    if product.reference or not all(
        product.is_wanted(r.part.design) for r in day.units(product, verdict="hold")
    ):
        return False
    if not day.tell("rebaseline", product=product.name, forget=True, may_refuse=["conflict"]):
        return None
    day.books[product.name].is_founded = False
    return day.books[product.name].unsettle("forgotten")


@step(2, RETAINED, daily=True)
def undo_mistake(day, product):
    return bool(day.books[product.name].mistake) and operator.undo_mistake(day, product)


@step(1)
def recall_against_wrong_references(day, product):
    return bool(day.wrong_references) and operator.recall_against_wrong_references(day, product)


@step(3, follows_restore=True)
def release(day, product):
    reply = operator.release(day, product, relearn=day.rng.random() < 0.2)
    assert not (reply and day.lost and day.has_standards), "released before the restore was dealt with"


@step(3)
def release_from_open_dialog(day, product):
    """The first time opens the dialog, and the second confirms it."""
    releases = day.books[product.name].releases
    if product in day.dialogs:
        as_of, releases_then = day.dialogs.pop(product)
        reply = operator.release(day, product, as_of=as_of)
        assert not reply or releases == releases_then, "released an excursion that the dialog did not show"
    elif day.has_standards and day.units(product, cause="excursion"):
        day.dialogs[product] = day.ask("status")["as_of"], releases
    else:
        return False
    return True


@step(6, daily=True, needs_policy=False)
def follow_an_alarm(day, product):
    alarms = [alarm for alarm in day.ask("status")["alarms"] if alarm["kind"] != "excursion"]
    if not product.is_configured:
        alarms = [alarm for alarm in alarms if alarm["kind"] == "no_policy"]
    alarms = [alarm for alarm in alarms if alarm["product"] == product.name]
    return bool(alarms) and remedies.follow(day, day.rng.choice(alarms))


# Reloads


def _reload(day, change):
    day.trace.append(f"  {change}")
    day.reload(by_restart=day.rng.random() < 0.15)


@reload_step(2)
def move_product(day, product):
    [product.equipment] = set(EQUIPMENT[product.kind]) - {product.equipment}
    day.books[product.name].unsettle("lost" if product.kind == "kept" else "moved")
    _reload(day, f"{product.name} is tested on {product.equipment}")


@reload_step(2)
def remove_product(day, product):
    if not product.is_configured:
        return False
    product.is_configured = False
    for record in day.books[product.name].records.values():
        record.outlived_its_product = True
    return _reload(day, f"{product.name} is removed")


@step(5, daily=True, needs_policy=False, follows_restore=True)
def put_product_back(day, product):
    return not product.is_configured and operator.put_back(day, product)


@reload_step(1)
def rename_station(day, product):
    """Or exchange two stations' names."""
    names, (one, other) = day.world.station_names, EQUIPMENT[product.kind]
    if day.rng.random() < 0.3:
        names[one], names[other] = names[other], names[one]
    else:
        names[product.equipment] += "+"
    _reload(day, f"the stations are {names}")


def _redefine(day, product, **change):
    """A product that was removed comes back with the change."""
    product.definition, product.is_configured = product.definition._replace(**change), True
    day.books[product.name].unsettle("stricter" if {STRICT, "unitary"} & {*change.values()} else "looser")
    _reload(day, f"{product.name} has {change}")


@reload_step(2)
def change_distance(day, product):
    _redefine(day, product, distance=STRICT if product.definition.distance == LOOSE else LOOSE)


@reload_step(2)
def change_compare(day, product):
    _redefine(day, product, compare="unitary" if product.definition.compare == "outcomes" else "outcomes")


@reload_step(1)
def change_by_lot(day, product):
    product.by_lot = not product.by_lot
    _reload(day, f"{product.name} has by_lot {product.by_lot}")


@reload_step(1)
def add_or_remove_reference(day, product):
    operator.set_reference(day, product, None if product.reference else product.true_design)


@reload_step(2)
def spoil_reference(day, product):
    return bool(product.reference) and operator.set_reference(day, product, _some_design(day, product, 1))


@step(3, daily=True, needs_policy=False, follows_restore=True)
def mend_reference(day, product):
    is_wrong = product.reference not in (None, product.true_design)
    return is_wrong and operator.set_reference(day, product, product.true_design)


# Upkeep


@step(1, needs_policy=False, follows_restore=True)
def restart(day, product):
    day.restart()


@step(1.5, needs_policy=False)
def back_up_or_restore(day, product):
    if not day.backup or day.rng.random() < 0.2:
        day.trace.append("  backup")
        day.daemon.back_up()
        day.backup = copy_of(day.books)
        return
    day.trace.append("  restore")
    day.lost, day.books, day.dialogs = day.books, copy_of(day.backup), {}
    for name, account in day.books.items():
        account.history = day.lost[name].history
    day.daemon.restore()
    day.note_references()
    day.seen["actions"]["restore"] += 1


@step(12, daily=True, needs_policy=False, follows_restore=True)
def deal_with_restore(day, product):
    return bool(day.lost) and remedies.deal_with_restore(day)


@step(2, needs_policy=False)
def expire(day, product):
    """Retention is long: no mistake stands for all of it, and no backup is as old."""
    accounts = day.books.values()
    if any(a.mistake or any(r.owed_recall for r in a.records.values()) for a in accounts):
        return False
    retained = {name: operator.retained_serial(day, other) for name, other in day.world.products.items()}
    times = [verdict["time"] for verdict in day.ask("verdicts")["verdicts"]]
    day.daemon.expire(day.rng.choice([time.time(), *times[len(times) // 2 :][:1]]))
    day.backup = None
    for name, account in day.books.items():
        pages = [day.ask("list", product=name, verdict=verdict)["units"] for verdict in (None, "withdrawn")]
        for serial in sorted(account.records.keys() - {unit["serial"] for page in pages for unit in page}):
            record = account.records.pop(serial)
            account.expired_results += [record.first_result] * bool(
                record.first_result and not record.is_withdrawn
            )
            account.history += [f"{serial} expired"] * (serial == retained[name])
            day.trace.append(f"  {name} {serial} has expired")
            day.seen["actions"]["expire"] += 1
    return True


@step(1, daily=True, needs_policy=False, follows_restore=True)
def check_counts(day, product):
    audits.check_counts(day)


@step(0.4, daily=True, needs_policy=False, follows_restore=True)
def read_the_papers(day, product):
    return bool(record := _any_record(day, product)) and audits.check_papers(day, record)
