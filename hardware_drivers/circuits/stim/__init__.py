"""The reader of Stim files."""
