"""Production lines of physical chips, no two alike, and a station without twins that counts its own shots.

A chip is three qubits and twelve rotations, three of them controlled. A fault is one of those off by
Dmax = 0.5. Rates come from the chips' own matrices, so nothing here shares a formula with the vote.
"""

import math
from collections import Counter
from dataclasses import dataclass, field
from functools import partial, reduce

import numpy as np

from hardware_drivers.counts import Counts, Shape
from qc_daemon.judging import judge
from qc_daemon.judging.model import Batch, Rule

FAULT = 2 * math.asin(0.5)
"""The error, in radians, of a controlled rotation at the limit."""
GOOD, BETWEEN, FAULTY = "good", "between", "faulty"
SHAPE = Shape(3)
CONTROLLED = (3, 7, 11)

_FACTORS = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
    "C": np.diag([0, 1]),
}
_GATES = "XII", "IYI", "IIX", "CZI", "YII", "IXI", "IIY", "ICX", "XII", "IZI", "IIX", "YIC"
_GENERATORS = [reduce(np.kron, [_FACTORS[name] for name in gate]) for gate in _GATES]
_DESIGN = np.random.default_rng(0).uniform(0.5, 2.5, len(_GATES))


def chip_states(errors):
    """Each chip's Choi state, from the errors of its twelve angles."""
    chips = np.eye(8, dtype=complex)
    for generator, angles in zip(_GENERATORS, (_DESIGN + errors).T[:, :, None, None], strict=True):
        acts_on = generator @ generator
        chips = (np.eye(8) + (np.cos(angles / 2) - 1) * acts_on - 1j * np.sin(angles / 2) * generator) @ chips
    return chips.reshape(len(errors), 64) / math.sqrt(8)


@dataclass
class Lot:
    """One batch: its chips' errors and depolarisation, and what each truly is."""

    errors: np.ndarray
    noise: np.ndarray
    truth: list


def overlaps(lot):
    """Tr ρₐρᵦ of each pair."""
    states, kept = chip_states(lot.errors), np.outer(1 - lot.noise, 1 - lot.noise)
    return kept * np.abs(states.conj() @ states.T) ** 2 + (1 - kept) / 64


def exact(size):
    return Lot(np.zeros((size, len(_GATES))), np.zeros(size), [GOOD] * size)


def spoil(lot, rng, chips, alike=False):
    for chip in chips:
        gate, sign = (CONTROLLED[0], 1) if alike else (rng.choice(CONTROLLED), rng.choice((-1, 1)))
        lot.errors[chip, gate] = sign * FAULT
        lot.truth[chip] = FAULTY
    return lot


def steady(rng, size):
    return spoil(exact(size), rng, np.flatnonzero(rng.random(size) < 0.05))


def varied(rng, size):
    """Every angle is off by σ = 0.03 rad, and each chip is depolarised by 0 to 4%."""
    return Lot(rng.normal(0, 0.03, (size, len(_GATES))), rng.uniform(0, 0.04, size), [GOOD] * size)


def real(rng, size):
    return spoil(varied(rng, size), rng, np.flatnonzero(rng.random(size) < 0.05))


def normal(rng, size, sigma=0.45):
    """One controlled rotation is spread normally. Chips within a third of σ of the design count as good."""
    lot = exact(size)
    lot.errors[:, CONTROLLED[0]] = errors = rng.normal(0, sigma, size)
    lot.truth = [FAULTY if e >= FAULT else GOOD if e <= sigma / 3 else BETWEEN for e in np.abs(errors)]
    return lot


def clusters(*groups):
    """A line with exact chips, and groups of (count, errors of the controlled rotations in limits)."""

    def line(rng, size):
        lot, start = exact(size), 0
        for count, *shares in groups:
            lot.errors[start : start + count, CONTROLLED[: len(shares)]] = np.array(shares) * FAULT
            lot.truth[start : start + count] = [FAULTY if max(map(abs, shares)) >= 1 else BETWEEN] * count
            start += count
        return lot

    return line


def with_quiet_faults(base, noise=0.021):
    """All but the faulty chips are depolarised. The default is a sixth of the gap at a floor of 5%."""

    def line(rng, size):
        lot = base(rng, size)
        lot.noise[:] = noise * (np.array(lot.truth) != FAULTY)
        return lot

    return line


slight = clusters((8, 2 * math.asin(0.25) / FAULT), (3, 1))
quiet_faults = with_quiet_faults(clusters((13, 2 * math.asin(0.225) / FAULT), (2, 1)))


def with_faults(share, alike, base=varied):
    """A line on which that share of every batch is faulty."""
    return lambda rng, size: spoil(base(rng, size), rng, range(max(int(share * size), 1)), alike)


def with_a_fault(line):
    """Only the batches in which a chip can escape."""

    def draw(rng, size):
        while FAULTY not in (lot := line(rng, size)).truth:
            pass
        return lot

    return draw


def equal(rng, size):
    return exact(size)


def constant(floor):
    return lambda shot: floor + 0 * shot


def sine(floor, swing, period=50_000):
    return lambda shot: floor + swing * np.sin(2 * np.pi * shot / period)


