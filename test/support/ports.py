import contextlib
import socket

from support.workers import own_numbers

# Above the ports of DDS, and above those that Linux gives to a socket that asks for any. So nothing
# takes one between our look and its use, or while a test has it closed.
_PORTS = range(61000, 65536)
_ports = own_numbers(_PORTS)


def free_port(kind=socket.SOCK_DGRAM):
    """A loopback port that nothing uses just now, so that a test never meets a real autopilot."""
    for _ in _PORTS:
        with socket.socket(socket.AF_INET, kind) as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port := next(_ports)))
            return port
    raise OSError(f"no loopback port from {_PORTS[0]} up is free")
