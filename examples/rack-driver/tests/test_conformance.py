import math
from pathlib import Path
from typing import ClassVar

from hardware_drivers import Unit
from hardware_drivers.conformance import ConformanceSuite, Samples


class TestRack(ConformanceSuite):
    driver = "rack"
    options: ClassVar = {"world": "world.json"}
    directory = Path(__file__).parent.parent
    samples = Samples(
        good=Unit(location="T1/1"),
        equal=Unit(location={"tray": "T1", "slot": 2}),
        faulty=Unit(location="T1/3"),
        overlap=math.cos(0.5),  # its rotation is off by 1 rad
        unusable=[Unit(location="T1/9"), Unit(location="somewhere")],
    )
