"""What leaves the ledger as files: a lot's page, and exports for other systems. It only ever reads."""
