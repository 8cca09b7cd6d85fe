"""A batch's cost as the ledger stores it: shots in columns, and every other part as JSON."""

import json

from qc_daemon.ledger.contents import canonical
from qc_daemon.station.meter import Cost

COST_COLUMNS = "shots, control_shots, discarded, cost"


def cost_columns(cost: Cost) -> tuple[int, int, int, str]:
    """The values of `COST_COLUMNS`."""
    rest = cost._asdict()
    return rest.pop("shots"), rest.pop("control_shots"), rest.pop("discarded"), canonical(rest)


def cost_from(shots: int, control_shots: int, discarded: int, rest: str) -> Cost:
    """The cost in `COST_COLUMNS`. A part that was not counted when the batch ran is 0."""
    parts = {name: value for name, value in json.loads(rest).items() if name in Cost._fields}
    return Cost(shots=shots, control_shots=control_shots, discarded=discarded, **parts)
