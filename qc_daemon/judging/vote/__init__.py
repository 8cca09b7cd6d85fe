"""The vote, and the test against a trusted unit: the procedure of every kind that compares pairs."""
