"""The ways to run gates, and the two forms of their results: an overlap, or bounds on a separation."""
