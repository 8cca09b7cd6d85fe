"""A product's alarms and charts between batches."""

from dataclasses import dataclass, field
from typing import Any, Self

from qc_daemon.ledger import state
from qc_daemon.ledger.database import Ledger
from qc_daemon.line.control_charts import Chart


@dataclass
class LineState:
    """Kept in the ledger, so that rates and alarms survive a restart."""

    chart: Chart = field(default_factory=Chart)
    last_point: dict[str, Any] | None = None
    noise: dict[str, float] | None = None
    control_passed: bool | None = None
    spread: dict[str, float] | None = None
    limit: float | None = None
    premise_held: bool = False
    """The last batch that passed units bore out what the promise assumes."""
    shot_yield: float | None = None
    common_mode: bool = False
    shifted: bool = False
    candidate: str | None = None
    """A serial of the last majority that differed."""
    on_hold: bool = False
    """Passes are withheld until an operator releases the product."""

    @classmethod
    def load(cls, ledger: Ledger, product: str) -> Self:
        """That of a new product, if none is stored."""
        stored = state.load(ledger, product, "line")
        return cls(**stored | {"chart": Chart(**stored["chart"])}) if stored else cls()

    def save(self, ledger: Ledger, product: str) -> None:
        """Part of the open transaction."""
        state.save(ledger, product, "line", vars(self) | {"chart": vars(self.chart)})
