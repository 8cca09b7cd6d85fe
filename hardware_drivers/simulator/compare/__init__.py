"""How far apart the units of a batch are. `comparisons` is the way in."""
