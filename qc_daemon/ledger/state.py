"""What the daemon remembers of each product between batches, as JSON under a few keys."""

import json
from typing import Any, Literal

from qc_daemon.ledger.contents import canonical
from qc_daemon.ledger.database import Ledger

Key = Literal["retained", "candidate", "noise", "line"]


def load(ledger: Ledger, product: str, key: Key) -> Any:
    """None if nothing is stored."""
    text = ledger.scalar("SELECT value FROM product_state WHERE product = ? AND key = ?", (product, key))
    return None if text is None else json.loads(text)


def save(ledger: Ledger, product: str, key: Key, value: Any) -> None:
    """Part of the open transaction."""
    ledger.execute("INSERT OR REPLACE INTO product_state VALUES (?, ?, ?)", (product, key, canonical(value)))
