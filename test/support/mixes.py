"""Seeded scenarios over every mix of band, channel and limit, as plain keys in metres."""

import numpy as np

from support.oracle import TOWNS, gains_db, places
from support.scenarios import random_keys

BANDS = ("equal", "shared")
CHANNELS = ("free space", "own", "path_loss_exponent", "environment", "gain_map", "buildings")
ROUGH = CHANNELS[-2:]
LIMITS = (
    "max_accel_mps2",
    "peak_power_w",
    "start",
    "fence",
    "concave",
    "disc",
    "polygon",
    "margin_m",
)


def kinds(seed):
    """Return a seed's band and channel. Any 12 seeds in a row have every pair."""
    return BANDS[seed % 2], CHANNELS[seed // 2 % len(CHANNELS)]


def limits_in(keys):
    """Return the names in `LIMITS` that the scenario has."""
    found = {key for key in LIMITS if keys.get(key) is not None}
    found |= {"polygon" if "polygon" in zone else "disc" for zone in keys.get("keep_out", [])}
    if "fence" in keys:
        edges = np.diff(places([*keys["fence"], *keys["fence"][:2]]))
        turns = np.angle(edges[1:] / edges[:-1])
        found |= {"concave"} if turns.min() < 0 < turns.max() else set()
    return found


def mixed_keys(seed):
    """Return `random_keys` with a band, a channel, and perhaps polygons and a margin."""
    keys, rng = random_keys(seed), np.random.default_rng([seed, 1])
    keys = {key: value for key, value in keys.items() if value is not None}
    users = places(keys["users"])
    centre = np.round(users[0] / 5e5) * 5e5  # `random_keys` may shift the site by multiples of this
    size_m = max(abs(users - centre).max(), 100)
    keys["band"], channel = kinds(seed)
    return keys | _site(rng, keys, centre, size_m) | _radio(rng, keys, channel, centre, size_m)


def _outline(rng, centre, size_m):
    """Return a simple polygon, in either direction: a star, or a cup that no one point sees."""
    if rng.random() < 0.3:
        x, y = rng.uniform(0.2, 0.7), rng.uniform(-0.7, 0.5)
        ring = 0.7 * places([(-1, -1), (1, -1), (1, 1), (x, 1), (x, y), (-x, y), (-x, 1), (-1, 1)])
    else:
        count = rng.choice([3, 4, 6, 12, 40])
        turns = (np.arange(count) + rng.uniform(0, 0.45, count)) / count
        ring = np.exp(2j * np.pi * turns) * rng.uniform(rng.uniform(0.3, 1), 1, count)
    ring = centre + ring[:: rng.choice([-1, 1])] * size_m * np.exp(2j * np.pi * rng.random())
    return np.column_stack([ring.real, ring.imag]).tolist()


def _scattered(rng, centre, size_m, most):
    return centre + rng.uniform(-size_m, size_m, (rng.integers(1, most + 1), 2)) @ (1, 1j)


def _site(rng, keys, centre, size_m):
    site = {}
    if rng.random() < 0.4:
        site["fence"] = _outline(rng, centre, size_m * rng.uniform(0.9, 2))
    if rng.random() < 0.4:
        site["keep_out"] = keys.get("keep_out", []) + [
            {"polygon": _outline(rng, place, size_m * rng.uniform(0.03, 0.35))}
            for place in _scattered(rng, centre, 0.7 * size_m, 4)
        ]
    if rng.random() < 0.6 and {"fence", "keep_out"} & {*keys, *site}:
        site["margin_m"] = size_m * 10 ** rng.uniform(-3, -1.2)
    return site


def _radio(rng, keys, channel, centre, size_m):
    radio, users = {}, keys["users"]
    if channel == "own" or (channel != "free space" and rng.random() < 0.3):
        heights_m = keys["altitude_m"] * rng.uniform(-0.3, 0.9, len(users))
        radio["users"] = users = [
            user | {"z": z, "gain_db": rng.uniform(-12, 6)}
            for user, z in zip(users, heights_m, strict=True)
        ]
    if channel == "path_loss_exponent" or (channel == "environment" and rng.random() < 0.3):
        radio["path_loss_exponent"] = rng.uniform(1.6, 4)
    if channel == "environment":
        radio["environment"] = str(rng.choice(list(TOWNS)))
    if channel == "gain_map":
        radio["users"] = [{k: v for k, v in user.items() if k != "z"} for user in users]
        radio["gain_map"] = _gain_map(rng, keys, centre, size_m)
    if channel == "buildings":
        radio |= _town(rng, keys, centre, size_m)
    return radio


def _gain_map(rng, keys, centre, size_m):
    """Return free space with random shadows, on a grid that may not reach every user."""
    x_m, y_m = (
        middle + size_m * rng.uniform(0.6, 1.3) * np.linspace(-1, 1, rng.integers(2, 20))
        for middle in (centre.real, centre.imag)
    )
    gain_db = gains_db(keys, (x_m + 1j * y_m[:, None]).ravel()).T.reshape(-1, len(y_m), len(x_m))
    gain_db -= rng.uniform(0, 30) * (rng.random(gain_db.shape) < rng.random())
    ids = [f"u{index}" for index in range(len(gain_db))]
    return {"x_m": x_m, "y_m": y_m, "gain_db": gain_db, "user_ids": ids}


def _town(rng, keys, centre, size_m):
    """Return buildings that may overlap, stand on users, and reach the flight's height."""
    buildings = [
        {
            "height_m": keys["altitude_m"] * rng.uniform(0.05, 1.1),
            "rings_m": [_outline(rng, place, size_m * rng.uniform(0.02, 0.15))],
        }
        for place in _scattered(rng, centre, size_m, 20)
    ]
    return {"buildings": buildings, "blocked_loss_db": rng.uniform(3, 40)}
