"""Judge published plans from their messages alone, with none of the package's own code."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

ROUNDING = 1e-6


def nanoseconds(stamp):
    return stamp.sec * 10**9 + stamp.nanosec


@dataclass
class Published:
    """A `plan` and its `power_schedule`, as arrays."""

    path: object
    schedule: object

    def __post_init__(self):
        places = [pose.pose.position for pose in self.path.poses]
        self.poses_m = np.array([(place.x, place.y, place.z) for place in places])
        self.positions_m = self.poses_m[:, :2]
        self.times_ns = np.array([nanoseconds(pose.header.stamp) for pose in self.path.poses])
        self.user_ids = list(self.schedule.joint_names)
        self.power_w = np.array([point.effort for point in self.schedule.points])
        self.band_share = np.array([point.positions for point in self.schedule.points])
        self.lead_in = int((self.poses_m == self.poses_m[-1]).all(axis=1).argmax())

    def rates_bps(self, users_m, limits):
        """Each user's mean rate over the loop; `users_m` maps ids to [x, y]."""
        users = np.array([users_m[user_id] for user_id in self.user_ids])
        band_hz = limits["bandwidth_hz"] / len(users)
        noise_w = band_hz * 10 ** (limits["noise_dbm_per_hz"] / 10) / 1000
        loop = self.poses_m[self.lead_in : -1]
        range_sq = ((loop[:, None, :2] - users) ** 2).sum(axis=2) + loop[:, 2:] ** 2
        snr = self.power_w[self.lead_in :] * 10 ** (limits["gain_at_1m_db"] / 10) / range_sq
        return (band_hz * np.log2(1 + snr / noise_w)).mean(axis=0)

    def faults(self, limits, way_back=False):
        """What breaks the contract or these limits. A way back is judged by its loop alone."""
        slots, slot_s, rows = limits["slots"], limits["slot_s"], self.schedule.points
        offsets_ns = [nanoseconds(row.time_from_start) for row in rows]
        headers = [self.schedule.header, self.path.header, *(p.header for p in self.path.poses)]
        first = self.lead_in if way_back else 0
        flown_m = np.vstack([self.positions_m[first:], self.positions_m[self.lead_in + 1]])
        output_w = self.power_w.sum(axis=1)
        budget_w = limits.get("total_power_w") or limits["average_power_w"] * slots
        holds = {
            "slots": len(self.poses_m) - self.lead_in == slots + 1,
            "rows": self.power_w.shape == (len(self.poses_m) - 1, len(self.user_ids)),
            "pairing": self.path.header.stamp == self.schedule.header.stamp,
            "frame_id": {h.frame_id for h in headers} == {limits.get("frame_id", "map")},
            "slot_s": np.abs(np.diff(self.times_ns) - slot_s * 1e9).max() <= 1,
            "row times": np.array_equal(offsets_ns, self.times_ns[:-1] - self.times_ns[0]),
            "altitude_m": (self.poses_m[:, 2] == limits["altitude_m"]).all(),
            "negative power": self.power_w.min() >= 0,
            "power budget": output_w[self.lead_in :].sum() <= budget_w * (1 + ROUNDING),
            "peak_power_w": output_w.max() <= limits.get("peak_power_w", np.inf) * (1 + ROUNDING),
        }
        return [name for name, ok in holds.items() if not ok] + path_faults(flown_m, limits)


def path_faults(positions_m, limits):
    """The limits broken by an open path of one position a slot."""
    steps_m, slot_s = np.diff(positions_m, axis=0), limits["slot_s"]
    speed_mps = np.hypot(*steps_m.T).max() / slot_s
    accel_mps2 = np.hypot(*np.diff(steps_m, axis=0).T).max(initial=0) / slot_s**2
    holds = {
        "max_speed_mps": speed_mps <= limits["max_speed_mps"] + ROUNDING,
        "max_accel_mps2": accel_mps2 <= limits.get("max_accel_mps2", np.inf) + ROUNDING,
    }
    if "fence" in limits:  # flat, and anticlockwise
        corners = np.reshape(limits["fence"], (-1, 2))
        edges, to = np.roll(corners, -1, axis=0) - corners, positions_m[:, None] - corners
        inside_m = (edges[:, 0] * to[..., 1] - edges[:, 1] * to[..., 0]) / np.hypot(*edges.T)
        holds["fence"] = inside_m.min() >= -ROUNDING
    for x, y, radius_m in np.reshape(limits.get("keep_out", []), (-1, 3)):
        to = (x, y) - positions_m[:-1]
        along = (to * steps_m).sum(axis=1) / np.maximum((steps_m**2).sum(axis=1), 1e-30)
        gap_m = np.hypot(*(to - along.clip(0, 1)[:, None] * steps_m).T).min()
        holds["keep_out"] = holds.get("keep_out", True) and gap_m >= radius_m - ROUNDING
    return [name for name, ok in holds.items() if not ok]


def position_in_slot(plan, slot):
    """Where a plan is at the start of a slot, on any lap."""
    loop = len(plan.positions_m) - 1 - plan.lead_in
    return plan.positions_m[min(slot, plan.lead_in + (slot - plan.lead_in) % loop)]


def stitched_m(plans, slot_s):
    """The path flown when each plan takes over at its first stamp, and two slots of the last."""
    flown_m = []
    for plan, successor in pairwise(plans):
        slots = (successor.times_ns[0] - plan.times_ns[0]) / (slot_s * 1e9)
        assert slots >= 0 and abs(slots - round(slots)) < 1e-6, "not at a slot boundary"
        jump_m = np.hypot(*(position_in_slot(plan, round(slots)) - successor.positions_m[0]))
        assert jump_m <= ROUNDING, f"a jump of {jump_m:g} m"
        flown_m += [position_in_slot(plan, slot) for slot in range(round(slots))]
    return np.array([*flown_m, *plans[-1].positions_m[:2]])
