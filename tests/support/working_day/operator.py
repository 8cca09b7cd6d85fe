"""An operator's actions. Locations are stated truly: a chip is put where it is said to be."""

from itertools import count

from tests.support.working_day.books import Mistake, Record
from tests.support.working_day.day import REFUSALS
from tests.support.working_day.world import SLOTS, Place

_CHIPS_AT_ONCE = len(SLOTS) - 3


def send(day, product, serial, part, lot, place=None, *, replace=False):
    """Submit a part. A chip is put at `place`, or wherever suits."""
    if part.text is None:
        place = place or day.world.places_for(product, [part], day.rng)[0]
        day.world.put(part, place)
        part.is_announced = True
    content = {"circuit": part.text} if part.text else {"location": place.location}
    command = {"product": product.name, "serial": serial, "lot": lot or "", **content}
    day.trace.append(f"  {serial} is {part.design}")
    submit(
        day, Record(product.name, serial, lot, part, place, command | ({"replace": True} if replace else {}))
    )


def submit(day, record):
    account = day.books[record.product]
    old = account.records.get(record.serial)
    reply = day.tell("submit", **record.command, may_refuse=["conflict"] if old else [])
    reply = reply or day.tell("submit", **record.command, from_lot=old.lot or "")
    if old and reply["duplicate"]:
        old.part = record.part
        return
    if old:
        record.first_result = None if old.is_withdrawn else old.first_result
        record.was_outvoted = old.was_outvoted and (old.part is record.part or not record.part.text)
        account.unsettle("replaced" if record.part.text else "lost")
    account.records[record.serial] = record
    day.observe()
    if old:
        day.note_standards(day.world.products[record.product])


def free_serial(day, product):
    """The lowest, so that those of an expired lot are used again."""
    return next(serial for n in count() if (serial := f"u{n}") not in day.books[product.name].records)


def new_lot(day, product):
    return f"{product.name}-{next(day.lot_numbers)}"


def send_lot(day, product, designs, lot):
    parts = [day.world.make(product, design) for design in designs]
    places = [None] * len(parts) if parts[0].text else day.world.places_for(product, parts, day.rng)
    for part, place in zip(parts, places, strict=True):
        send(day, product, free_serial(day, product), part, lot, place)


def send_rest_of_tray(day):
    unsent, day.unsent = day.unsent, []
    for product, part, lot in unsent:
        if product.is_configured:
            send(day, product, free_serial(day, product), part, lot)


def is_in_place(product, record):
    return (
        record.stated and record.part.place == record.stated and record.stated.equipment == product.equipment
    )


def retest(day, product, records, selection):
    """Retest the units that `selection` names. Of chips that must be put back, it takes as many as fit."""
    if product.kind == "circuits":
        day.tell("retest", **selection)
    elif not (
        all(is_in_place(product, record) for record in records)
        and day.tell("retest", **selection | {"in_place": True}, may_refuse=REFUSALS)
    ):
        retest_with_locations(day, product, records)
    day.observe()


def retest_with_locations(day, product, records):
    records = records[:_CHIPS_AT_ONCE] if product.kind == "slots" else records
    places = day.world.places_for(product, [record.part for record in records], day.rng)
    locations = {record.serial: place.location for record, place in zip(records, places, strict=True)}
    if day.has_standards and len(records) > 1:
        assert day.tell("retest", product=product.name, locations=locations)["requeued"] == len(records)
    else:
        for serial, location in locations.items():
            assert day.tell("retest", product=product.name, serial=serial, location=location)["requeued"]
    for record, place in zip(records, places, strict=True):
        _restate(day, record, place)


def _restate(day, record, place):
    day.world.put(record.part, place)
    record.stated, record.outlived_its_product, record.was_sent_again = place, False, False


def move_tray(day, product, lot):
    """Carry a lot's chips to the product's station, each to its old location. False if that cannot be."""
    records = day.units(product, lot=lot)
    origins = {record.part.place and record.part.place.equipment for record in records}
    if len(origins) != 1 or origins & {None, product.equipment}:
        return False
    places = {record: Place(product.equipment, record.part.place.location) for record in records}
    if not all(r.part.place == r.stated and day.world.can_go(r.part, place) for r, place in places.items()):
        return False
    station = day.world.station_names[product.equipment]
    if not (reply := day.tell("retest", product=product.name, lot=lot, station=station, may_refuse=REFUSALS)):
        return False
    for record, place in places.items():
        _restate(day, record, place)
        if record.serial not in reply["serials"].get(product.name, ()):
            record.stated = None
    day.books[product.name].unsettle("lost")
    day.seen["actions"]["move a tray"] += 1
    day.observe()
    return True


