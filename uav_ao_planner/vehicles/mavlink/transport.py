"""Bytes to and from UDP, TCP or a serial port, without ever blocking.

pymavlink's own connections sleep while they reconnect, which would stall the node.
"""

from __future__ import annotations

import abc
import contextlib
import errno
import os
import re
import reprlib
import socket
import termios
from typing import Any, NamedTuple

from uav_ao_planner.model.errors import InputError, require

DEFAULT_URL = "udpin:127.0.0.1:14540"
URL_FORMS = "udpin:HOST:PORT, udpout:HOST:PORT, tcp:HOST:PORT or serial:DEVICE:BAUD"

_URL = re.compile(r"(udpin|udpout|tcp|serial):(?://)?([^\x00-\x20]*):([0-9]{1,9})")
_READ_BYTES = 4096
_MAX_PORT = 65_535
_MAX_BAUD = 20_000_000


class Address(NamedTuple):
    """`place` is a host or a device, and `number` its port or baud rate."""

    scheme: str
    place: str
    number: int

    def __str__(self) -> str:
        return f"{self.scheme}:{self.place}:{self.number}"


def parse_address(url: Any, name: str = "mavlink_url") -> Address:
    """Return the address that a URL names, or say what is wrong with it."""
    match = _URL.fullmatch(url.strip()) if isinstance(url, str) else None
    if not match or not match[2]:
        raise InputError(f"{name}: expected {URL_FORMS}, got {reprlib.repr(url)}")
    address = Address(match[1], match[2], int(match[3]))
    kind, most = ("baud rate", _MAX_BAUD) if address.scheme == "serial" else ("port", _MAX_PORT)
    if not 0 < address.number <= most:
        raise InputError(f"{name}: the {kind} {address.number} is outside 1 to {most}")
    return address


class Transport(abc.ABC):
    """An open connection. Any method raises OSError once it is broken."""

    @abc.abstractmethod
    def read(self) -> bytes:
        """Return some of what has arrived, or nothing."""

    @abc.abstractmethod
    def write(self, data: bytes) -> None:
        """Send now or never: a setpoint that waited in a queue is worse than none."""

    @abc.abstractmethod
    def close(self) -> None:
        """Free the port."""

    def answer_last_sender(self) -> None:  # noqa: B027
        """From now on, write to whoever sent what `read` last returned."""


def open_transport(address: Address) -> Transport:
    """Open the address, or raise OSError."""
    kinds = {"udpin": _UdpListener, "udpout": _UdpClient, "tcp": _TcpClient, "serial": _SerialPort}
    try:
        return kinds[address.scheme](address)  # type: ignore[abstract]
    except (ValueError, termios.error) as error:  # a malformed host name, an impossible baud rate
        raise OSError(str(error)) from error


class _Socket(Transport):
    _kind = socket.SOCK_DGRAM

    def __init__(self, address: Address) -> None:
        host = address.place.strip("[]")
        found = socket.getaddrinfo(host, address.number, type=self._kind)
        # The autopilots' simulators speak IPv4 only, and `localhost` often lists ::1 first.
        family, _, _, _, where = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        self._socket = socket.socket(family, self._kind)
        try:
            self._socket.setblocking(False)
            self._attach(where)
        except OSError:
            self._socket.close()
            raise

    @abc.abstractmethod
    def _attach(self, where: Any) -> None: ...

    def close(self) -> None:
        self._socket.close()


class _UdpListener(_Socket):
    _sender: Any = None
    _peer: Any = None

    def _attach(self, where: Any) -> None:
        self._socket.bind(where)

    def read(self) -> bytes:
        with contextlib.suppress(BlockingIOError):
            data, self._sender = self._socket.recvfrom(_READ_BYTES)
            return data
        return b""

    def write(self, data: bytes) -> None:
        if self._peer is not None:
            with contextlib.suppress(BlockingIOError):
                self._socket.sendto(data, self._peer)

    def answer_last_sender(self) -> None:
        self._peer = self._sender


class _UdpClient(_Socket):
    """A refusal only means that nobody listens yet. Keep the port: PX4 remembers its first peer."""

    def _attach(self, where: Any) -> None:
        self._socket.connect(where)

    def read(self) -> bytes:
        with contextlib.suppress(BlockingIOError, ConnectionRefusedError):
            return self._socket.recv(_READ_BYTES)
        return b""

    def write(self, data: bytes) -> None:
        with contextlib.suppress(BlockingIOError, ConnectionRefusedError):
            self._socket.send(data)


class _TcpClient(_Socket):
    _kind = socket.SOCK_STREAM

    def _attach(self, where: Any) -> None:
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if (code := self._socket.connect_ex(where)) not in (0, errno.EINPROGRESS):
            raise OSError(code, os.strerror(code))

    def read(self) -> bytes:
        try:
            data = self._socket.recv(_READ_BYTES)
        except BlockingIOError:
            return b""
        if not data:
            raise OSError("closed by the other end")
        return data

    def write(self, data: bytes) -> None:
        with contextlib.suppress(BlockingIOError):
            self._socket.send(data)


class _SerialPort(Transport):
    def __init__(self, address: Address) -> None:
        serial = require("serial", "mavlink", "a serial link")
        self._port = serial.Serial(address.place, address.number, timeout=0, exclusive=True)

    def read(self) -> bytes:
        return self._port.read(_READ_BYTES)

    def write(self, data: bytes) -> None:
        # pyserial's own write spins while the port's buffer is full.
        with contextlib.suppress(BlockingIOError):
            os.write(self._port.fileno(), data)

    def close(self) -> None:
        self._port.close()
