"""One day's world, daemon and books. Every verdict goes past the oracle."""

from itertools import count

from tests.support.working_day import oracle
from tests.support.working_day.books import Account
from tests.support.working_day.harness import Harness
from tests.support.working_day.station import ModelStation
from tests.support.working_day.world import Definition

REFUSALS = ("conflict", "invalid_request", "not_found")


class Day:
    def __init__(self, world, folder, seen, trace):
        ModelStation.world = self.world = world
        self.seen, self.trace, self.rng = seen, trace, None
        self.books = {name: Account() for name in world.products}
        self.backup = None
        self.lost = None
        """The books as they were before a restore, until the operator has dealt with it."""
        self.unsent = []
        """Chips of a new tray that are in their slots, and not yet submitted."""
        self.wrong_references = set()
        self.wrong_fail = None
        """The first. The day goes on, since a wrong pass often follows."""
        self.dialogs = {}
        self.lot_numbers = count(1)
        self._seq, self._measurements = 0, {}
        self.daemon = Harness(folder, world.settings(folder))
        probe = {"op": "standards", "product": next(iter(world.products))}
        self.has_standards = self.daemon.request(probe)["ok"]
        """False for a release that does not list them."""
        self.note_references()

    def ask(self, op, **fields):
        reply = self.daemon.request({"op": op, **fields})
        assert reply["ok"], (op, fields, reply)
        return reply

    def tell(self, op, *, may_refuse=(), **fields):
        """An action. None if it is refused with one of these codes."""
        reply = self.daemon.request({"op": op, **fields})
        shown = {key: value for key, value in fields.items() if key != "circuit"}
        self.trace.append(f"  {op} {shown} -> {reply.get('error') or reply}")
        assert reply["ok"] or reply["error"]["code"] in may_refuse, self.trace[-1]
        self.seen["actions"][op if reply["ok"] else f"{op} refused"] += 1
        return reply if reply["ok"] else None

    def units(self, product, **filters):
        """The records of the units that `list` gives, oldest first."""
        listed = self.ask("list", product=product.name, **filters)["units"]
        return [self.books[product.name].records[unit["serial"]] for unit in reversed(listed)]

    def reload(self, *, by_restart=False):
        self.daemon.configure(self.world.settings(self.daemon.folder))
        self.note_references()
        self.restart() if by_restart else self.daemon.launch()
        self.observe()

    def restart(self):
        self.trace.append("  restart")
        self.daemon.stop()
        self.daemon.start()
        assert not self.daemon.ledger.was_restored

    def note_references(self):
        for product in self.world.products.values():
            if product.reference and product.is_configured:
                self.books[product.name].is_founded |= product.kind != "slots"
                if product.reference.flaw:
                    self.wrong_references.add((product.name, product.reference))

    def measure(self, batch):
        if batch in self.daemon.pool.results:
            return
        job, product = batch.job, self.world.products[batch.header.product]
        equipment = job.station.options["equipment"]
        parts = [self.world.found_by(equipment, unit) for unit in job.units]
        measurement = self._measurements[batch.header.id] = oracle.Measurement(
            equipment,
            Definition(job.setup.fault_distance, job.setup.compare),
            job.reference and self.world.found_by(equipment, job.reference).design,
            {unit.serial: part for unit, part in zip(batch.units, parts, strict=True)},
            standards=[],
        )
        oracle.uphold_premises(product, self.books[product.name], measurement)
        self.daemon.pool.measure(batch)
        measurement.standards = ModelStation.loaded[sum(map(bool, parts)) :]
        found = ", ".join(f"{serial}: {part and part.design}" for serial, part in measurement.parts.items())
        against = ", ".join(str(part.design) for part in measurement.standards) or "each other"
        self.trace.append(f"  {equipment} measures {product.name} {found}; against {against}")
        if measurement.standards and product.kind == "slots" and not measurement.reference:
            self.seen["actions"]["compare with passed chips"] += 1

    def finish(self, batch):
        self.measure(batch)
        self.trace.append(f"  the batch of {batch.header.product} {batch.units[0].serial} is recorded")
        self.daemon.record(batch)
        self.observe()
        self.note_standards(self.world.products[batch.header.product])

    def finish_all(self):
        for _ in range(100):
            self.daemon.launch()
            if not self.daemon.pool.running:
                return self.observe()
            self.finish(self.daemon.pool.running[0])
        raise oracle.Finding("stuck", "queued", "the same units are tested again and again")

    def standards(self, product):
        if not (self.has_standards and product.is_configured):
            return {"standards": [], "current": None}
        return self.ask("standards", product=product.name)

    def note_standards(self, product):
        """Learn which part each new standard is, while its serial still means that part."""
        account = self.books[product.name]
        for standard in self.standards(product)["standards"] if product.kind != "slots" else ():
            if standard["id"] not in account.standards and standard["serial"] in account.records:
                account.standards[standard["id"]] = account.records[standard["serial"]].part
                self.trace.append(f"    standard {standard['id']} is {standard['serial']}")

    def observe(self):
        for verdict in self.ask("verdicts", after=self._seq)["verdicts"]:
            self._seq, outcome = verdict["seq"], verdict["cause"] or verdict["verdict"]
            self.seen["verdicts"][outcome] += 1
            reason = "" if outcome in ("pass", "fail", "excursion") else f" ({verdict['reason']})"
            self.trace.append(f"    {verdict['product']} {verdict['serial']}: {outcome}{reason}")
            assert outcome not in ("station", "invalid"), verdict
            self._take_in(verdict, outcome)

    def _take_in(self, verdict, outcome):
        product, account = self.world.products[verdict["product"]], self.books[verdict["product"]]
        record = account.records[verdict["serial"]]
        if outcome in ("pass", "fail", "excursion"):
            assert not record.is_withdrawn, verdict
            evidence = product, account, record, self._measurements[verdict["batch"]]
            if outcome == "pass":
                oracle.check_pass(*evidence, is_restored=bool(self.lost))
            elif outcome == "fail" and not self.lost and (finding := oracle.wrong_fail(*evidence)):
                self.trace.append(f"    {finding}")
                self.wrong_fail = self.wrong_fail or finding
            record.first_result = record.first_result or ("fail" if outcome == "fail" else "pass")
            if outcome != "fail" and not record.is_withheld:
                account.is_founded = True
                account.doubted.discard(record.part)
        record.was_outvoted |= outcome in ("fail", "lot")
        record.is_withheld = outcome == "excursion"
