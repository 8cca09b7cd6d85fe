"""Locating faults from shots alone: a survey of all candidates, a ranking of the best, then verification."""
