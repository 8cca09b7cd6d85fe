"""The ledger's format. Released migrations never change: a new format is a new entry at the end."""

from qc_daemon.ledger.formats import format_1, format_2, format_3

APPLICATION_ID = 0x51434C47  # "QCLG"

MIGRATIONS: tuple[str, ...] = (format_1.SCRIPT, format_2.SCRIPT, format_3.SCRIPT)
"""Entry i takes a ledger from format i to format i + 1."""
