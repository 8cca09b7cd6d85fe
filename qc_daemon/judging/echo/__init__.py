"""The echo test: it chooses depths, and lets the vote judge."""
