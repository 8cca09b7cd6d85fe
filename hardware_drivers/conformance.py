"""The tests that every driver must pass. Subclass `ConformanceSuite` in a pytest module.

The statistical checks each fail a correct driver about once in a million runs.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import pytest
from pydantic import ValidationError
from scipy.stats import binom, chi2

from hardware_drivers.counts import WIDEST_RETURN, Counts, Request
from hardware_drivers.errors import InvalidUnit, UnitUnavailable
from hardware_drivers.kinds import KINDS, parity_contrast, scrambled_infidelity
from hardware_drivers.station import Setup, Station, find_driver
from hardware_drivers.units import Loaded, Unit

__all__ = ["ConformanceSuite", "Samples"]

_FALSE_ALARM = 1e-6
_REPEATS = 25
_CYCLES = 300  # circuits for each measured rate


@dataclass(frozen=True, slots=True)
class Samples:
    """Units whose truth the driver's author knows."""

    good: Unit
    equal: Unit
    """Another unit with the same unitary, global phase included."""
    faulty: Unit
    overlap: complex
    """Tr(U†V)/d of `good` and `faulty`. Its size must be at most 0.9, so that the fault is easy to see."""
    unusable: Sequence[Unit] = ()
    """Units that `load` must refuse."""
    reference: Unit | None = None
    """The description of `good`, for the inverse and Clifford tests, if `good` has only a location."""
    second_overlap: complex | None = None
    """Tr((U†V)²)/d, which a driver that declares the echo test must give."""

    def __post_init__(self) -> None:
        if abs(self.overlap) > 0.9:
            raise ValueError("choose a larger fault: the overlap's size must be at most 0.9")


class _Mounted(NamedTuple):
    station: Station
    first: Loaded
    """`good`, or the reference in the tests that have one."""
    equal: Loaded
    faulty: Loaded

    def run(self, *requests: Request[Loaded]) -> list[Counts]:
        answers = list(self.station.run(requests))
        _require(len(answers) == len(requests), f"{len(requests)} requests got {len(answers)} answers")
        return [_well_formed(answer, request) for answer, request in zip(answers, requests, strict=True)]


