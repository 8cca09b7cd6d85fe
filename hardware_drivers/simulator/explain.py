"""Words for how a failed unit differs from a good one. No verdict rests on them."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace

import numpy as np

from hardware_drivers.circuits.reading import read_placed
from hardware_drivers.errors import InvalidUnit
from hardware_drivers.simulator.compare.comparisons import Comparisons
from hardware_drivers.simulator.compare.members import Member
from hardware_drivers.simulator.engines.mps import MatrixProductState
from hardware_drivers.simulator.layouts.fitting import LayoutFitter
from hardware_drivers.simulator.options import SimulatorOptions
from hardware_drivers.simulator.reduce.miter import build_miter
from hardware_drivers.simulator.reduce.sweep import STRICT
from hardware_drivers.station import Setup
from hardware_drivers.units import Unit

# An explanation may cost about a second.
_OPTIONS = SimulatorOptions(max_work=1e9, state_qubits=20, bond_limit=32, diagram_nodes=2_000)
_STATES = {"0": np.array([1, 0j]), "1": np.array([0j, 1]), "+": np.array([1, 1 + 0j]) / np.sqrt(2)}
_RANDOM_INPUTS = 24
_LONGEST_LABEL = 130


def agree_in_outcomes(good: Unit, failed: Unit, setup: Setup) -> bool:
    """Whether the two units are shown to be equal under `compare: outcomes`."""
    try:
        with _pair(good, failed, replace(setup, compare="outcomes")) as (comparisons, a, b):
            return b is not None and comparisons.is_nil(comparisons.separation(a, b))
    except InvalidUnit:
        return False


def telling_input(good: Unit, failed: Unit, setup: Setup) -> str | None:
    """A simple input on which the units differ, or under `outcomes` a result whose chance does."""
    try:
        with _pair(good, failed, setup) as (comparisons, a, b):
            if b is None:
                return None
            if comparisons.pairs.write_other_bits(a, b):
                return "they do not measure into the same bits"
            if setup.compare == "outcomes":
                return _telling_result(comparisons, a, b) if b.readout else None
            # Under a layout that is only a guess, any input would seem to tell.
            return None if b.placement.source == "inferred" else _telling_product(a, b, setup)
    except InvalidUnit:
        return None


@contextmanager
def _pair(good: Unit, failed: Unit, setup: Setup) -> Iterator[tuple[Comparisons, Member, Member | None]]:
    """The failed unit is None if it cannot be laid out beside the good one."""
    with closing(Comparisons(_OPTIONS, setup)) as comparisons:
        a, b = (comparisons.members.of(read_placed(unit, setup.limits)) for unit in (good, failed))
        fitter = LayoutFitter(comparisons, a, is_reference=True)
        fit = fitter.fit(b)
        yield comparisons, a, None if fit.doubt or fitter.width_of(fit.member) != a.width else fit.member


def _telling_result(comparisons: Comparisons, a: Member, b: Member) -> str | None:
    good, failed = (comparisons.pairs.outcomes.roots(m.measured(b.readout)) for m in (a, b))
    if good is None or failed is None:
        return None
    result = int(np.abs(good - failed).argmax())
    return (
        f"it reads {result:0{len(b.readout)}b} (bit 0 first) with probability {failed[result] ** 2:.3g},"
        f" and a good unit with {good[result] ** 2:.3g}"
    )


def _telling_product(a: Member, b: Member, setup: Setup) -> str | None:
    width = a.width
    if width > _LONGEST_LABEL or len(a.written.steps) + len(b.written.steps) > _OPTIONS.sweep_gates:
        return None
    miter = build_miter(a.side, b.side, STRICT)
    pair = miter.unswept
    qubits, rng = range(width + len(miter.ancillas)), np.random.default_rng(setup.seed)
    labels = ["0" * width, "1" * width, "+" * width]
    labels += ["".join(rng.choice(list("01+"[: 2 + turn % 2]), width)) for turn in range(_RANDOM_INPUTS)]
    best, work_left = (0.0, ""), _OPTIONS.max_work
    for label in dict.fromkeys(labels):
        states = [_STATES[letter] for letter in label.ljust(len(qubits), "0")]
        u, v = MatrixProductState(qubits, states), MatrixProductState(qubits, states)
        limit = _OPTIONS.bond_limit
        if u.run(pair.u, limit, work_left) and v.run(pair.v, limit, work_left):
            distance = max(1 - abs(u.inner(v)) ** 2, 0.0) ** 0.5
            best = max(best, (round(distance, 2), label), key=lambda entry: entry[0])
        work_left -= u.work + v.work
        if best[0] > 0.7 or work_left < 0:
            break
    if best[0] < max(setup.fault_distance / 2, 0.01):
        return None
    return f"on the input |{best[1]}⟩ (qubit 0 first) their outputs are {best[0]:.2f} apart"
