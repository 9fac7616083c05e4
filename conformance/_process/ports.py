"""Finding a port, and telling whether a server is behind it."""

import socket

# A handshake on this machine takes microseconds, and one with a virtual machine milliseconds.
CONNECT_TIMEOUT = 1.0


def free_port() -> int:
    """A loopback port that nothing uses at this moment."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def listening(host: str, port: int, *, hold: float) -> bool:
    """Whether a connection is accepted, and is still open after `hold` seconds.

    A container's port proxy accepts before the app inside does, and then hangs up.
    """
    try:
        with socket.create_connection((host, port), CONNECT_TIMEOUT) as connection:
            # TCP lets a socket connect to itself if it is given the very port that it asks for.
            if connection.getsockname() == connection.getpeername():
                return False
            connection.settimeout(hold)
            try:
                return bool(connection.recv(1))
            except TimeoutError:
                return True
    except OSError:
        return False
