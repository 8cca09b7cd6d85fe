"""An example driver. `driver.py` is the part to copy; `instrument.py` stands in for the equipment."""
