"""Text as people save and type it. Nothing here imports NumPy, so that the client starts quickly."""
