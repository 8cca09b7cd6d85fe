"""The cycle test, which judges each site by its own counts."""
