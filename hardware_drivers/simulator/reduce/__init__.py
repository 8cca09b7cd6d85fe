"""Shrinking a pair before any engine runs it. `sequence` has the steps in their order."""
