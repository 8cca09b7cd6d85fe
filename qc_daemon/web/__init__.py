"""The HTTP API and the line's page."""
