"""Quality control for a production line of quantum circuits."""
