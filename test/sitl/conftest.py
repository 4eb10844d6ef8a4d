import contextlib

import pytest


@pytest.fixture
def make_flight(tmp_path):
    """Call it with an autopilot's name. The imports skip the test where a part is missing."""
    from support.sitl import Sitl

    with contextlib.ExitStack() as stack:

        def make(autopilot, speed=None):
            sitl = stack.enter_context(Sitl(autopilot, tmp_path, speed))
            from support.ros import Graph
            from support.sitl_flight import Flight

            return Flight(stack.enter_context(Graph(tmp_path)), sitl)

        yield make


@pytest.fixture(params=["px4", "arducopter"])
def flight(request, make_flight):
    return make_flight(request.param)


@pytest.fixture
def px4(make_flight):
    return make_flight("px4")


@pytest.fixture
def copter(make_flight):
    return make_flight("arducopter")
