"""The SQLite file that holds every unit, verdict and piece of evidence."""
