import math

import numpy as np
import pytest

from uav_ao_planner.flight.tracking import UserTracker
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.geodesy import Origin


def present(tracker, origin=None):
    ids, places_m = tracker.present(origin)
    return dict(zip(ids, places_m.tolist(), strict=True))


def test_users_come_in_natural_order_at_their_last_position():
    tracker = UserTracker(10)
    for x_m, user_id in enumerate(["u10", "u2", "7", "bob", "u2"]):
        tracker.report(user_id, x_m, -1, 0.0)
    assert tracker.present(None)[0] == ("7", "bob", "u2", "u10")
    assert present(tracker)["u2"] == [4, -1]


def test_the_silent_time_out_and_a_bad_report_keeps_nobody_alive():
    tracker = UserTracker(10)
    tracker.report("a", 1, 2, 0.0)
    tracker.report("b", 3, 4, 2.0)
    with pytest.raises(InputError, match="x: expected a finite number"):
        tracker.report("a", math.nan, 0, 4.0)
    tracker.expire(5.0, timeout_s=5.0)
    assert present(tracker) == {"a": [1, 2], "b": [3, 4]}
    tracker.expire(5.1, timeout_s=5.0)
    assert present(tracker) == {"b": [3, 4]}


def test_a_list_replaces_the_last_list_and_nobody_else():
    tracker = UserTracker(10)
    tracker.report("u7", 7, 7, 0.0)
    tracker.report_list([(0, 0), (1, 1), (2, 2)], 0.0)
    with pytest.raises(InputError, match="u0: y"):
        tracker.report_list([(5, math.inf), (6, 6)], 1.0)
    assert present(tracker) == {"u0": [0, 0], "u1": [6, 6], "u7": [7, 7]}
    tracker.report_list([], 2.0)
    assert present(tracker) == {"u7": [7, 7]}


def test_when_full_those_who_came_first_are_kept():
    tracker = UserTracker(2)
    tracker.report("z", 0, 0, 0.0)
    tracker.report("y", 0, 0, 0.0)
    with pytest.raises(InputError, match="max_users = 2"):
        tracker.report("x", 0, 0, 0.0)
    tracker.report("z", 1, 1, 1.0)
    tracker.max_users = 1
    tracker.expire(1.0, timeout_s=5.0)
    assert present(tracker) == {"z": [1, 1]}


def test_an_assumed_origin_stays_put_until_a_real_one_is_known():
    pytest.importorskip("pyproj", reason="GPS users need pyproj")
    tracker = UserTracker(10)
    tracker.report_fix("a", 0.0, 10.001, 0.0)
    tracker.report_fix("b", 0.0, 10.003, 0.0)
    assert np.allclose(tracker.present(None)[1], [[-111.3, 0], [111.3, 0]], atol=0.1)
    tracker.report_fix("b", 0.001, 10.004, 1.0)
    assert np.allclose(tracker.present(None)[1], [[-111.3, 0], [222.6, 110.6]], atol=0.1)
    assert np.allclose(tracker.present(Origin(0, 10))[1][0], [111.3, 0], atol=0.1)
    assert tracker.assumed_origin is None
