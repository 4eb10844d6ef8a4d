"""Users who would take the vehicle away or starve the rest: bad fixes, the far, and the costly."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.plan import Plan
from uav_ao_planner.model.scenario import Scenario

DEFAULT_RANGE_M = 3000.0
MAX_FIX_ERROR_M = 100.0  # one standard deviation

_MOST_CENTRES = 100  # tried for the main group
_MOST_NAMED = 5
# A loner is this far from the others' middle, and this many times as far as any of them.
_LONER_M, _LONER_RATIO = 1000.0, 5.0
# A user starves the others when they keep less than this of the power that their weights claim.
_STARVED = 0.1


def fix_fault(lat_lon: Sequence[float] | None, variance_m2: float = 0.0) -> str:
    """Return why a position is of no use, if it is not. `lat_lon` is None for one in metres."""
    if lat_lon is not None and max(map(abs, lat_lon)) < 1e-6:
        return "its fix is at 0, 0, which a receiver gives when it has none"
    if variance_m2 > MAX_FIX_ERROR_M**2:
        return f"its covariance means an error of over {MAX_FIX_ERROR_M:g} m"
    return ""


def gaps_from_main_group_m(users_m: Array, range_m: float, favoured: Array | None = None) -> Array:
    """Return each user's distance from the most users that stand within range of one of them.

    Of groups that are as large, one with `favoured` (K,) users wins, then that nearer x = y = 0.
    """
    places = users_m @ (1, 1j)
    if np.hypot(*np.ptp(users_m, axis=0)) <= range_m:
        return np.zeros(len(places))
    centres = places[:: -(-len(places) // _MOST_CENTRES)]
    near = np.abs(centres[:, None] - places) <= range_m
    favour = np.zeros(len(centres)) if favoured is None else (near & favoured).sum(axis=1)
    group = near[np.lexsort((-np.abs(centres), favour, near.sum(axis=1)))[-1]]
    gaps_m = np.zeros(len(places))
    if not group.all():
        from scipy.spatial import cKDTree  # slow to import, and seldom needed

        gaps_m[~group] = cKDTree(users_m[group]).query(users_m[~group])[0]
    return gaps_m


def stray_warnings(scenario: Scenario) -> list[str]:
    """Return warnings about users so far off that a flying planner would set them aside."""
    if scenario.start is None:
        gaps_m = gaps_from_main_group_m(scenario.users_m, DEFAULT_RANGE_M)
    else:
        gaps_m = np.hypot(*(scenario.users_m - scenario.start[:2]).T)
    if not len(far := np.flatnonzero(gaps_m > DEFAULT_RANGE_M)):
        return loner_warnings(scenario)
    names = some_of([f"{scenario.user_ids[k]} ({gaps_m[k] / 1000:,.1f} km)" for k in far])
    whence = "the main group" if scenario.start is None else "the start"
    return [f"far from {whence}, which lowers every user's rate: {names}; check the positions"]


def loner_warnings(scenario: Scenario) -> list[str]:
    """Name one user who stands far from all the others, and so draws the vehicle from them."""
    if len(users_m := scenario.users_m) < 3 or np.ptp(users_m, axis=0).sum() < _LONER_M:
        return []
    gaps_m = np.hypot(*(users_m - np.median(users_m, axis=0)).T)
    second, first = np.argsort(gaps_m)[-2:]
    if gaps_m[first] < max(_LONER_M, _LONER_RATIO * gaps_m[second]):
        return []
    name, gap_km = scenario.user_ids[first], gaps_m[first] / 1000
    return [f"{name} is {gap_km:.1f} km from the other users, and draws the vehicle away"]


def power_warnings(plan: Plan) -> list[str]:
    """Name a user who takes nearly all the power."""
    used_w, weights = plan.power_w.sum(axis=0), plan.scenario.weights
    if len(used_w) < 2 or not used_w.any():
        return []
    most = int(used_w.argmax())
    share = used_w[most] / used_w.sum()
    if share < 1 - _STARVED * (1 - weights[most] / weights.sum()):
        return []
    return [f"{plan.user_ids[most]} takes nearly all the power, which starves the other users"]


def some_of(names: Sequence[str]) -> str:
    """Return a list that stays short."""
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