def steps(floor, rise, length):
    """The floor jumps up and down by `rise` every `length` shots."""
    return lambda shot: floor + rise * (shot // length % 2)


LINES = {
    "steady": (steady, constant(0.05)),
    "drifting": (steady, sine(0.05, 0.02)),
    "real": (real, sine(0.05, 0.01)),
    "normal": (normal, constant(0.05)),
    "slight": (slight, constant(0.05)),
    "quiet faults": (quiet_faults, constant(0.05)),
}


@dataclass(frozen=True)
class Fixture:
    """It mounts this share of the requests badly.

    A `loose` pair keeps a uniformly random share of its overlap, a `blind` one looks equal, and a `dead` one
    never fires.
    """

    share: float = 0.0
    kind: str = "loose"

    def spoil(self, rng, overlaps, floors):
        """The fire rates, by requests and their parts."""
        bad = (rng.random(len(overlaps)) < self.share)[:, None] if self.share else False
        if self.share and self.kind != "dead":
            overlaps = np.where(
                bad, 1 if self.kind == "blind" else overlaps * rng.random(overlaps.shape), overlaps
            )
        return np.where(bad & (self.kind == "dead"), 0, np.clip((1 - (1 - 2 * floors) * overlaps) / 2, 0, 1))


SOUND = Fixture()


class ChipStation:
    """Its floor is a function of the shots run so far, and moves within a request too."""

    _PARTS = 4

    def __init__(self, floor, rng, fixture=SOUND):
        self.floor, self.rng, self.fixture = floor, rng, fixture
        self.shots = self.requests = self.rounds = 0

    def mount(self, lot):
        self._overlaps = overlaps(lot)

    def __call__(self, requests):
        a, b, shots, control = np.array([(r.a, r.b, r.shots, r.control) for r in requests]).T
        assert (a != b).all()
        parts = (shots[:, None] + np.arange(self._PARTS)) // self._PARTS
        floors = self.floor(self.shots + parts.cumsum().reshape(parts.shape) - parts / 2)
        kept = np.where(control, 0, self._overlaps[a, b])[:, None]
        fires = self.rng.binomial(parts, self.fixture.spoil(self.rng, kept, floors)).sum(axis=1)
        self.shots += int(shots.sum())
        self.requests += len(requests)
        self.rounds += 1
        return list(map(Counts, shots.tolist(), fires.tolist()))


@dataclass
class Run:
    """What became of a line's chips. `found` counts pairs of truth and outcome."""

    found: Counter = field(default_factory=Counter)
    spent: Counter = field(default_factory=Counter)
    judgements: list = field(default_factory=list)
    """Each lot with its judgement, if they were kept."""
    memory: dict = field(default_factory=dict)
    """What the last batch handed on."""

    def __add__(self, other):
        return Run(self.found + other.found, self.spent + other.spent)

    def count(self, truth=None, outcome=None):
        return sum(n for (t, o), n in self.found.items() if truth in (None, t) and outcome in (None, o))

    escapes = property(lambda self: self.found[FAULTY, "pass"])
    overkills = property(lambda self: self.found[GOOD, "fail"])
    held = property(lambda self: self.count(outcome="hold") / self.count())
    shots = property(lambda self: self.spent["shots"] / self.count())
    requests = property(lambda self: self.spent["requests"] / self.count())


def policy(risk, floor=None, **changes):
    return Rule(distance=0.5, escape=risk, overkill=risk, noise_floor=floor, **changes)


def run_chips(
    line, floor, rule, batches, size=31, seed=0, standard=None, keep=False, fixture=SOUND, memory=None
):
    """Batches in a row. `standard` is "retained", as the daemon keeps one, or "reference", an exact chip.

    Without a `fixture` the chips are never mounted, so the vote allows for no bad mounts.
    """
    rng, memory, golden = (
        np.random.default_rng(seed),
        memory or {},
        exact(1) if standard == "reference" else None,
    )
    run, station = Run(), ChipStation(floor, rng, fixture or SOUND)
    for _ in range(batches):
        lot, outsider = line(rng, size), golden or exact(1)
        # Slots −2 and −1 are the retained chip and the reference.
        errors, noise = (
            [getattr(one, key) for one in (lot, outsider, outsider)] for key in ("errors", "noise")
        )
        station.mount(Lot(np.concatenate(errors), np.concatenate(noise), []))
        standards = {standard: SHAPE} if golden else {}
        batch = Batch([SHAPE] * size, twins=False, noise_memory=memory, sites=fixture is None, **standards)
        judgement = judge(batch, rule, station, int(rng.integers(2**32)))
        memory, best = judgement.noise_memory, judgement.representative
        if standard and not golden and best is not None:
            golden = Lot(lot.errors[[best]], lot.noise[[best]], [])
        run.found.update(zip(lot.truth, (verdict.outcome for verdict in judgement.verdicts), strict=True))
        run.spent.update(bad_mounts=judgement.bad_mounts)
        if keep:
            run.judgements.append((lot, judgement))
    run.spent.update(shots=station.shots, requests=station.requests, rounds=station.rounds)
    run.memory = memory
    return run


def run_after_change(before, after, rule, changes, size=31, seed=0, history=30):
    """Only the first batch of `after`, each time at another moment. Both are a line and its floor."""
    total, (line, floor) = Run(), after
    for change in range(changes):
        if change % 40 == 0:
            memory = run_chips(*before, rule, history, size, [seed, change]).memory
        later = partial(lambda start, shot: floor(start + shot), 7919 * change)
        total += run_chips(line, later, rule, 1, size, [seed, change, 1], memory=memory)
    return total
