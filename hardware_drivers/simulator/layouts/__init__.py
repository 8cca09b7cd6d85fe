"""Giving each unit of a batch one complete layout and readout, before the first shot."""
