"""What the tests of exports and pictures share."""

import numpy as np

from uav_ao_planner.model.geodesy import to_local_m

IDS = ("007", "=1+1", '<b>&"a,b"', r"$\frac$ 张三", "1e3")


def assert_at(plan, lat_lon, expected_m):
    found_m = to_local_m(np.array(lat_lon, float), plan.scenario.origin)
    np.testing.assert_allclose(found_m, expected_m, atol=1e-3)


def anticlockwise(x, y):
    x, y = x - x[0], y - y[0]
    return x @ np.roll(y, -1) > y @ np.roll(x, -1)
