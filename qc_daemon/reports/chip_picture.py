"""A chip, drawn from the wires of its sites and coloured by their verdicts."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

_MOST_QUBITS = 1200
"""Laying out more would take too long, and their numbers could not be read."""
_COUPLER, _MARGIN = 40, 20
"""Lengths in the picture."""
_PASSES = 150


class SiteResult(NamedTuple):
    """One site, as the picture needs it."""

    serial: str
    wires: tuple[int, ...]
    verdict: str
    reason: str
    unreadable: tuple[int, ...] = ()

    @classmethod
    def of(cls, record: Mapping[str, Any]) -> Self:
        """From a verdict record that has its location."""
        wires = site_wires(record["location"])
        return cls(record["serial"], wires, record["verdict"], record["reason"], unreadable_in(record))


@dataclass(frozen=True, slots=True)
class ChipPicture:
    """Where each qubit is drawn, and the sites that join them."""

    width: int
    height: int
    places: dict[int, tuple[int, int]]
    sites: list[SiteResult]

    @property
    def suspects(self) -> dict[int, str]:
        """See `suspect_qubits`."""
        return suspect_qubits(self.sites)

    def path(self, site: SiteResult) -> str:
        """An SVG path through the site's qubits. That of a single qubit has no length."""
        return "M" + "L".join("{} {}".format(*self.places[wire]) for wire in (site.wires[0], *site.wires))


def site_wires(location: object) -> tuple[int, ...]:
    """The wires that a location names, or none if it is not a site's."""
    wires = location.get("wires") if isinstance(location, dict) else None
    return tuple(wires) if isinstance(wires, list) and all(type(wire) is int for wire in wires) else ()


def unreadable_in(record: Mapping[str, Any]) -> tuple[int, ...]:
    """The qubits that a site's verdict failed for their readout."""
    return tuple(one["qubit"] for one in record.get("readout_errors", ()) if one["failed"])


def suspect_qubits(sites: Iterable[SiteResult]) -> dict[int, str]:
    """Each with the reason. A lone coupler points to neither end, nor does one that a readout failed."""
    failed, suspects = defaultdict(list), dict[int, str]()
    for site in sites:
        suspects |= dict.fromkeys(site.unreadable if site.verdict == "fail" else (), "its readout failed")
        for wire in site.wires if len(site.wires) == 2 else ():
            failed[wire].append(site.verdict == "fail" and not site.unreadable)
    by_couplers = {
        wire: f"each of its {len(own)} couplers failed"
        for wire, own in failed.items()
        if own[1:] and all(own)
    }
    return dict(sorted((by_couplers | suspects).items()))


def draw_chip(results: Iterable[SiteResult]) -> ChipPicture | None:
    """None without sites. Where sites overlap, those that did not pass are drawn on top."""
    sites = sorted((site for site in results if site.wires), key=lambda site: site.verdict != "pass")
    wires = sorted({wire for site in sites for wire in site.wires})
    if not 0 < len(wires) <= _MOST_QUBITS:
        return None
    index = {wire: at for at, wire in enumerate(wires)}
    couplers = [(index[a], index[b]) for site in sites for a, b in pairwise(site.wires)]
    points = _upright(_lay_out(len(wires), couplers), couplers) if couplers else _in_rows(len(wires))
    points = ((points - points.min(axis=0)) * _COUPLER + _MARGIN).round().astype(int)
    width, height = (points.max(axis=0) + _MARGIN).tolist()
    return ChipPicture(width, height, dict(zip(wires, map(tuple, points.tolist()), strict=True)), sites)


def _in_rows(count: int) -> NDArray[np.float64]:
    rows, columns = np.divmod(np.arange(count), 20)
    return np.column_stack([columns, rows]).astype(np.float64)


def _lay_out(count: int, couplers: list[tuple[int, int]]) -> NDArray[np.float64]:
    """Devices publish no coordinates, so place qubits as far apart as their paths are long."""
    from scipy.sparse.csgraph import connected_components, shortest_path

    lengths = np.zeros((count, count))
    lengths[tuple(zip(*couplers, strict=True))] = 1
    _, part = connected_components(lengths, directed=False)
    for first in np.unique(part, return_index=True)[1][1:]:
        lengths[first - 1, first] = 1.5  # an undrawn tie keeps separate parts in order
    wanted = shortest_path(lengths, directed=False)
    # Classical scaling gives a start without folds, and stress majorisation evens out the lengths.
    centred = wanted**2 - (wanted**2).mean(axis=0)
    values, vectors = np.linalg.eigh(centred.mean(axis=1, keepdims=True) - centred)
    points = vectors[:, -2:] * np.sqrt(np.abs(values[-2:]) / 2)
    points += np.random.default_rng(0).normal(0, 0.01, points.shape)
    weights = np.divide(1, wanted**2, out=np.zeros_like(wanted), where=wanted > 0)
    solve = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True, rcond=1e-10)
    for _ in range(_PASSES):
        apart = np.hypot(*(axis[:, None] - axis for axis in points.T))
        pull = weights * wanted / np.maximum(apart, 1e-9)
        points = solve @ (pull.sum(axis=1)[:, None] * points - pull @ points)
    return np.asarray(points)


def _upright(points: NDArray[np.float64], couplers: list[tuple[int, int]]) -> NDArray[np.float64]:
    """Turned so that rows of rising numbers are level, with qubit 0 at the top left, and not too tall."""
    plane = points @ np.array([1, 1j])
    plane -= plane.mean()
    along = sum(plane[max(ends)] - plane[min(ends)] for ends in couplers if abs(ends[0] - ends[1]) == 1)
    plane *= np.exp(-1j * np.angle(along))
    x, y = (-axis if axis[0] > 0 else axis for axis in (plane.real, plane.imag))
    return np.column_stack([y, x] if np.ptp(y) > 1.2 * np.ptp(x) else [x, y])
