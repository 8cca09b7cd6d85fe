"""Where one description departs from another: by its text, by its gates, or by a permutation."""
