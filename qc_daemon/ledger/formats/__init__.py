"""One module for each ledger format: the SQL that makes it from the format before."""
