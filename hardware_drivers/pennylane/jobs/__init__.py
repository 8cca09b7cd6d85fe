"""Programs as jobs: packed within a device's limits, run or queued, paid for, and checked."""
