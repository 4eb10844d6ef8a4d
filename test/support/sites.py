"""Random sites, and a measure of paths in them that shares no code with the planner."""

import numpy as np

from support.scenarios import PAPER


def star(rng, centre_m, radius_m, corners, roughness=0.6):
    """Return a simple polygon, mostly concave, in either direction."""
    angles = (np.arange(corners) + rng.uniform(0, 0.45, corners)) * 2 * np.pi / corners
    points = radius_m * rng.uniform(1 - roughness, 1, corners) * np.exp(1j * angles)
    points = (points * np.exp(1j * rng.uniform(0, 7)))[:: rng.choice([-1, 1])]
    return (centre_m + np.c_[points.real, points.imag]).tolist()


def turned(rng, centre_m, corners_m):
    points = np.array(corners_m, float) @ (1, 1j) * np.exp(1j * rng.uniform(0, 7))
    return (centre_m + np.c_[points.real, points.imag]).tolist()


def cup(size_m, wall_m):
    """Return the corners of a U about 0, open to the north."""
    s, w = size_m, size_m - wall_m
    return [[-s, s], [-s, -s], [s, -s], [s, s], [w, s], [w, -w], [-w, -w], [-w, s]]


def random_site(rng, size_m=500.0, centre_m=(0.0, 0.0)):
    """Return the keys of an airspace: stars, cups, thin walls and discs, which may overlap."""
    centre_m = np.array(centre_m)
    keys = {"margin_m": rng.choice([0, 0, 0.002, 0.01, 0.04]) * size_m, "keep_out": []}
    if (kind := rng.integers(5)) == 0:
        keys["fence"] = turned(rng, centre_m, cup(size_m, size_m * rng.uniform(0.3, 0.8)))
    elif kind < 3:
        keys["fence"] = star(rng, centre_m, 1.4 * size_m, rng.choice([5, 8, 14, 30]))
    for _ in range(rng.integers(0 if "fence" in keys else 1, 6)):
        at_m, reach_m = (
            centre_m + rng.uniform(-0.8, 0.8, 2) * size_m,
            rng.uniform(0.05, 0.35) * size_m,
        )
        if (kind := rng.integers(5)) == 0:
            zone = {"x": at_m[0], "y": at_m[1], "radius_m": reach_m}
        elif kind == 1:
            wall = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * (2 * reach_m, size_m / 1000)
            zone = {"polygon": turned(rng, at_m, wall)}
        elif kind == 2:
            zone = {"polygon": turned(rng, at_m, cup(reach_m, 0.3 * reach_m))}
        else:
            zone = {"polygon": star(rng, at_m, reach_m, rng.choice([3, 4, 7, 12]))}
        keys["keep_out"].append(zone)
    return keys


def big_field(rng, corners=1000, zones=100):
    """Return the keys of a wavy fence around many small zones, half of them discs."""
    angles = np.arange(corners) * 2 * np.pi / corners
    points = (900 + 150 * np.sin(7 * angles) + rng.uniform(-3, 3, corners)) * np.exp(1j * angles)
    keep_out = [
        {"polygon": star(rng, at_m, 35, 6)}
        if i % 2
        else {"x": at_m[0], "y": at_m[1], "radius_m": 20}
        for i, at_m in enumerate(rng.uniform(-650, 650, (zones, 2)))
    ]
    return {"fence": np.c_[points.real, points.imag].tolist(), "keep_out": keep_out, "margin_m": 5}


def stray_m(keys, path_m, samples=40):
    """Return how far an open (P, 2) path is out of the keys' airspace at worst; negative if clear.

    Corners are measured against whole legs, and the legs at `samples` points each. A leg that
    properly crosses an outline counts as infinitely far out.
    """
    path = np.asarray(path_m) @ (1, 1j)
    tails, heads = (path[:-1], path[1:]) if len(path) > 1 else (path, path)
    points = (tails + np.linspace(0, 1, samples)[:, None] * (heads - tails)).ravel()
    worst = [-np.inf]
    outlines = [(keys["fence"], False)] if keys.get("fence") else []
    for zone in keys.get("keep_out") or ():
        if "polygon" in zone:
            outlines.append((zone["polygon"], True))
        else:
            centre = np.array([complex(zone["x"], zone["y"])])
            worst.append(zone["radius_m"] - _gaps(centre, tails, heads).min())
    for corners_m, barred_inside in outlines:
        a = np.array(corners_m) @ (1, 1j)
        b = np.roll(a, -1)
        turning = np.angle((b - points[:, None]) * (a - points[:, None]).conj()).sum(axis=1)
        barred = (abs(turning) > np.pi) == barred_inside
        worst += [(_gaps(points, a, b).min(axis=1) * np.where(barred, 1, -1)).max()]
        worst += [-_gaps(a, tails, heads).min()]
        if (_straddle(a, b, tails, heads) & _straddle(tails, heads, a, b).T).any():
            return np.inf
    return max(worst) + (keys.get("margin_m") or 0)


def _gaps(points, a, b):
    offsets = points[:, None] - a
    along = ((offsets * (b - a).conj()).real / (abs(b - a) ** 2 + 1e-30)).clip(0, 1)
    return abs(offsets - along * (b - a))


def _straddle(a, b, tails, heads):
    turn = (b - a).conj() / (abs(b - a) + 1e-30)
    one, other = (((ends[:, None] - a) * turn).imag for ends in (tails, heads))
    return (np.minimum(one, other) < -1e-6) & (np.maximum(one, other) > 1e-6)


def closed(loop_m):
    return np.vstack([loop_m, loop_m[:1]])


def random_site_keys(seed):
    """Return the keys of a scenario on a random site that has a plan; some start at rest."""
    rng = np.random.default_rng(seed)
    size_m, centre_m = 10 ** rng.uniform(2, 3), rng.choice([0, 0, 5e5]) * np.array([1, 11])
    keys = PAPER | random_site(rng, size_m, centre_m)
    keys |= {
        "users": (centre_m + rng.uniform(-size_m, size_m, (rng.integers(1, 9), 2))).tolist(),
        "altitude_m": rng.uniform(30, 120),
        "slots": int(rng.choice([2, 5, 20, 60, 60, 120])),
        "slot_s": rng.choice([0.5, 1, 3]),
        "max_speed_mps": rng.uniform(5, 25),
        "max_accel_mps2": rng.choice([None, 1, 3]),
    }
    places_m = centre_m + rng.uniform(-size_m, size_m, (rng.choice([0, 9]), 1, 2))
    for (x, y), *_ in (place_m for place_m in places_m if stray_m(keys, place_m) < 0):
        keys["start"] = {"x": x, "y": y}
    return keys
