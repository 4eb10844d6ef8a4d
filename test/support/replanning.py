"""Scenarios, tracks and a ground station for the replanner's tests, with a check of their own."""

import numpy as np

from uav_ao_planner.flight.replan.replanner import Replanner, Reports, VehicleState
from uav_ao_planner.flight.simulate.records import Tracks
from uav_ao_planner.flight.sortie import Reason, Sortie, SortieEvent
from uav_ao_planner.model.scenario import Scenario

SQUARE = [[-400, -400], [400, -400], [400, 400], [-400, 400]]
RECALLED = Sortie().after(SortieEvent.TAKE_OFF).after(SortieEvent.RECALL, Reason.REQUEST)


def field(**changes):
    """Four users under a multirotor, with a lap of 60 s."""
    settings = {
        "users": [[-150, -90], [160, -60], [120, 140], [-100, 110]],
        "altitude_m": 50,
        "slots": 60,
        "slot_s": 1,
        "max_speed_mps": 15,
        "max_accel_mps2": 3,
        "bandwidth_hz": 1e7,
        "noise_dbm_per_hz": -170,
        "gain_at_1m_db": -50,
        "average_power_w": 5e-4,
    }
    return Scenario.from_dict(settings | changes)


def zone(x, y, radius_m):
    return {"x": x, "y": y, "radius_m": radius_m}


def vehicle(time_s, x, y, vx=0.0, vy=0.0, z=50.0):
    return VehicleState(time_s, np.array([x, y, z], float), np.array([vx, vy, 0.0]))


def walk(scenario, seed, duration_s, speed_mps=1.5):
    """Users who set off from the scenario's positions and turn at random, sampled each second."""
    rng, count = np.random.default_rng(seed), len(scenario.user_ids)
    headings = rng.uniform(0, 7, count) + rng.normal(0, 0.07, (duration_s, count)).cumsum(axis=0)
    steps_m = speed_mps * np.stack([np.cos(headings), np.sin(headings)], axis=2)
    places_m = scenario.users_m + steps_m.cumsum(axis=0) - steps_m[0]
    times_s = [np.arange(float(duration_s))] * count
    return Tracks(scenario.user_ids, times_s, list(places_m.transpose(1, 0, 2)))


def standing(scenario, slots):
    """Users who stay where the scenario has them for this many slots."""
    times_s = np.array([0.0, (slots - 1) * scenario.slot_s])
    places_m = [np.array([user_m, user_m]) for user_m in scenario.users_m]
    return Tracks(scenario.user_ids, [times_s] * len(places_m), places_m)


def random_launch(seed, **changes):
    """A seeded scenario with a start, over every kind of limit, from weak signals to strong."""
    rng = np.random.default_rng(seed)
    reach_m, average_w = rng.choice([80, 200, 500]), 10 ** rng.uniform(-5, -1.5)
    start_m, zone_m = rng.uniform(-reach_m, reach_m, (2, 2))
    has_zone = rng.random() < 0.3 and np.hypot(*(start_m - zone_m)) > reach_m / 4 + 1
    keys = {
        "users": rng.uniform(-reach_m, reach_m, (rng.choice([1, 2, 3, 5, 8]), 2)).tolist(),
        "start": {"x": start_m[0], "y": start_m[1]},
        "altitude_m": rng.choice([15.0, 40.0, 100.0]),
        "slots": int(rng.choice([20, 40, 60])),
        "slot_s": rng.choice([1.0, 1.0, 2.0]),
        "max_speed_mps": rng.uniform(5, 18),
        "max_accel_mps2": rng.choice([None, 1.0, 2.0, 3.0]),
        "average_power_w": average_w,
        "peak_power_w": rng.choice([None, None, None, rng.uniform(1.1, 3) * average_w]),
        "band": str(rng.choice(["equal", "equal", "equal", "shared"])),
        "keep_out": [zone(*zone_m, reach_m / 4)] * int(has_zone),
    }
    return rng, field(**keys | changes)


