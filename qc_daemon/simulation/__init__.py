"""A simulated production line, for `demo` and `simulate`. The daemon never sees its truth."""
