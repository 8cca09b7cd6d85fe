import pytest
import zmq


@pytest.fixture
def connect():
    """Makes raw sockets, as a line controller in another language would."""
    context, sockets = zmq.Context(), []

    def make(kind, endpoint, **options):
        socket = context.socket(kind)
        for name, value in ({"linger": 0, "rcvtimeo": 60_000} | options).items():
            setattr(socket, name, value)
        socket.connect(endpoint)
        sockets.append(socket)
        return socket

    yield make
    context.destroy(linger=0)