def take_back(day, op, product, **selection):
    """Recall or withdraw."""
    account = day.books[product.name]
    retained = retained_serial(day, product)
    serials = day.tell(op, product=product.name, **selection)["serials"].get(product.name, [])
    account.generation = None
    if op == "withdraw" and retained in serials:
        is_namesake = f"{retained} expired" in account.history
        account.unsettle("namesake withdrawn" if is_namesake else "withdrawn")
    for record in map(account.records.get, serials):
        record.is_withdrawn |= op == "withdraw"
        record.recalls += op == "recall"
        if not (record.part.text and day.world.files_are_alike):
            account.doubted.add(record.part)
        if account.mistake and account.mistake[:2] == (record.serial, record.part):
            _undone(day, account, op)
    if account.mistake and "standard" in selection and account.mistake.standard == selection["standard"]:
        _undone(day, account, op)
    day.observe()
    day.note_standards(product)
    if serials:
        units = day.ask("statuses", product=product.name, serials=serials)["units"]
        assert all(unit["verdict"] != "pass" for unit in units), units


def _undone(day, account, way):
    account.mistake = None
    account.unsettle({"withdraw": "mistake withdrawn", "recall": "mistake recalled"}.get(way, way))
    day.seen["actions"][f"undo by {way}"] += 1


def retained_serial(day, product):
    summary = day.ask("status")["products"].get(product.name)
    return summary and summary["retained"] and summary["retained"]["serial"]


def make_standard(day, product, part, op, *, may_refuse=(), **fields):
    """Rebaseline, pin or reinstate. It is a mistake if the part is faulty."""
    account = day.books[product.name]
    if not day.tell(op, **fields | {"product": product.name}, may_refuse=may_refuse):
        return False
    account.is_founded, account.generation = True, part.design.generation
    account.doubted.discard(part)
    current = day.standards(product)["current"]
    account.standards[current] = part
    if product.definition.is_faulty(part.design):
        account.mistake = Mistake(retained_serial(day, product), part, current)
    day.trace.append(f"    standard {current} is {part.design}")
    day.observe()
    return True


def sound_standards(day, product):
    """The ids of the standards that are of the true design, and still to be had."""
    known = day.books[product.name].standards
    return [
        standard["id"]
        for standard in day.standards(product)["standards"]
        if (part := known.get(standard["id"]))
        and product.is_wanted(part.design)
        and (part.text or part.place == (product.equipment, standard["location"]))
    ]


def reinstate(day, product, standard):
    part = day.books[product.name].standards[standard]
    return make_standard(day, product, part, "pin", standard=standard, may_refuse=REFUSALS)


def undo_mistake(day, product):
    account = day.books[product.name]
    mistake, way = account.mistake, day.rng.choice(["withdraw", "recall", "roll back", "recall standard"])
    record = account.records.get(mistake.serial)
    if way == "roll back" and day.has_standards and day.standards(product)["current"] == mistake.standard:
        earlier = [standard for standard in sound_standards(day, product) if standard < mistake.standard]
        if earlier and reinstate(day, product, earlier[-1]):
            _undone(day, account, way)
    elif way in ("withdraw", "recall") and record and record.part is mistake.part:
        take_back(day, way, product, **{"lot": record.lot} if record.lot else {"serial": record.serial})
    if account.mistake and day.has_standards:
        take_back(day, "recall", product, standard=mistake.standard)


def recall_against_wrong_references(day, product):
    """After a reference is mended, what passed against it is the operator's to recall."""
    wrong = [design for name, design in day.wrong_references if name == product.name]
    if not wrong or (product.reference and product.reference.flaw):
        return
    if not day.has_standards:
        for record in day.units(product, verdict="pass"):
            if record.owed_recall == "wrong reference":
                take_back(day, "recall", product, serial=record.serial)
    names = {f"shelf {design}" for design in wrong} | {day.world.file_of(design).sha256 for design in wrong}
    for standard in day.standards(product)["standards"]:
        if (
            standard["role"] == "reference"
            and standard["passes"]
            and names & {standard["location"], standard["sha256"]}
        ):
            take_back(day, "recall", product, standard=standard["id"])


def release(day, product, **fields):
    reply = day.tell("release", **fields | {"product": product.name}, may_refuse=REFUSALS)
    day.books[product.name].releases += bool(reply)
    return reply


def put_back(day, product):
    if not product.is_configured:
        day.trace.append(f"  {product.name} is put back")
        product.is_configured = True
        day.reload()


def set_reference(day, product, design):
    day.trace.append(f"  the reference of {product.name} is {design}")
    day.books[product.name].unsettle("reference set" if design else "reference removed")
    product.reference, product.is_configured = design, True
    day.reload()


def redo_lost_interval(day):
    for name, lost in day.lost.items():
        product, account = day.world.products[name], day.books[name]
        put_back(day, product)
        if account.mistake and account.mistake != lost.mistake:
            undo_mistake(day, product)
        for serial, then in lost.records.items():
            now = account.records.get(serial)
            if now and (then.recalls > now.recalls or (then.recalls and then.command is not now.command)):
                take_back(day, "recall", product, serial=serial)
            if not now or now.command is not then.command or now.part is not then.part:
                send(day, product, serial, then.part, then.lot, replace=bool(now))
            if then.is_withdrawn and not account.records[serial].is_withdrawn:
                take_back(day, "withdraw", product, serial=serial)
