"""Locating faults from shots alone: a survey of all candidates, a contest of the best, then verification."""
