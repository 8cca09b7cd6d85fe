"""Meshes that a program holds as Python objects, as the text that messages carry."""

from typing import Any

import numpy as np

from hardware_drivers.circuits.meshes.reader import read_design
from hardware_drivers.errors import InvalidUnit
from hardware_drivers.text.arrays import array_text


def mesh_text(mesh: Any, *, of_perceval: bool) -> str:
    """A square array, or a Perceval circuit. Raises `InvalidUnit` if the daemon could not read it."""
    try:
        text = _saved_by_perceval(mesh) if of_perceval else array_text(mesh)
    except ValueError as error:
        raise InvalidUnit(str(error)) from None
    read_design(text)
    return text


def _saved_by_perceval(circuit: Any) -> str:
    """Perceval writes a matrix in memory order and reads it by rows, so each is first laid out by rows."""
    from perceval import PERM, Circuit, Unitary
    from perceval.serialization import serialize

    flat = Circuit(circuit.m)
    for modes, part in circuit:
        if isinstance(part, Unitary) and not isinstance(part, PERM) and not part.requires_polarization:
            flat.add(modes[0], Unitary(np.array(part.compute_unitary(), order="C"), part.name))
        else:
            flat.add(modes[0], part)
    return str(serialize(flat))
