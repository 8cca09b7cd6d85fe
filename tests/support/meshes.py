"""Meshes as a factory makes them: with process spread, and with a phase and a loss at each port."""

import math

import numpy as np

from tests.support.stations import clements_mesh

SPREAD = 0.02
"""Of a phase in radians, and of a splitter's reflectivity."""


def mzi_mesh(rng, modes):
    """A rectangular mesh of Mach-Zehnder cells with random settings: phase, 50:50, inner phase, 50:50."""
    elements = []
    for layer in range(modes):
        for top in range(layer % 2, modes - 1, 2):
            for _ in range(2):
                elements.append({"type": "ps", "mode": top, "phi": rng.uniform(0, 2 * math.pi)})
                elements.append({"type": "bs", "modes": [top, top + 1], "theta": math.pi / 2})
    return elements


def balanced_mesh(rng, modes):
    """A rectangular mesh of 50:50 splitters, with a random phase before each."""
    return [e | {"theta": math.pi / 2} if "theta" in e else e for e in clements_mesh(rng, modes)]


def with_spread(elements, rng):
    made = []
    for element in elements:
        if element["type"] == "ps":
            made.append(element | {"phi": element["phi"] + rng.normal(0, SPREAD)})
        else:
            reflectivity = np.clip(math.cos(element["theta"] / 2) ** 2 + rng.normal(0, SPREAD), 0, 1)
            made.append(element | {"theta": 2 * math.acos(math.sqrt(reflectivity))})
    return made


def with_error(elements, at, error):
    key = "phi" if elements[at]["type"] == "ps" else "theta"
    return [*elements[:at], elements[at] | {key: elements[at][key] + error}, *elements[at + 1 :]]


def with_ports(matrix, rng, least=0.73):
    """Each port gets a random phase, and transmits from `least` to all of the power."""
    shape = 2, len(matrix)
    outputs, inputs = np.sqrt(rng.uniform(least, 1, shape)) * np.exp(2j * np.pi * rng.random(shape))
    return outputs[:, None] * matrix * inputs
