"""The test circuits, in terms that no device owns."""
