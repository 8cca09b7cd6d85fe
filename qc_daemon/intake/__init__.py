"""The ZeroMQ side: sockets, messages, access, and the client."""
