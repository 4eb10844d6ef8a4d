"""Addresses, and links that are missing, busy or broken. Flights over each kind are elsewhere."""

import contextlib
import ipaddress
import os
import socket
import time

import pytest
from support.ports import free_port

from uav_ao_planner.model.errors import InputError
from uav_ao_planner.vehicles.mavlink.link import Link
from uav_ao_planner.vehicles.mavlink.transport import DEFAULT_URL, parse_address

mav = pytest.importorskip("pymavlink.dialects.v20.common", reason="needs pip install '.[mavlink]'")


def heartbeat(mavlink1=False):
    encoder = mav.MAVLink(None, 1, 1)
    message = encoder.heartbeat_encode(mav.MAV_TYPE_QUADROTOR, mav.MAV_AUTOPILOT_PX4, 0, 0, 0)
    return message.pack(encoder, force_mavlink1=mavlink1)


class Poller:
    """Polls a link on a clock that runs ten times fast."""

    def __init__(self, url):
        self.link, self.time_s, self.messages = Link(parse_address(url)), 0.0, []

    def close(self):
        self.link.close()

    def until(self, condition):
        deadline_s = time.monotonic() + 30
        while not (result := condition()):
            assert time.monotonic() < deadline_s, self.link.fault
            time.sleep(0.005)
            self.time_s += 0.05
            self.messages += self.link.poll(self.time_s)
        return result


def test_the_default_address_is_loopback():
    assert ipaddress.ip_address(parse_address(DEFAULT_URL).place).is_loopback


@pytest.mark.parametrize(
    ("url", "address"),
    [
        (" tcp:localhost:5760 ", ("tcp", "localhost", 5760)),
        ("udpin://127.0.0.1:14550", ("udpin", "127.0.0.1", 14550)),
        ("udpout:[::1]:14580", ("udpout", "[::1]", 14580)),
        ("serial:///dev/ttyAMA0:921600", ("serial", "/dev/ttyAMA0", 921600)),
        ("serial:/dev/by-path/usb-0:1:1.0:57600", ("serial", "/dev/by-path/usb-0:1:1.0", 57600)),
    ],
)
def test_addresses(url, address):
    assert parse_address(url) == address


@pytest.mark.parametrize(
    "url", ["", 14540, "/dev/ttyACM0", "serial:/dev/ttyACM0", "udp:127.0.0.1:1", "udpin::14540"]
)
def test_a_malformed_address_is_answered_with_the_right_forms(url):
    with pytest.raises(InputError, match=r"mavlink_url: expected udpin:HOST:PORT.*DEVICE:BAUD"):
        parse_address(url)


@pytest.mark.parametrize(
    ("url", "cause"), [("tcp:localhost:70000", "port"), ("serial:a:0", "baud")]
)
def test_a_number_out_of_range_is_named(url, cause):
    with pytest.raises(InputError, match=cause):
        parse_address(url)


def test_a_busy_port_is_named_and_taken_once_it_is_free():
    port = free_port()
    with contextlib.closing(Poller(f"udpin:127.0.0.1:{port}")) as poller:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as other:
            other.bind(("127.0.0.1", port))
            poller.until(lambda: "in use" in poller.link.fault)
        poller.until(lambda: not poller.link.fault)
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as autopilot:
            # ArduPilot speaks MAVLink 1 on some ports until it hears MAVLink 2.
            autopilot.sendto(heartbeat(mavlink1=True), ("127.0.0.1", port))
            assert poller.until(lambda: poller.messages)[0].get_type() == "HEARTBEAT"


def test_tcp_waits_for_its_server_and_redials_a_silent_one():
    port = free_port(socket.SOCK_STREAM)
    with contextlib.closing(Poller(f"tcp:127.0.0.1:{port}")) as poller:
        poller.until(lambda: "refused" in poller.link.fault)
        with socket.create_server(("127.0.0.1", port)) as server:
            server.setblocking(False)

            def caller():
                with contextlib.suppress(BlockingIOError):
                    return server.accept()[0]

            with poller.until(caller), poller.until(caller) as second:
                assert "silent" in poller.link.fault
                second.sendall(heartbeat())
                poller.until(lambda: poller.messages)
        assert poller.link.fault == ""


def test_a_serial_device_may_come_late_go_and_come_back(tmp_path):
    pytest.importorskip("serial", reason="needs pip install '.[mavlink]'")
    device = tmp_path / "autopilot"
    with contextlib.closing(Poller(f"serial:{device}:57600")) as poller:
        for count in (1, 2):
            poller.until(lambda: "No such file" in poller.link.fault)
            master, slave = os.openpty()
            device.symlink_to(os.ttyname(slave))
            poller.until(lambda: not poller.link.fault)
            os.write(master, b"boot text\r\n" + heartbeat()[:7])
            poller.until(lambda end_s=poller.time_s + 0.5: poller.time_s > end_s)
            os.write(master, heartbeat()[7:])
            poller.until(lambda count=count: len(poller.messages) == count)
            for _ in range(3000):  # nobody reads: the port's buffer fills, and must not block us
                poller.link.send_stop()
            assert poller.link.fault == ""
            device.unlink()
            os.close(master)
            os.close(slave)
