"""What the ledger knows of one product's units in a lot."""

from collections import Counter, defaultdict
from functools import cached_property
from typing import Any

from qc_daemon.difference.record import summary_without_serial
from qc_daemon.judging import outgoing_fault_bound
from qc_daemon.judging.model import Interval, Rule
from qc_daemon.ledger import lots, standards
from qc_daemon.ledger.selection import Selection, UnitRecord
from qc_daemon.line.control_charts import fault_interval
from qc_daemon.reports.chip_picture import ChipPicture, SiteResult, draw_chip, site_wires, unreadable_in
from qc_daemon.reports.distance_picture import DistancePicture, draw_distances
from qc_daemon.reports.mesh_picture import MeshPicture, draw_mesh

Record = dict[str, Any]
_EARLIER_BATCHES = 10


class ProductLot:
    """The figures of the lot report."""

    def __init__(self, selection: Selection) -> None:
        self.product = selection.product
        self.ledger = selection.ledger
        self.units = list(selection.units())
        self.states = Counter(unit.state for unit in self.units)
        self.withdrawn = selection.withdrawn()
        self.batches = lots.batches_of(selection)

    @cached_property
    def policies(self) -> dict[int, Record]:
        used = dict.fromkeys(batch.policy for batch in self.batches)
        return {key: lots.policy(self.ledger, key) for key in used}

    @cached_property
    def first_results(self) -> Counter[str]:
        return Counter(unit.first_result for unit in self.units if unit.first_result)

    @cached_property
    def fault_rate(self) -> Interval | None:
        results = self.first_results
        return fault_interval(results["fail"], results.total()) if results else None

    @cached_property
    def passes_without_premise(self) -> int:
        """Passed units whose batch did not show that the promise's premise held."""
        held = {batch.id for batch in self.batches if batch.findings.get("premise_held")}
        return sum(unit.verdict == "pass" and unit.batch not in held for unit in self.units)

    @cached_property
    def grounds(self) -> Counter[tuple[int | None, str | None]]:
        """The passes by standard and definition of good. One from an older ledger names neither."""
        passed = (unit.details for unit in self.units if unit.verdict == "pass")
        return Counter((details.get("standard"), details.get("definition")) for details in passed)

    @cached_property
    def revoked_passes(self) -> Counter[int]:
        """The passes on each standard that has been revoked since."""
        found = Counter[int]()
        for (standard, _), passes in self.grounds.items():
            if standard and standards.get(self.ledger, self.product or "", standard).ended == "revoked":
                found[standard] += passes
        return found

    @cached_property
    def distances(self) -> DistancePicture | None:
        """Against the strictest limit, if the policy changed within the lot."""
        measured = [u for u in self.units if u.verdict in ("pass", "fail") and u.details.get("distance")]
        limit = min(filter(None, (unit.details["distance_limit"] for unit in measured)), default=None)
        values = ((unit.state, unit.details["distance"]["estimate"]) for unit in measured)
        return draw_distances(values, limit) if limit else None

    @cached_property
    def chip(self) -> ChipPicture | None:
        """If units are sites. Of a site that was tested twice, the later unit counts."""
        sites = (
            SiteResult(u.serial, site_wires(u.location), u.state, u.reason or "", unreadable_in(u.details))
            for u in self.units
        )
        return draw_chip({site.wires: site for site in sites}.values())

    @cached_property
    def outgoing_bound(self) -> float | None:
        """Each passed unit brings the bound of its own batch: a short batch has a weaker majority."""
        batches = {batch.id: batch for batch in self.batches}
        passed = Counter(
            (batches[unit.batch].policy, batches[unit.batch].size)
            for unit in self.units
            if unit.verdict == "pass" and unit.batch
        )
        if not (passed and self.fault_rate) or self.passes_without_premise:
            return None
        expected = 0.0
        for (key, size), count in passed.items():
            policy = self.policies[key]
            rule = Rule(policy["test"], escape=policy["risk"]["escape"], overkill=policy["risk"]["overkill"])
            expected += count * outgoing_fault_bound(
                rule, size, self.fault_rate.high, bool(policy["reference"])
            )
        return expected / passed.total()

    @cached_property
    def cost(self) -> tuple[float, float]:
        """Shots on units and on controls. A batch's are shared equally among its units."""
        shares = [(batch, batch.own / batch.size) for batch in self.batches]
        return sum(b.shots * share for b, share in shares), sum(
            b.control_shots * share for b, share in shares
        )

    def difference_of(self, unit: UnitRecord) -> str:
        """What differs in a failed unit. A lot's report may be sent out, so it names no unit of another."""
        found = unit.details["difference"]
        if found["good"] == "the reference" or found["good"] in self._serials:
            return str(found["summary"])
        return summary_without_serial(found)

    @cached_property
    def _serials(self) -> set[str]:
        return {unit.serial for unit in self.units}

    @property
    def hold_causes(self) -> list[tuple[str, int]]:
        return Counter(unit.cause for unit in self.units if unit.cause).most_common()

    @property
    def alarms(self) -> Counter[str]:
        return Counter(alarm for batch in self.batches for alarm in batch.alarms)

    @property
    def reversed_fails(self) -> list[UnitRecord]:
        return [unit for unit in self.units if unit.verdict == "pass" and unit.first_result == "fail"]

    @property
    def diagnosed(self) -> list[UnitRecord]:
        return [unit for unit in self.units if unit.diagnosis]

    def located_faults(self) -> list[tuple[Record, list[str]]]:
        """Each distinct fault with the serials that have it, the commonest first."""
        faults: dict[str, Record] = {}
        serials: dict[str, list[str]] = defaultdict(list)
        for unit in self.units:
            for fault in unit.diagnosis["faults"] if unit.diagnosis else ():
                # A measured size differs from unit to unit, and the place does not.
                site = fault.get("site", fault["description"])
                key = f"{fault['position']} {site}"
                faults.setdefault(key, fault | {"description": site, "errors": []})
                faults[key]["errors"] += [fault["error"]] if "error" in fault else []
                serials[key].append(unit.serial)
        return sorted(((faults[key], serials[key]) for key in faults), key=lambda found: -len(found[1]))

    def meshes(self) -> list[MeshPicture]:
        """A drawing of each reference mesh in which faults were located."""
        references = {key: lots.reference_text(self.ledger, key) for key in self.policies}
        of_batch = {batch.id: references[batch.policy] for batch in self.batches}
        faults: dict[str, list[Record]] = defaultdict(list)
        for unit in self.units:
            if unit.diagnosis and (reference := of_batch.get(unit.batch or "")):
                faults[reference] += [fault for fault in unit.diagnosis["faults"] if "modes" in fault]
        return [draw_mesh(reference, found) for reference, found in faults.items() if found]

    def earlier_points(self) -> list[Record]:
        """The chart's last points before this lot, to show where the line came from."""
        return lots.chart_points_before(self.ledger, self.product, self.batches[0].id, _EARLIER_BATCHES)

    def events(self) -> list[Record]:
        """The product's alarms and operators' actions, from the lot's first unit to its last verdict."""
        last = max([unit.judged or float("inf") for unit in self.units])
        return lots.line_events(self.ledger, self.product, self.units[0].received, last)
