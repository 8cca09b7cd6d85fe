"""Interferometers: one form, a reader for each format, and the distance between two."""
