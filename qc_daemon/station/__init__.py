"""The one way to drive a station, and the measurements that are made through it."""
