"""What the daemon remembers of each product between batches, as JSON under a few keys."""

import json
from typing import Any, Literal

from qc_daemon.ledger.contents import canonical
from qc_daemon.ledger.database import Ledger

Key = Literal["standard", "candidate", "noise", "line", "unplaced"]


def load(ledger: Ledger, product: str, key: Key) -> Any:
    """None if nothing is stored."""
    text = ledger.scalar("SELECT value FROM product_state WHERE product = ? AND key = ?", (product, key))
    return None if text is None else json.loads(text)


def save(ledger: Ledger, product: str, key: Key, value: Any) -> None:
    """Part of the open transaction."""
    ledger.execute("INSERT OR REPLACE INTO product_state VALUES (?, ?, ?)", (product, key, canonical(value)))


def take_all(ledger: Ledger, key: Key) -> list[str]:
    """Remove the key, as part of the open transaction. Returns the products that had it."""
    products = [row[0] for row in ledger.execute("SELECT product FROM product_state WHERE key = ?", (key,))]
    ledger.execute("DELETE FROM product_state WHERE key = ?", (key,))
    return products
