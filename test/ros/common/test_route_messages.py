"""Our own CDR against rclpy's reader, and routes to and from their messages."""

from support.ros import rclpy  # isort: skip

import math
from dataclasses import replace

import numpy as np
import pytest
from nav_msgs.msg import Path
from rclpy.serialization import deserialize_message
from support.published import Published, nanoseconds
from support.route_messages import route_to_messages
from trajectory_msgs.msg import JointTrajectory

from uav_ao_planner.flight.route import Route
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.ros.common import messages


def random_route(random, slots, user_ids, lead_in=0):
    positions_m = random.uniform(-1e6, 1e6, (lead_in + slots, 2))
    power_w = random.random((len(user_ids), lead_in + slots)).T  # not contiguous
    return Route(12.75, 0.1, 50, tuple(user_ids), positions_m, power_w, lead_in)


@pytest.mark.parametrize("frame_id", ["m" * length for length in range(1, 10)] + ["carte/é"])
def test_rclpy_reads_every_field_whatever_the_alignment(frame_id):
    random = np.random.default_rng(len(frame_id))
    for slots, lead_in, users in [(1, 0, 1), (2, 0, 2), (7, 3, 5), (40, 0, 8)]:
        ids = [f"{'ü' * random.integers(6)}{index}" for index in range(users)]
        route = random_route(random, slots, ids, lead_in)
        epoch_ns = 1_800_000_000_999_999_999
        path, schedule = messages.serialise_route(route, frame_id, epoch_ns, revision=2)
        path = deserialize_message(path, Path)
        schedule = deserialize_message(schedule, JointTrajectory)
        plan = Published(path, schedule)

        assert np.array_equal(plan.positions_m[:-1], route.positions_m)
        assert plan.lead_in == lead_in and (plan.poses_m[:, 2] == 50).all()
        assert np.array_equal(plan.power_w, route.power_w) and plan.user_ids == ids
        offsets_ns = [10**8 * slot for slot in range(lead_in + slots + 1)]
        assert (plan.times_ns - epoch_ns - 12_750_000_000).tolist() == offsets_ns
        assert [nanoseconds(row.time_from_start) for row in schedule.points] == offsets_ns[:-1]
        assert path.header == schedule.header
        assert nanoseconds(path.header.stamp) == plan.times_ns[0] + 2
        assert {pose.header.frame_id for pose in path.poses} == {frame_id, path.header.frame_id}
        assert {pose.pose.orientation.w for pose in path.poses} == {1.0}
        assert not any(row.positions or row.velocities for row in schedule.points)


@pytest.mark.parametrize("frame_id", ["map", "odom", "earth_fixed"])
@pytest.mark.parametrize(("slots", "users"), [(1, 1), (2, 2), (7, 5)])
def test_a_shared_band_travels_in_the_positions(frame_id, slots, users):
    random = np.random.default_rng(users)
    route = random_route(random, slots, [f"u{index}" for index in range(users)])
    route = replace(route, band_share=random.dirichlet(np.ones(users), slots))
    path, schedule = route_to_messages(route, frame_id)
    assert np.array_equal([row.positions for row in schedule.points], route.band_share)
    assert np.array_equal(Published(path, schedule).power_w, route.power_w)
    assert np.array_equal(messages.route_from_messages(path, schedule).band_share, route.band_share)
    schedule.points[0].positions[0] += 0.5
    with pytest.raises(InputError, match="not parts of 1"):
        messages.route_from_messages(path, schedule)


def test_a_route_survives_the_round_trip():
    route = random_route(np.random.default_rng(0), 9, ["a", "b"], lead_in=4)
    back = messages.route_from_messages(*route_to_messages(route, "map"))
    for name in ("start_time_s", "slot_s", "altitude_m", "user_ids", "lead_in_slots"):
        assert getattr(back, name) == getattr(route, name)
    assert np.array_equal(back.positions_m, route.positions_m)
    assert np.array_equal(back.power_w, route.power_w)


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda path, _: setattr(path.header.stamp, "sec", 1), "stamp is not that of the plan"),
        (lambda path, _: path.poses.clear(), "at least 2 poses"),
        (lambda _, schedule: schedule.points.pop(), "4 rows for a plan of 5 legs"),
        (lambda _, schedule: schedule.points[1].effort.pop(), "each row needs 2 values"),
        (lambda _, schedule: setattr(schedule.points[0], "effort", [1.0, -1.0]), "negative"),
        (lambda path, _: setattr(path.poses[2].pose.position, "x", math.nan), "not finite"),
        (lambda path, _: setattr(path.poses[-1].pose.position, "x", 0.0), "no loop"),
        (lambda path, _: setattr(path.poses[-1].header.stamp, "sec", 0), "do not increase"),
    ],
)
def test_messages_that_are_no_route_are_refused(spoil, reason):
    pair = route_to_messages(random_route(np.random.default_rng(0), 5, "ab"), "map")
    spoil(*pair)
    with pytest.raises(InputError, match=reason):
        messages.route_from_messages(*pair)


def test_a_stamp_carries_into_the_next_second():
    assert messages.to_stamp(1.9999999999) == rclpy.time.Time(seconds=2).to_msg()
    assert messages.stamp_s(messages.to_stamp(1_800_000_000.25)) == 1_800_000_000.25
