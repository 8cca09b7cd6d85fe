"""Running batches apart from the main loop: in processes of this machine, or on a cluster."""
