"""Bounds, sequential tests and votes: pure functions of counts."""
