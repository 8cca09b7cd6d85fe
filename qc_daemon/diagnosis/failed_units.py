"""`diagnose: true`: locating the faults of a unit that a batch has failed, while it is still mounted."""

from dataclasses import replace

from hardware_drivers.protocols.locating import read_reference
from hardware_drivers.station import Setup
from hardware_drivers.units import Unit
from qc_daemon.diagnosis.result import Diagnosis
from qc_daemon.diagnosis.search import diagnose
from qc_daemon.judging.budget import Budget
from qc_daemon.judging.model import REFERENCE
from qc_daemon.station.session import Session

_MOST_NOISE = 0.45
"""The floor of a test that can fire on every shot may be higher, but no probe's is."""


def diagnose_slot(
    session: Session,
    slot: int,
    reference: Unit,
    setup: Setup,
    noise_floor: float,
    risk: float,
    budget: Budget,
) -> Diagnosis | None:
    """None for a unit of another size than the reference, which is all that is wrong with it."""
    design, unit = read_reference(reference, setup.limits, setup.test), session.loaded[slot]
    if unit.shape != design.shape:
        return None
    found = diagnose(
        session,
        unit,
        design,
        can=session.capabilities,
        loaded_reference=session.loaded.get(REFERENCE),
        free_ports=setup.compare == "up-to-ports",
        noise_floor=min(noise_floor, _MOST_NOISE),
        risk=risk,
        affordable=budget.left,
        seed=setup.seed + 1 + slot,
    )
    if found.outcome == "no_fault" and found.resolution is not None:
        # The unit has failed, so it differs in a way that this locator does not see.
        summary = "not located: no one gate or element is off; the cause may be the readout, noise or spread"
        return replace(found, outcome="not_located", summary=summary)
    return found
