"""Rates, bounds and estimates that every procedure shares."""
