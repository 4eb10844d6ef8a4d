"""A plan's loop as the few waypoints that an autopilot can fly in about the planned time.

An autopilot flies each leg so that it could stop at its end, and so crawls between close
waypoints. They are thinned, the least missed first, until a model of that keeps the lap's time.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.airspace.edges import to_points, to_positions_m
from uav_ao_planner.model.airspace.space import Airspace
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.plan import Plan

SAME_PLACE_M = 0.05  # a few steps of MAVLink's 1e-7 degrees

# ArduCopter's stock WPNAV_ACCEL, WPNAV_JERK and WPNAV_RADIUS. PX4's make it quicker.
_ACCEL_MPS2, _JERK_MPS3, _RADIUS_M = 2.5, 1.0, 2.0
_THIN_UNTIL, _HURRY_UNTIL = 1.1, 1.05  # times the planned lap
_NO_BETTER = 1.02  # where those cannot be met, a lap this near the quickest will do
_HURRIES = np.linspace(1.0, 1.5, 11)  # factors on the planned speeds, up to the speed limit
_TOLERANCES_M = (SAME_PLACE_M, *np.geomspace(0.5, 32, 19))
_ALONG = 0.25  # being early or late on the path matters less than being off it
_SLOWEST_MPS, _HOVER_MPS = 0.5, 1.0
_ROUNDING_M = 1e-6


class Lap(NamedTuple):
    """W waypoints, and the first one again."""

    points_m: Array  # (W + 1, 2)
    holds_s: Array  # (W,)
    speeds_mps: Array  # (W,), on the leg after each
    duration_s: float  # by the model
    off_path_m: float  # how far the plan's positions are from these legs, at most


class _Stops(NamedTuple):
    places: Array  # complex, in metres; the last is the first again
    arrive_s: Array
    leave_s: Array


def mission_lap(plan: Plan) -> Lap:
    """Return the waypoints, whose legs keep to the airspace as the plan's do."""
    scenario = plan.scenario
    places = to_points(np.concatenate([plan.positions_m, plan.positions_m[:1]]))
    times_s = np.arange(len(places)) * scenario.slot_s
    stops, lap_s = _Stops(places, times_s, times_s), times_s[-1]
    top_mps = top_speed_mps(plan)
    tried = []
    for tolerance_m in _TOLERANCES_M:
        while (fewer := _thinned(stops, tolerance_m, scenario.airspace)) is not None:
            stops = fewer
        tried.append((_paced(stops, _HURRIES[-1], top_mps)[2], stops))
        if len(tried) > 1 and tried[-1][0] <= _THIN_UNTIL * lap_s:
            break
    enough_s = max(_THIN_UNTIL * lap_s, _NO_BETTER * min(time_s for time_s, _ in tried))
    stops = next(stops for time_s, stops in (*tried[1:], tried[0]) if time_s <= enough_s)
    paces = [_paced(stops, hurry, top_mps) for hurry in _HURRIES]
    enough_s = max(_HURRY_UNTIL * lap_s, _NO_BETTER * min(pace[2] for pace in paces))
    holds_s, speeds_mps, duration_s = next(pace for pace in paces if pace[2] <= enough_s)
    leg = np.searchsorted(stops.arrive_s, times_s[:-1], side="right") - 1
    near = [(leg + step) % (len(stops.places) - 1) for step in (-1, 0, 1)]
    off_m = np.min([_off_leg_m(places[:-1], stops.places[i], stops.places[i + 1]) for i in near], 0)
    return Lap(to_positions_m(stops.places), holds_s, speeds_mps, duration_s, float(off_m.max()))


def top_speed_mps(plan: Plan) -> float:
    """Return the speed limit, as an autopilot takes it: to one, 0 means its own default."""
    return plan.scenario.max_speed_mps or _SLOWEST_MPS


def flying_s(points_m: Array, speeds_mps: Array, holds_s: Array | None = None) -> float:
    """Return the time for these legs: an S-curve each, overlapping where the corner allows it."""
    legs = np.diff(to_points(points_m))
    lengths_m, knee_mps = np.abs(legs), _ACCEL_MPS2**2 / _JERK_MPS3
    # The speed from which stopping takes half the leg, with and without reaching full braking.
    braked = (np.sqrt(knee_mps**2 + 4 * _ACCEL_MPS2 * lengths_m) - knee_mps) / 2
    reach_mps = np.where(braked > knee_mps, braked, np.cbrt(lengths_m**2 * _JERK_MPS3 / 4))
    peak_mps = np.minimum(speeds_mps, reach_mps).clip(1e-9)
    ramps_s = np.where(
        peak_mps > knee_mps, (peak_mps + knee_mps) / _ACCEL_MPS2, 2 * np.sqrt(peak_mps / _JERK_MPS3)
    )
    cut = 2 * np.abs(np.sin(np.angle(legs[1:] * legs[:-1].conj()) / 2)).clip(1e-9)
    overlaps_s = np.minimum(
        np.minimum(ramps_s[1:], ramps_s[:-1]), 2 * np.cbrt(6 * _RADIUS_M / cut / _JERK_MPS3)
    )
    holds_s = np.zeros(len(legs)) if holds_s is None else holds_s
    return float(
        (lengths_m / peak_mps + ramps_s + holds_s).sum() - overlaps_s[holds_s[1:] == 0].sum()
    )


