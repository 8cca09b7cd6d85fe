"""The cycle test, which judges each site alone."""
