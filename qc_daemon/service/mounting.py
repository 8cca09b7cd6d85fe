"""Loading a batch's units at the station, so that a bad one spoils nothing but itself."""

import math
from collections.abc import Iterable
from contextlib import suppress
from functools import partial

from hardware_drivers.counts import Response, Shape
from hardware_drivers.errors import InvalidUnit, StationError, UnitUnavailable
from hardware_drivers.station import Loaded, Station, Unit
from qc_daemon.judging.model import REFERENCE, RETAINED, HoldCause, Verdict
from qc_daemon.service.bench import StationBench, describe
from qc_daemon.service.job import Fault, Job, Result


def load_units(job: Job, station: Station, bench: StationBench, result: Result) -> list[int]:
    """Returns the indices of the units that are ready. The others get their verdicts here."""
    for index, unit in enumerate(job.units):
        try:
            bench.loaded[index] = _load(station, bench, unit, index)
        except InvalidUnit as error:
            result.verdicts[index] = Verdict("invalid", str(error))
        except UnitUnavailable as error:
            result.verdicts[index] = Verdict("hold", str(error), HoldCause.UNTESTABLE)
        except StationError:
            raise
        except Exception as error:
            reason = f"the station failed to load this unit: {describe(error)}"
            result.verdicts[index] = Verdict("hold", reason, HoldCause.UNTESTABLE)
            bench.faults.append(Fault("error", reason, index))
    return list(bench.loaded)


def load_standard(job: Job, station: Station, bench: StationBench, result: Result) -> None:
    """Load the reference, or else the retained unit if the station still has it."""
    if job.reference:
        try:
            bench.loaded[REFERENCE] = _load(station, bench, job.reference)
        except (InvalidUnit, UnitUnavailable) as error:
            raise StationError(f"the reference cannot be loaded: {error}") from error
    elif job.retained:
        location = job.retained.unit.location
        if location is None or all(unit.location != location for unit in job.units):
            with suppress(InvalidUnit, UnitUnavailable):
                bench.loaded[RETAINED] = _load(station, bench, job.retained.unit)
                result.used_retained = True


def _load(station: Station, bench: StationBench, unit: Unit, index: int = -1) -> Loaded:
    loaded = bench.call(partial(station.load, unit), index)
    if not (isinstance(loaded, Loaded) and isinstance(loaded.shape, Shape)):
        raise TypeError(f"the driver's load gave {loaded!r:.100}")
    response = loaded.response
    if not all(
        0 <= number < math.inf for number in (response.low, response.high, response.risk, response.control)
    ):
        raise ValueError(f"the driver's load gave {response}")
    return loaded


def worst_responses(units: Iterable[Loaded]) -> dict[Shape, Response]:
    worst: dict[Shape, Response] = {}
    for unit in units:
        new, old = unit.response, worst.get(unit.shape, unit.response)
        # Plain floats, since these go into the ledger as JSON.
        worst[unit.shape] = Response(
            float(min(new.low, old.low)),
            float(max(new.high, old.high)),
            float(max(new.risk, old.risk)),
            float(min(new.control, old.control)),
        )
    return worst
