"""Random working days of a line, checked against a model of the physical world.

| file | job |
| --- | --- |
| world | What is physically so: designs, chips, racks, and the configuration. |
| station | A driver that measures that world. |
| harness | The daemon's own parts in this process, with batches that end when a step says so. |
| books | What the daemon has been told. A restore takes this back, and leaves the world as it is. |
| oracle | The premises, whether a verdict is wrong, and which case that is. |
| day | Ties those together, and shows every verdict to the oracle. |
| operator | An honest operator's actions. |
| remedies | Following the alarms, and closing the day. |
| audits | Counts, lists, exports and reports agree. |
| steps | What can happen next. |
| walk | Draws the days, counts what they show, and shortens a day that went wrong. |
"""
