"""The reader of interferometers."""
