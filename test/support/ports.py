import socket


def free_port(kind=socket.SOCK_DGRAM):
    """A loopback port that nothing uses just now, so that a test never meets a real autopilot."""
    with socket.socket(socket.AF_INET, kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
