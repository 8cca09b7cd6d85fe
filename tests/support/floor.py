"""A test floor around one running daemon: racks with trays in them, and a configuration that is reloaded."""

import copy
import json
import os
from collections import Counter
from contextlib import contextmanager

from hardware_drivers import Unit
from tests.support import scripted_station
from tests.support.daemon import Daemon, eventually, qc

PROMPT = {"batch": {"size": 5, "max_wait": "0.2s"}, "fault": {"distance": 0.5}}
PATIENT = PROMPT | {"batch": {"size": 5, "max_wait": "1h"}}
STRICT = {"process_control": {"baseline": 0.001, "false_alarm_units": 100, "on_excursion": "hold"}}


def rack(name, **options):
    return {"driver": "scripted", "options": {"folder": name, **options}}


def chips(prefix, count=5, first=0):
    return {f"{prefix}{slot}": Unit(location=str(slot)) for slot in range(first, first + count)}


def states(statuses):
    return Counter(status["cause"] or status["verdict"] for status in statuses.values())


class Floor(Daemon):
    """A product is on the station `fast` unless its policy names another."""

    def __init__(self, folder, products, racks=None, env=None, **settings):
        for name in racks or ():
            (folder / name).mkdir(exist_ok=True)
        products = {name: {"station": "fast"} | policy for name, policy in products.items()}
        stations = {"fast": {}} | (racks or {})
        self.settings = copy.deepcopy({"seed": 1, "stations": stations, "products": products, **settings})
        super().__init__(folder, self.settings, env=env or scripted_station.install(folder))
        self.ask = self.client.request

    def qc(self, *arguments):
        return qc(*arguments, env=os.environ | {"QC_ENDPOINT": self.endpoint})

    def change(self, product, **policy):
        self.settings["products"][product] |= policy
        self.reload(self.settings)

    def load(self, rack, count=5, faulty=(), design="good"):
        world = {str(slot): "bad" if slot in faulty else design for slot in range(count)}
        (self.folder / rack / "world.json").write_text(json.dumps(world))

    @contextmanager
    def paused(self, rack, start):
        """`start` queues a batch, which stands still at its second request until the block ends."""
        folder = self.folder / rack
        (folder / "paused").unlink(missing_ok=True)
        (folder / "pause").touch()
        start()
        eventually((folder / "paused").exists)
        yield
        (folder / "pause").unlink()

    def alarms(self, product):
        return {alarm["kind"]: alarm for alarm in self.ask("status", product=product)["alarms"]}

    def standards(self, product):
        return self.ask("standards", product=product)["standards"]
