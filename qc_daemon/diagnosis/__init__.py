"""Locating faults from shots alone. A locator puts claims forward, and the search verifies them."""
