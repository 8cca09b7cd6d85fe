import random
import re
from itertools import combinations, pairwise

import pytest

from qc_daemon.display import percent
from qc_daemon.ledger.lots import BatchMember, FireCount, PairCounts
from qc_daemon.reports.chart_picture import draw_chart
from qc_daemon.reports.distance_picture import draw_distances
from qc_daemon.reports.pair_picture import PairLayout


def layout(size, faulty, pairs, noise=0.0):
    members = [BatchMember(f"u{n}", "L", "fail" if n in faulty else "pass") for n in range(size)]
    counts = {
        (min(p), max(p)): FireCount(100, 30 if (p[0] in faulty) != (p[1] in faulty) else 0) for p in pairs
    }
    return PairLayout(PairCounts(members, counts), "L", noise)


def cells(picture, path):
    """The rows and columns that a grid's path covers."""
    start, side = picture.marks[0].x, picture.size
    return {
        (int((float(y) - start) / side), round((float(x) - start) / side) + step)
        for x, y, length in re.findall(r"M(\S+) (\S+?)h([\d.]+)", path)
        for step in range(round(float(length) / side))
    }


def test_a_faulty_unit_is_a_cross_in_the_grid():
    picture = layout(9, {4}, combinations(range(9), 2)).draw()
    every_pair = {(a, b) for a in range(9) for b in range(9) if a != b}
    assert cells(picture, picture.loud) == {pair for pair in every_pair if 4 in pair}
    assert cells(picture, picture.quiet) == {pair for pair in every_pair if 4 not in pair}


def test_a_large_grid_pools_units_with_the_same_result():
    picture = layout(201, {7, 150}, combinations(range(201), 2)).draw()
    *passed, first, second = picture.marks
    assert (first.label, second.label) == ("u7", "u150")
    assert sum(int(mark.label.split()[0]) if " " in mark.label else 1 for mark in passed) == 199
    assert len(passed) < 30
    assert all(max(cell) >= len(passed) for cell in cells(picture, picture.loud))


def test_the_ring_is_drawn_in_the_order_of_its_links():
    ring = random.Random(1).sample(range(20), 20)
    picture = layout(20, set(), pairwise([*ring, ring[0]])).draw()
    drawn = [int(mark.label[1:]) for mark in picture.marks]
    assert {frozenset(p) for p in pairwise(drawn)} < {frozenset(p) for p in pairwise([*ring, ring[0]])}


@pytest.mark.parametrize(
    ("noise", "fires", "loud"), [(0, 0, False), (0, 1, True), (0.05, 65, False), (0.05, 90, True)]
)
def test_a_pair_is_loud_only_above_the_noise(noise, fires, loud):
    assert layout(2, set(), [], noise).is_loud(FireCount(1000, fires)) is loud


def test_a_long_chart_pools_its_batches_and_loses_no_fault_or_excursion():
    steady = {"batch": "b", "units": 1, "baseline": 0.02, "limit": 1.0, "cusum": 0.0}
    own = [
        steady | {"number": n + 1, "faults": int(n % 50 == 0), "excursion": n == 7003} for n in range(10_000)
    ]
    chart = draw_chart([], own)
    assert (len(chart.points), chart.pooled) == (400, 25)
    assert (sum(p.units for p in chart.points), sum(p.faults for p in chart.points)) == (10_000, 200)
    assert chart.points[0].limit == 4 / 25
    assert chart.excursions() == [(chart.x(280), chart.x(281))]


@pytest.mark.parametrize(("rate", "text"), [(1, "100%"), (0.9999, "99.99%"), (0.9462, "94.6%"), (0, "0%")])
def test_only_a_perfect_lot_shows_as_100_percent(rate, text):
    assert percent(rate) == text


def test_the_histogram_puts_each_unit_on_its_side_of_the_limit():
    measured = [("pass", 0.0)] * 5000 + [("pass", 0.19), ("fail", 0.19), ("fail", 0.2), ("fail", 1.0)]
    picture = draw_distances(measured, limit=0.2)
    sides = [(bar.verdict, bar.units, bar.x >= picture.limit_x) for bar in picture.bars]
    assert sides == [("pass", 5000, False), ("pass", 1, False), ("fail", 1, False), *[("fail", 1, True)] * 2]
    assert all(bar.height >= 3 and bar.x + picture.step <= picture.right + 0.1 for bar in picture.bars)
    assert picture.bars[2].y + picture.bars[2].height == picture.bars[1].y
    assert draw_distances([], 0.2) is None