def _paced(stops: _Stops, hurry: float, top_mps: float) -> tuple[Array, Array, float]:
    """Return the holds, the speeds and the lap's time, when flown this much faster than planned."""
    holds_s = (stops.leave_s - stops.arrive_s)[:-1]
    holds_s[0] += (stops.leave_s - stops.arrive_s)[-1]
    legs_s = stops.arrive_s[1:] - stops.leave_s[:-1]
    if len(legs_s) == 1:  # the plan hovers throughout
        holds_s += legs_s
    holds_s = np.round(holds_s / hurry)  # ArduPilot keeps whole seconds
    speeds_mps = (
        (hurry * np.abs(np.diff(stops.places)) / legs_s).clip(_SLOWEST_MPS).clip(max=top_mps)
    )
    return (
        holds_s,
        speeds_mps,
        max(flying_s(to_positions_m(stops.places), speeds_mps, holds_s), 1e-3),
    )


def _thinned(stops: _Stops, tolerance_m: float, airspace: Airspace) -> _Stops | None:
    """Put one stop for two neighbours b and c, wherever that costs little; None if nowhere."""
    places, arrive_s, leave_s = stops
    if len(places) < 3:
        return None
    b = np.arange(len(places) - 1)
    a, c, d = np.maximum(b - 1, 0), b + 1, np.minimum(b + 2, len(places) - 1)
    inner_b, inner_c = b > 0, c < d
    crawl_m = np.abs(places[c] - places[b])
    crawl_m[crawl_m > _HOVER_MPS * (arrive_s[c] - leave_s[b])] = np.inf
    corner, corner_m = _corner(places[a], places[b], places[c], places[d])
    between_s = (leave_s[b] + arrive_s[c]) / 2
    held = (leave_s[b] > arrive_s[b]) | (leave_s[c] > arrive_s[c])
    # Each choice is a cost, and the new stop: hold at b; drop b; or cut outside both.
    choices = [
        (crawl_m / 2, np.where(inner_c, places[b], places[c]), arrive_s[b], leave_s[c]),
        (np.where(inner_b, _missed_m(stops, a, b, c), np.inf), places[c], arrive_s[c], leave_s[c]),
        (np.where(inner_b & inner_c & ~held, corner_m, np.inf), corner, between_s, between_s),
    ]
    costs_m, new, new_arrive_s, new_leave_s = map(np.array, zip(*choices, strict=True))
    costs_m[0] -= SAME_PLACE_M / 2  # a hover comes before any other choice
    kind, at = np.nonzero(costs_m <= tolerance_m)
    for ends in (places[a[at]], places[d[at]]) if len(at) else ():
        breaches_m = airspace.breaches_m(to_positions_m(ends), to_positions_m(new[kind, at]))
        for depths_m in breaches_m.values():
            costs_m[kind[depths_m > _ROUNDING_M], at[depths_m > _ROUNDING_M]] = np.inf
    best, least_m = costs_m.argmin(axis=0), costs_m.min(axis=0)
    places, arrive_s, leave_s = (column.copy() for column in stops)
    busy, kept = np.zeros(len(places), bool), np.ones(len(places), bool)
    for i in np.argsort(least_m, kind="stable")[: np.count_nonzero(least_m <= tolerance_m)]:
        if not busy[a[i] : d[i] + 1].any():
            busy[i : i + 2], kept[i] = True, False
            places[i + 1] = new[best[i], i]
            arrive_s[i + 1], leave_s[i + 1] = new_arrive_s[best[i], i], new_leave_s[best[i], i]
    return None if kept.all() else _Stops(places[kept], arrive_s[kept], leave_s[kept])


def _missed_m(stops: _Stops, a: Array, b: Array, c: Array) -> Array:
    """Return how much stop b is missed by an even flight from a to c."""
    places, arrive_s, leave_s = stops
    share = (np.array([arrive_s[b], leave_s[b]]) - leave_s[a]) / (arrive_s[c] - leave_s[a])
    late_m = np.abs(places[a] + share * (places[c] - places[a]) - places[b]).max(axis=0)
    return np.maximum(_off_leg_m(places[b], places[a], places[c]), _ALONG * late_m)


def _corner(a: Array, b: Array, c: Array, d: Array) -> tuple[Array, Array]:
    """Return where legs ab and cd meet when drawn on, and how far that is from bc.

    Round a zone every shortcut is forbidden, and only this spares a waypoint.
    """
    into, out, across = b - a, d - c, c - b
    with np.errstate(all="ignore"):
        turn = (into.conj() * out).imag
        ahead, behind = (across.conj() * out).imag / turn, (into.conj() * across).imag / turn
    meet = (ahead > 0) & (behind > 0) & (np.abs(turn) > 1e-9)
    corner = b + np.where(meet, ahead, 0) * into
    return corner, np.where(meet, _off_leg_m(corner, b, c), np.inf)


def _off_leg_m(places: Array, start: Array, end: Array) -> Array:
    leg = end - start
    along = ((places - start) * leg.conj()).real / np.maximum(np.abs(leg) ** 2, 1e-30)
    return np.abs(start + along.clip(0, 1) * leg - places)
