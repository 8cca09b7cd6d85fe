"""What is physically so. Nothing here asks the daemon, or uses its code."""

import hashlib
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

from tests.support.daemon import GOOD

LOOSE, STRICT = 0.5, 0.25
SLOTS = [f"slot {number}" for number in range(8)]
EQUIPMENT = {"circuits": ["bench 1", "bench 2"], "slots": ["rack 1", "rack 2"], "kept": ["safe 1", "safe 2"]}
"""By kind of product. A location of a safe names one chip for good."""
FLAWS = {"gross": "x q[1];\n", "crossed": "x q[0];\n", "slight": "rx(0.7) q[1];\n", "phase": "z q[1];\n"}


class Design(NamedTuple):
    generation: int
    flaw: str = ""

    def __str__(self):
        return f"mark {self.generation} {self.flaw}".strip()

    def circuit(self):
        return GOOD + "ry(1.5) q[0];\n" * self.generation + FLAWS.get(self.flaw, "")


class Definition(NamedTuple):
    """What a policy calls faulty."""

    distance: float
    compare: str

    def view(self, design):
        """The design without a flaw that this policy lets through."""
        unseen = {"slight": self.distance == LOOSE, "phase": self.compare == "outcomes"}
        return Design(design.generation) if unseen.get(design.flaw) else design

    def is_faulty(self, design):
        return bool(self.view(design).flaw)


class Place(NamedTuple):
    equipment: str
    location: str


@dataclass(eq=False)
class Part:
    """A chip or a file. A rework makes another part."""

    design: Design
    text: str | None = None
    place: Place | None = None
    homes: dict[str, str] = field(default_factory=dict)
    """Its location in each safe that has held it."""
    is_announced: bool = True
    reworked_into: "Part | None" = None

    @property
    def sha256(self):
        return hashlib.sha256(self.text.encode()).hexdigest()


@dataclass(eq=False)
class Product:
    name: str
    kind: str
    equipment: str
    definition: Definition
    reference: Design | None
    by_lot: bool
    on_excursion: str
    usual_flaw: str
    is_configured: bool = True
    generation: int = 1

    @property
    def true_design(self):
        return Design(self.generation)

    def is_wanted(self, design):
        return self.definition.view(design) == self.true_design


class World:
    def __init__(self, products, files_are_alike):
        self.products = {product.name: product for product in products}
        self.station_names = {name: name for product in products for name in EQUIPMENT[product.kind]}
        self.files_are_alike = files_are_alike
        """Circuits of one design are the same to the letter."""
        self.files, self.chips, self.owners = {}, {}, {}
        self._numbers = count()

    def make(self, product, design):
        if product.kind != "circuits":
            return Part(design)
        return self.file_of(design, "" if self.files_are_alike else f"// file {next(self._numbers)}\n")

    def file_of(self, design, comment="// the reference\n"):
        text = design.circuit() + comment
        return self.files.setdefault(text, Part(design, text))

    def rework(self, chip, design):
        chip.reworked_into = reworked = Part(design, homes=chip.homes)
        if chip.place:
            self.put(reworked, chip.place)
        return reworked

    def found_by(self, equipment, unit):
        """What a station measures when it is asked for this unit. All equipment has a shelf of references."""
        if unit.circuit is not None:
            return self.files[unit.circuit]
        if unit.location.startswith("shelf"):
            _, _, generation, *flaw = unit.location.split()
            return Part(Design(int(generation), *flaw))
        return self.chips.get(Place(equipment, unit.location))

    def can_go(self, chip, place):
        return self.owners.get(place, chip.homes) is chip.homes

    def places_for(self, product, chips, rng):
        """A place for each on the product's equipment. Those that are there already stay where they are."""
        equipment = product.equipment
        if product.kind == "kept":
            sockets = (Place(equipment, f"socket {number}") for number in count())
            unused = (place for place in sockets if place not in self.owners)
            return [
                Place(equipment, chip.homes[equipment]) if equipment in chip.homes else next(unused)
                for chip in chips
            ]
        staying = [chip.place if chip.place and chip.place.equipment == equipment else None for chip in chips]
        first = rng.choice([0, rng.randrange(len(SLOTS))])
        slots = (Place(equipment, slot) for slot in SLOTS[first:] + SLOTS[:first])
        others = (place for place in slots if place not in staying)
        return [place or next(others) for place in staying]

    def put(self, chip, place):
        for leaving in filter(None, (chip, self.chips.get(place))):
            self.take_out(leaving)
        chip.place, self.chips[place] = place, chip
        if place.equipment in EQUIPMENT["kept"]:
            chip.homes[place.equipment], self.owners[place] = place.location, chip.homes

    def take_out(self, chip):
        self.chips.pop(chip.place, None)
        chip.place = None

    def settings(self, folder):
        """The configuration, with its references written to `folder`."""
        stations = {
            name: {"driver": "model", "options": {"equipment": equipment}}
            for equipment, name in self.station_names.items()
        }
        products = {p.name: self._policy(p, folder) for p in self.products.values() if p.is_configured}
        idle = {"station": next(iter(stations))}  # A configuration needs a product.
        return {"seed": 1, "stations": stations, "products": products or {"idle": idle}}

    def _policy(self, product, folder):
        policy = {
            "station": self.station_names[product.equipment],
            "compare": product.definition.compare,
            "fault": {"distance": product.definition.distance},
            "batch": {"size": 5, "max_wait": 0, "by_lot": product.by_lot},
            "process_control": {
                "baseline": 0.02,
                "false_alarm_units": 100,
                "on_excursion": product.on_excursion,
            },
        }
        if product.reference and product.kind == "circuits":
            (folder / f"{product.name}.qasm").write_text(self.file_of(product.reference).text)
            policy["reference"] = f"{product.name}.qasm"
        elif product.reference:
            policy["reference"] = {"location": f"shelf {product.reference}"}
        return policy
