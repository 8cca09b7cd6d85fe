"""Drawing days from seeds, and counting what they show."""

import logging
import tempfile
import traceback
from collections import Counter, defaultdict
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from random import Random
from unittest.mock import patch

import jinja2
from cachetools import cached

from tests.support.working_day import audits, remedies, station
from tests.support.working_day.day import Day
from tests.support.working_day.oracle import Finding, PremiseBroken
from tests.support.working_day.steps import ALL, STEPS
from tests.support.working_day.world import (
    EQUIPMENT,
    FLAWS,
    LOOSE,
    STRICT,
    Definition,
    Design,
    Product,
    World,
)

DRAWS_A_DAY = 100
# Each start syncs its ledger, which on a disk would be much of the time.
_SCRATCH = "/dev/shm" if Path("/dev/shm").is_dir() else None


@dataclass
class Outcome:
    seed: int
    seen: dict[str, Counter] = field(default_factory=lambda: defaultdict(Counter))
    trace: list[str] = field(default_factory=list)
    taken: list[int] = field(default_factory=list)
    """The draws that became steps."""
    finding: Finding | None = None
    """One for a day: what ended it, or else its first wrong fail."""

    def __str__(self):
        return "\n".join([f"Day {self.seed}", *self.trace, str(self.finding or "Nothing went wrong.")])


@contextmanager
def quick_and_quiet():
    # Each report compiles its templates anew.
    compile_once = cached({}, key=lambda _, source, *rest, **options: source)(jinja2.Environment.compile)
    with (
        station.installed(),
        patch.object(jinja2.Environment, "compile", compile_once),
        patch.object(logging.getLogger("qc_daemon"), "disabled", True),
    ):
        yield


def _draw_world(rng):
    kind, generations = rng.choice(ALL), (1, rng.choice([1, 1, 20]))
    kinds = [kind, *rng.choice([[], [kind], [kind]] if kind == "slots" else [[], [], [], [rng.choice(ALL)]])]
    products = [
        Product(
            name,
            kind,
            equipment=EQUIPMENT[kind][0],
            definition=Definition(rng.choice([LOOSE, STRICT]), rng.choice(["unitary", "outcomes"])),
            reference=Design(generation) if rng.random() < (0.5 if kind == "slots" else 0.25) else None,
            by_lot=rng.random() < 0.5,
            on_excursion=rng.choice(["alert", "hold"]),
            usual_flaw=rng.choice(list(FLAWS)),
            generation=generation,
        )
        for name, kind, generation in zip("AB", kinds, generations, strict=False)
    ]
    return World(products, files_are_alike=rng.random() < 0.3)


def run_day(seed, draws=range(DRAWS_A_DAY)):
    """Each draw has a generator of its own, so that the day can be run again with some left out."""
    outcome, rng = Outcome(seed), Random(seed)
    world = _draw_world(rng)
    steps = [step for step in STEPS if step.is_daily or rng.random() < 0.5]
    outcome.trace += map(str, world.products.values())
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=_SCRATCH)))
        day = Day(world, folder, outcome.seen, outcome.trace)
        stack.callback(day.daemon.stop)
        try:
            for draw in draws:
                day.rng = Random(f"{seed} {draw}")
                _take_step(day, steps, draw, outcome)
            day.rng = Random(f"{seed} evening")
            day.trace.append("evening")
            remedies.close_day(day)
            audits.check_counts(day)
        except PremiseBroken:
            outcome.seen["days"]["outside the premises"] += 1
        except Finding as finding:
            outcome.finding = finding
        except Exception as error:
            where = traceback.extract_tb(error.__traceback__)[-1].name
            outcome.finding = Finding("error", where, traceback.format_exc())
    outcome.finding = outcome.finding or day.wrong_fail
    outcome.seen["days"]["all"] += 1
    return outcome


def _take_step(day, steps, draw, outcome):
    product = day.rng.choice(list(day.world.products.values()))
    steps = [step for step in steps if product.kind in step.kinds]
    [step] = day.rng.choices(steps, [step.weight for step in steps])
    if (step.needs_policy and not product.is_configured) or (day.lost and not step.follows_restore):
        return
    name, is_mid_batch, lines = step.run.__name__, bool(day.daemon.pool.running), len(day.trace)
    day.trace.append(f"{name} ({product.name})")
    outcome.taken.append(draw)
    if step.run(day, product) is False and len(day.trace) == lines + 1:
        del day.trace[-1], outcome.taken[-1]
        return
    day.seen["steps"][name] += 1
    day.seen["steps during a batch"][name] += is_mid_batch
    day.seen["products"][f"{product.kind} {'with' if product.reference else 'without'} a reference"] += 1
    if day.rng.random() < 0.7:
        day.daemon.launch()
    day.observe()


def walk(steps, first_seed=0):
    """The outcomes of whole days, until they have had this many steps."""
    for seed in count(first_seed):
        yield (outcome := run_day(seed))
        steps -= len(outcome.taken)
        if steps <= 0:
            return


def shortened(outcome):
    """The same finding, after leaving out every step that it can do without."""
    wanted, length = (outcome.finding.kind, outcome.finding.case), None
    while length != (length := len(outcome.taken)):
        for draw in reversed(outcome.taken):
            shorter = run_day(outcome.seed, [other for other in outcome.taken if other != draw])
            if shorter.finding and (shorter.finding.kind, shorter.finding.case) == wanted:
                outcome = shorter
    return outcome


def total_seen(outcomes):
    seen = defaultdict(Counter)
    for outcome in outcomes:
        for heading, counts in outcome.seen.items():
            seen[heading] += counts
    return seen
