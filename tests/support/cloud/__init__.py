"""Mocks of IBM's and Amazon's job services on loopback, for the vendors' own libraries to talk to."""