class ConformanceSuite:
    """Set `driver` and `samples`. Each check runs for every test and form that the station declares."""

    driver: ClassVar[str]
    """The name of the entry point."""
    samples: ClassVar[Samples]
    options: ClassVar[Mapping[str, Any]] = {}
    device: ClassVar[str | None] = None
    directory: ClassVar[Path] = Path()
    noise_floor: ClassVar[float] = 0.0
    """The highest rate at which equal units may fire."""
    seeded: ClassVar[bool] = False
    """The same `Setup.seed` gives the same counts, as on most simulators."""
    shots: ClassVar[int] = 2000
    """For each measured rate."""

    def build(self) -> Station:
        driver = find_driver(self.driver)
        return driver(driver.Options.model_validate(self.options), self.device, self.directory)

    def pytest_generate_tests(self, metafunc: pytest.Metafunc) -> None:
        if "batch_setup" in metafunc.fixturenames:
            can = self.build().capabilities()
            # A cycle's shots share their circuit, which only the check of the rates allows for.
            rates = metafunc.function.__name__ == "test_pairs_fire_at_the_formulas_rate"
            tests = [test for test in can.tests if rates or not KINDS[test].measures_infidelity]
            setups = [Setup(test, seed=1) for test in tests]
            setups += [Setup(form=form, seed=1) for form in can.forms]
            metafunc.parametrize("batch_setup", setups, ids=[setup.form or setup.test for setup in setups])

    @pytest.fixture
    def mounted(self, batch_setup: Setup) -> Iterator[_Mounted]:
        station = self.build()
        try:
            yield self._mount(station, batch_setup)
        finally:
            station.end()

    def test_settings_are_validated(self) -> None:
        station = self.build()
        station.validate()
        try:
            station.Options.model_validate({**self.options, "no_such_option": 1})
        except ValidationError:
            return
        pytest.fail("an unknown option was accepted")

    def test_capabilities_make_sense(self) -> None:
        can = self.build().capabilities()
        known = tuple(KINDS)
        _require(bool(can.tests) and set(can.tests) <= set(known), f"tests must be some of {known}")
        has_forms = any(KINDS[test].has_variants for test in can.tests)
        _require(has_forms or not can.forms, "only the Choi test has forms")
        _require(can.concurrency is None or can.concurrency >= 1, "concurrency is None or at least 1")

    def test_loaded_units_are_described(self, mounted: _Mounted) -> None:
        units = mounted.first, mounted.equal, mounted.faulty
        _require(len({unit.shape for unit in units}) == 1, "the samples must have one shape")
        for unit in units:
            response = unit.response
            _require(unit.shape.width >= 1, f"{unit.shape} is no shape")
            _require(0 < response.low <= response.high and 0 < response.control <= 1, f"bad {response}")
            _require(0 <= response.risk <= mounted.station.setup.risk, "Response.risk is above Setup.risk")

    def test_unusable_units_are_refused_and_spoil_nothing(self, mounted: _Mounted) -> None:
        for unit in (Unit(), Unit(circuit="not a circuit"), *self.samples.unusable):
            try:
                mounted.station.load(unit)
            except (InvalidUnit, UnitUnavailable) as error:
                _require(bool(str(error)), f"{unit} was refused without a reason")
            else:
                pytest.fail(f"{unit} was loaded")
        self._check_equal(*mounted.run(Request(mounted.first, mounted.equal, self.shots // 10)))

    def test_answers_match_requests(self, mounted: _Mounted) -> None:
        mounted.run()
        mounted.run(*(Request(mounted.first, mounted.faulty, shots) for shots in (1, 37, 2, 37, 101)))

    def test_pairs_fire_at_the_formulas_rate(self, mounted: _Mounted) -> None:
        station, first, equal, faulty = mounted
        kind = station.setup.kind
        if kind.measures_infidelity:
            self._check_cycle(mounted)
            if station.capabilities().returns and first.shape.width <= WIDEST_RETURN:
                self._check_returns(mounted)
            return
        if kind.is_amplified:
            self._check_deep_echo(mounted)
        same, different = [(first, equal)], [(first, faulty)]
        if not kind.needs_design:
            different.append((faulty, equal))
            same += [(faulty, faulty)] if station.capabilities().twins else []
        answers = mounted.run(*(Request(a, b, self.shots) for a, b in same + different))
        for counts in answers[: len(same)]:
            self._check_equal(counts)
        for counts in answers[len(same) :]:
            self._check_faulty(counts, mounted)

    def test_control_fires_and_leaves_no_trace(self, mounted: _Mounted) -> None:
        plain = Request(mounted.first, mounted.equal, self.shots)
        control, after = mounted.run(replace(plain, control=True), plain)
        least = mounted.equal.response.control * parity_contrast(self.noise_floor)
        _check_rate(control, least, 1, "the positive control")
        self._check_equal(after)

    def test_every_shot_is_fresh(self, mounted: _Mounted) -> None:
        """Repeated counts scatter too little if shots are reused, and too much if they share an input."""
        request = Request(mounted.first, mounted.faulty, max(self.shots // _REPEATS, 80))
        _check_scatter(mounted.run(*[request] * _REPEATS), "within a round")
        _check_scatter([mounted.run(request)[0] for _ in range(_REPEATS)], "from round to round")

    def test_one_station_serves_many_batches(self, batch_setup: Setup) -> None:
        station = self.build()
        fires = []
        for seed in (1, 2, 1):
            try:
                mounted = self._mount(station, replace(batch_setup, seed=seed))
                answers = mounted.run(*[Request(mounted.first, mounted.faulty, 40)] * 12)
                fires.append([counts.fires for counts in answers])
                self._check_faulty(Counts(12 * 40, sum(fires[-1])), mounted)
            finally:
                station.end()
        _require(fires[0] != fires[1], "batches with different seeds gave the same counts")
        _require(fires[0] == fires[2] or not self.seeded, "the same seed gave other counts")

    def test_end_is_safe_at_any_time(self) -> None:
        """The service calls it even when `begin` has failed."""
        station = self.build()
        station.end()
        station.warm_up()
        station.begin(Setup(station.capabilities().tests[0]))
        station.end()

    def _mount(self, station: Station, setup: Setup) -> _Mounted:
        samples = self.samples
        reference = samples.reference if setup.kind.needs_design else None
        station.begin(setup)
        _require(station.setup == setup, "begin must call super().begin(setup)")
        return _Mounted(
            station, *map(station.load, (reference or samples.good, samples.equal, samples.faulty))
        )

    def _check_deep_echo(self, mounted: _Mounted) -> None:
        """Each shot must draw its depth, and the control's fault must not cancel at an even one."""
        if self.samples.second_overlap is None:
            pytest.fail("the echo test needs Samples.second_overlap")
        once, twice = (1 - abs(x) ** 2 for x in (self.samples.overlap, self.samples.second_overlap))
        equal = Request(mounted.first, mounted.equal, self.shots, depths=(2,))
        faulty = replace(equal, b=mounted.faulty)
        same, control, deep, mixed = mounted.run(
            equal, replace(equal, control=True), faulty, replace(faulty, depths=(1, 2))
        )
        noise, response = 2 * self.noise_floor, mounted.faulty.response
        contrast = parity_contrast(self.noise_floor)
        _check_rate(same, 0, noise, "an echo of equal units")
        _check_rate(control, response.control * contrast, 1, "the positive control at depth 2")
        for counts, rate, depths in (deep, twice, "2"), (mixed, (once + twice) / 2, "1 and 2"):
            low, high = rate * response.low * contrast, min(1, rate * response.high + noise)
            _check_rate(counts, low, high, f"a faulty unit at depth {depths}")
        _require(deep.uses == 4 * deep.shots, "Counts.uses must count each run of either unit")

    def _check_cycle(self, mounted: _Mounted) -> None:
        """Each request is a fresh random circuit, and the control inverts its outcome."""

        def pooled(unit: Loaded, depth: int, control: bool = False) -> Counts:
            answers = mounted.run(*[Request(mounted.first, unit, 1, control, (depth,))] * _CYCLES)
            return Counts(_CYCLES, sum(counts.fires for counts in answers))

        floor, faulty = self.noise_floor, mounted.faulty
        self._check_equal(pooled(faulty, 0))
        _check_rate(pooled(mounted.equal, 0, control=True), 1 - floor, 1, "the positive control")
        _check_rate(pooled(mounted.equal, 4), 0, min(1, 4 * floor), "a good unit at depth 4")
        rate = (1 - abs(self.samples.overlap) ** 2) / scrambled_infidelity(faulty.shape.width) / 2
        _check_rate(
            pooled(faulty, 1), rate * parity_contrast(floor), rate + floor, "a faulty unit at depth 1"
        )
        _check_rate(pooled(faulty, 16), 0.45, 0.55, "a faulty unit at depth 16")

    def _check_returns(self, mounted: _Mounted) -> None:
        """A good unit ends at each target, and a faulty one soon ends anywhere."""
        strings = 2**mounted.first.shape.width

        def missed(unit: Loaded, depth: int) -> Counts:
            targets = [number % strings for number in range(_CYCLES)]
            answers = mounted.run(
                *(Request(mounted.first, unit, 1, depths=(depth,), target=t) for t in targets)
            )
            for target, counts in zip(targets, answers, strict=True):
                fits = len(counts.outcomes) == strings and sum(counts.outcomes) == 1
                _require(fits and counts.outcomes[target] == 1 - counts.fires, f"{counts} has wrong outcomes")
            return Counts(_CYCLES, sum(counts.fires for counts in answers))

        floor, scrambled = self.noise_floor, 1 - 1 / strings
        _check_rate(missed(mounted.faulty, 0), 0, min(1, 1.5 * floor), "a return at depth 0")
        _check_rate(missed(mounted.equal, 4), 0, min(1, 6 * floor), "a good unit's return at depth 4")
        _check_rate(missed(mounted.faulty, 17), scrambled - 0.08, scrambled + 0.05, "a faulty unit's return")

    def _check_equal(self, counts: Counts) -> None:
        _check_rate(counts, 0, self.noise_floor, "a pair of equal units")

    def _check_faulty(self, counts: Counts, mounted: _Mounted) -> None:
        overlap, response = complex(self.samples.overlap), mounted.faulty.response
        kind = mounted.station.setup.kind
        # The samples' global phases need not be aligned, as `fire_rate` takes them to be.
        rate = (1 - overlap.real) / 2 if kind.sees_phase else kind.fire_rate(1 - abs(overlap) ** 2)
        low = rate * response.low * parity_contrast(self.noise_floor)
        _check_rate(counts, low, min(1, rate * response.high + self.noise_floor), "a faulty unit")


def _require(condition: bool, message: str) -> None:
    if not condition:
        pytest.fail(message)


def _well_formed(answer: object, request: Request[Loaded]) -> Counts:
    if not isinstance(answer, Counts):
        pytest.fail(f"a sample pair was answered with {answer!r}")
    numbers = answer.shots, answer.fires, answer.discarded
    _require(all(isinstance(number, Integral) for number in numbers), f"{answer} holds a fraction")
    _require(answer.shots == request.shots, f"{request.shots} shots were asked for, and {answer} came back")
    _require(0 <= answer.fires <= answer.shots and answer.discarded >= 0, f"{answer} is no count")
    return answer


def _check_rate(counts: Counts, low: float, high: float, subject: str) -> None:
    too_few = binom.cdf(counts.fires, counts.shots, low) < _FALSE_ALARM
    too_many = binom.sf(counts.fires - 1, counts.shots, high) < _FALSE_ALARM
    _require(
        not (too_few or too_many),
        f"{subject} fired {counts.fires} times in {counts.shots}, "
        f"at an expected rate of {low:.4g} to {high:.4g}",
    )


def _check_scatter(answers: Sequence[Counts], where: str) -> None:
    fires, shots = [counts.fires for counts in answers], answers[0].shots
    mean = sum(fires) / len(fires)
    variance = mean * (1 - mean / shots)
    if mean == shots:
        return  # The inverse test of a traceless fault always fires.
    _require(variance > 0, "a faulty unit never fired")
    statistic, freedom = sum((count - mean) ** 2 for count in fires) / variance, len(fires) - 1
    _require(chi2.cdf(statistic, freedom) > _FALSE_ALARM, f"shots are reused {where}: fires {fires}")
    # Binomial tails are heavier than the normal ones that χ² assumes.
    _require(chi2.sf(statistic, freedom) > _FALSE_ALARM / 100, f"shots are not independent {where}: {fires}")
