"""A route to and from its two messages, and times to and from stamps."""

from __future__ import annotations

from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from nav_msgs.msg import Path
from trajectory_msgs.msg import JointTrajectory

from uav_ao_planner.flight.route import Route
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.ros.common.wire import NS_PER_S, path_bytes, schedule_bytes


def to_stamp(time_s: float) -> Time:
    """Return the stamp nearest to a time."""
    whole_s = int(time_s)
    carry_s, nanosec = divmod(round((time_s - whole_s) * NS_PER_S), NS_PER_S)
    return Time(sec=whole_s + carry_s, nanosec=nanosec)


def stamp_ns(stamp: Any) -> int:
    """Return a `Time` or `Duration` message exactly; a plan and its schedule pair by this."""
    return int(stamp.sec * NS_PER_S + stamp.nanosec)


def stamp_s(stamp: Any) -> float:
    """Return a `Time` or `Duration` message in seconds."""
    return stamp_ns(stamp) / NS_PER_S


def start_ns(route: Route, epoch_ns: int) -> int:
    """Return the route's start in ROS time; `epoch_ns` is when the route's clock read zero."""
    return epoch_ns + stamp_ns(to_stamp(route.start_time_s))


def serialise_route(
    route: Route, frame_id: str, epoch_ns: int = 0, revision: int = 0
) -> tuple[bytes, bytes]:
    """Return the route's Path and JointTrajectory as bytes, which `publish` takes as they are.

    The two pair by their header's stamp, which is the route's start. So that routes with one
    start stay apart, `revision` counts those before this one and is added to it, in nanoseconds.
    """
    first_ns = start_ns(route, epoch_ns)
    closed_m = np.concatenate([route.positions_m, route.positions_m[None, route.lead_in_slots]])
    offsets_ns = np.rint(np.arange(len(closed_m)) * (route.slot_s * NS_PER_S)).astype(np.int64)
    header_ns = first_ns + revision
    return (
        path_bytes(frame_id, header_ns, first_ns + offsets_ns, closed_m, route.altitude_m),
        schedule_bytes(
            frame_id, header_ns, route.user_ids, offsets_ns[:-1], route.power_w, route.band_share
        ),
    )


def read_poses(path: Path) -> tuple[Array, float]:
    """Return a plan's (P, 3) positions, and the seconds from one to the next."""
    if len(path.poses) < 2:
        raise InputError(f"plan: needs at least 2 poses, got {len(path.poses)}")
    places = (pose.pose.position for pose in path.poses)
    poses_m = np.array([(place.x, place.y, place.z) for place in places])
    if not np.isfinite(poses_m).all():
        raise InputError("plan: a position is not finite")
    span_ns = stamp_ns(path.poses[-1].header.stamp) - stamp_ns(path.poses[0].header.stamp)
    if span_ns <= 0:
        raise InputError("plan: the stamps of its poses do not increase")
    return poses_m, span_ns / (len(poses_m) - 1) / NS_PER_S


def route_from_messages(path: Path, schedule: JointTrajectory) -> Route:
    """Return the route that a plan and its schedule carry, or say why they are not one."""
    if stamp_ns(path.header.stamp) != stamp_ns(schedule.header.stamp):
        raise InputError("power_schedule: its stamp is not that of the plan")
    poses_m, slot_s = read_poses(path)
    legs, user_ids = len(poses_m) - 1, tuple(schedule.joint_names)
    if len(schedule.points) != legs:
        raise InputError(f"power_schedule: {len(schedule.points)} rows for a plan of {legs} legs")
    if any(len(point.effort) != len(user_ids) for point in schedule.points):
        raise InputError(f"power_schedule: each row needs {len(user_ids)} values in effort")
    power_w = np.array([point.effort for point in schedule.points], float)
    if not (np.isfinite(power_w).all() and (power_w >= 0).all()):
        raise InputError("power_schedule: a power is negative or not finite")
    (loop_starts,) = np.nonzero((poses_m[:-1] == poses_m[-1]).all(axis=1))
    if not len(loop_starts):
        raise InputError("plan: the last pose is at no earlier one's place, so there is no loop")
    return Route(
        start_time_s=stamp_s(path.poses[0].header.stamp),
        slot_s=slot_s,
        altitude_m=float(poses_m[-1, 2]),
        user_ids=user_ids,
        positions_m=np.ascontiguousarray(poses_m[:-1, :2]),
        power_w=power_w,
        lead_in_slots=int(loop_starts[0]),
        band_share=_band_share(schedule),
    )


def _band_share(schedule: JointTrajectory) -> Array | None:
    if not any(len(point.positions) for point in schedule.points):
        return None
    if any(len(point.positions) != len(schedule.joint_names) for point in schedule.points):
        raise InputError("power_schedule: with a shared band, each row needs every user's share")
    share = np.array([point.positions for point in schedule.points], float)
    if not ((share >= 0).all() and (share.sum(axis=1) <= 1 + 1e-6).all()):
        raise InputError("power_schedule: the band shares of a slot are not parts of 1")
    return share
