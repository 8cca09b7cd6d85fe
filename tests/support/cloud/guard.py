"""Keeps a process on loopback, so that a mistake in a mock cannot reach a real service."""

import socket

_look_up = socket.getaddrinfo


def loopback_only(host, *arguments, **options):
    """Stands in for `socket.getaddrinfo`."""
    assert host == "127.0.0.1", f"a test tried to reach {host}"
    return _look_up(host, *arguments, **options)


def keep_on_loopback():
    socket.getaddrinfo = loopback_only
