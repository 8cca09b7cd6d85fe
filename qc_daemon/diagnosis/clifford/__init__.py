"""The locator for Clifford faults, at any width: a survey of all candidates, then a ranking of the best."""
