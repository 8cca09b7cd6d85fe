"""Circuits and meshes with a known fault, and ways to run and score a diagnosis of them."""

import math
from typing import NamedTuple

from hardware_drivers import Setup, Unit
from hardware_drivers.protocols.locating import read_reference
from hardware_drivers.units import CircuitLimits
from qc_daemon.diagnosis.search import diagnose
from tests.support.stations import make_station

FIRST_LINE = 4


class Line(NamedTuple):
    name: str
    qubits: tuple
    angle: float | None = None

    def off_by(self, error):
        return self._replace(angle=self.angle + error)


def rotations(width, count, rng):
    """Random rotations. A quarter of them are controlled, and a CX follows every fourth on average."""
    lines = []
    for _ in range(count):
        pair = tuple(map(int, rng.permutation(width)[:2]))
        controlled = width > 1 and rng.random() < 0.25
        name = "c" * controlled + "r" + rng.choice(list("xyz"))
        lines.append(Line(name, pair if controlled else pair[:1], rng.uniform(0, math.tau)))
        if width > 1 and rng.random() < 0.25:
            lines.append(Line("cx", tuple(map(int, rng.permutation(width)[:2]))))
    return lines


def spread_out(lines, deviation, rng):
    return [line if line.angle is None else line.off_by(rng.normal(0, deviation)) for line in lines]


def edited(lines, at, *new):
    return [*lines[:at], *new, *lines[at + 1 :]]


def text_of(width, lines):
    statements = [
        f"{name}{'' if angle is None else f'({angle})'} {','.join(f'q[{q}]' for q in qubits)};"
        for name, qubits, angle in lines
    ]
    return "\n".join(["OPENQASM 2.0;", 'include "qelib1.inc";', f"qreg q[{width}];", *statements]) + "\n"


def locate(unit, reference, seed=0, station=None, compare="unitary", noise=0.0, **options):
    """Diagnose one text against another, by default on the simulator with the floor stated rightly."""
    station = station or make_station("simulator", noise=noise)
    station.begin(Setup(seed=seed, compare=compare))
    return diagnose(
        station,
        station.load(Unit(unit)),
        read_reference(Unit(reference), CircuitLimits()),
        can=station.capabilities(),
        loaded_reference=station.load(Unit(reference)),
        free_ports=compare == "up-to-ports",
        seed=seed + 1,
        **{"noise_floor": noise, "max_seconds": 3600} | options,
    )


def member_at(fault, position):
    """The fault or the equivalent of it that blames the reference's part at this position, or None."""
    members = [m for m in (fault, *fault.equivalents) if m.position == position]
    own = [m for m in members if m.kind in ("angle", "missing", "replaced")]
    return next((m for m in own if m.error is not None), own[0] if own else None)