def unrolled(route, slots):
    """Return the positions and powers of a route's first slots."""
    rows = list(range(len(route.positions_m)))
    while len(rows) < slots:
        rows += rows[route.lead_in_slots : len(route.positions_m)]
    return route.positions_m[rows[:slots]], route.power_w[rows[:slots]]


def faults(scenario, path_m, entry_mps=None):
    """Return the slots of an open path that break each limit. Shares no code with the planner."""
    velocity = np.diff(path_m, axis=0) / scenario.slot_s
    over = {"max_speed_mps": np.linalg.norm(velocity, axis=1) - scenario.max_speed_mps}
    if scenario.max_accel_mps2 is not None:
        turns = np.diff(velocity, axis=0, prepend=[velocity[0] if entry_mps is None else entry_mps])
        accel = np.linalg.norm(turns, axis=1) / scenario.slot_s
        over["max_accel_mps2"] = accel - scenario.max_accel_mps2
    if scenario.fence is not None:
        sides = []
        for a, b in zip(scenario.fence, np.roll(scenario.fence, -1, axis=0), strict=True):
            normal = np.array([b[1] - a[1], a[0] - b[0]]) / np.linalg.norm(b - a)
            sides.append(
                (path_m - a) @ normal * np.sign((a - scenario.fence.mean(axis=0)) @ normal)
            )
        over["fence"] = np.max(sides, axis=0)
    if scenario.keep_out is not None:
        points_m = np.linspace(path_m[:-1], path_m[1:], 21)
        gaps_m = np.linalg.norm(points_m[:, :, None] - scenario.keep_out[:, :2], axis=3)
        over["keep_out"] = (scenario.keep_out[:, 2] - gaps_m).max(axis=(0, 2))
    return {name: np.flatnonzero(by > 1e-6) for name, by in over.items() if by.max() > 1e-6}


def route_faults(scenario, update, entry_mps=None):
    """Return the faults of the lead-in and two laps."""
    route = update.route
    return faults(
        scenario, unrolled(route, len(route.positions_m) + route.loop_slots)[0], entry_mps
    )


class Station:
    """Replans, and keeps what it handed out, as a subscriber would."""

    def __init__(self):
        self.replanner = Replanner()
        self.routes = []

    def step(self, now_s, scenario, state=None, options=None, return_home=False, **reports):
        reports.setdefault("sortie", RECALLED if return_home else None)
        update = self.replanner.replan(now_s, scenario, state, options, Reports(**reports))
        assert self.replanner.commit(update, now_s)
        self.routes.append(update.route)
        return update

    def on_route(self, time_s, east_m=0.0):
        """Return the odometry of a vehicle that follows exactly, or that far east of it."""
        route = [r for r in self.routes if r.start_time_s <= time_s] or self.routes[:1]
        here_m, soon_m = (route[-1].position_at_m(time_s + ahead) for ahead in (0.0, 1e-3))
        velocity_mps = (soon_m - here_m) / 1e-3
        return vehicle(time_s, here_m[0] + east_m, here_m[1], *velocity_mps, z=route[-1].altitude_m)

    def stitched(self):
        """Return the times, positions and radio outputs flown, failing on any jump."""
        times_s, path_m, output_w = [], [], []
        for route, following in zip(self.routes, self.routes[1:], strict=False):
            exact = (following.start_time_s - route.start_time_s) / route.slot_s
            slots = round(exact)
            assert slots >= 0 and abs(exact - slots) < 1e-4, "not at a slot boundary"
            positions_m, power_w = unrolled(route, slots + 1)
            assert np.abs(positions_m[-1] - following.positions_m[0]).max() < 1e-6, "a jump"
            times_s += list(route.start_time_s + route.slot_s * np.arange(slots))
            path_m += list(positions_m[:-1])
            output_w += list(power_w[:-1].sum(axis=1))
        return np.array(times_s), np.array(path_m), np.array(output_w)
