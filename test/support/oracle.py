"""Judges a plan by its scenario's plain keys, with numpy alone and none of the planner's code.

Places are complex numbers, x + iy, in metres.
"""

import numpy as np

ROUNDING, ROUNDING_M = 1 + 1e-9, 1e-6
# The S-curve's two constants, and the excess loss in dB in sight and out of it.
TOWNS = {
    "suburban": (4.88, 0.43, 0.1, 21),
    "urban": (9.61, 0.16, 1, 20),
    "dense_urban": (12.08, 0.11, 1.6, 23),
    "high_rise": (27.23, 0.08, 2.3, 34),
}


def places(points):
    rows = [(p["x"], p["y"]) if isinstance(p, dict) else p for p in points]
    return np.array(rows, float) @ (1, 1j)


def _cross(first, second):
    return (first.conj() * second).imag


def _to_segments(points, begins, ends):
    spans, offsets = ends - begins, points - begins
    along = (offsets * spans.conj()).real / np.maximum(abs(spans) ** 2, 1e-300)
    return abs(offsets - along.clip(0, 1) * spans)


def _depth_inside(ring, points):
    """The distance from each point to the outline, negative outside it."""
    following, points = np.roll(ring, -1), points[:, None]
    winding = np.angle((following - points) * (ring - points).conj()).sum(axis=1)
    return _to_segments(points, ring, following).min(axis=1) * np.where(abs(winding) > 3, 1, -1)


class Site:
    """The fence and the zones, each under its key."""

    def __init__(self, keys):
        zones = keys.get("keep_out") or []
        self.margin_m = keys.get("margin_m") or 0
        self.discs = [(complex(z["x"], z["y"]), z["radius_m"]) for z in zones if "radius_m" in z]
        self.rings = [("keep_out", places(z["polygon"])) for z in zones if "polygon" in z]
        for building in keys.get("buildings") or []:
            if building["height_m"] + self.margin_m >= keys["altitude_m"]:
                self.rings.append(("keep_out", places(building["rings_m"][0])))
        if keys.get("fence") is not None:
            self.rings.append(("fence", places(keys["fence"])))

    def room_m(self, points):
        """Yield each shape's key, and how far each point is on the right side of its margin."""
        for centre, radius_m in self.discs:
            yield "keep_out", abs(points - centre) - radius_m - self.margin_m
        for key, ring in self.rings:
            yield key, _depth_inside(ring, points) * (1 if key == "fence" else -1) - self.margin_m

    def broken(self, path):
        """Return the keys of the shapes that any leg of the closed path intrudes on."""
        found = {key for key, room_m in self.room_m(path) if room_m.min() < -ROUNDING_M}
        begins, ends = path[:, None], np.roll(path, -1)[:, None]
        least_m = self.margin_m - ROUNDING_M
        for centre, radius_m in self.discs:
            if _to_segments(centre, begins, ends).min() < radius_m + least_m:
                found.add("keep_out")
        for key, ring in self.rings:
            following = np.roll(ring, -1)
            crossed = _straddle(begins, ends, ring, following)
            crossed &= _straddle(ring, following, begins, ends)
            if crossed.any() or _to_segments(ring, begins, ends).min() < least_m:
                found.add(key)
        return found


def _straddle(begins, ends, firsts, seconds):
    """Whether each pair of points lies on both sides of the line through a segment."""
    sides = [_cross(ends - begins, points - begins) for points in (firsts, seconds)]
    least = ROUNDING_M * abs(ends - begins)
    return (np.minimum(*sides) < -least) & (np.maximum(*sides) > least)


def path_faults(keys, path):
    """Return the keys of the limits that a closed path breaks."""
    found, slot_s = Site(keys).broken(path), keys["slot_s"]
    steps = np.roll(path, -1) - path
    bends = steps - np.roll(steps, 1)
    if start := keys.get("start"):
        bends = np.append(
            bends, steps[0] - complex(start.get("vx", 0), start.get("vy", 0)) * slot_s
        )
        if abs(path[0] - complex(start["x"], start["y"])) > ROUNDING_M:
            found.add("start")
    for key, sizes in (("max_speed_mps", steps / slot_s), ("max_accel_mps2", bends / slot_s**2)):
        if keys.get(key) is not None and abs(sizes).max() > keys[key] * ROUNDING:
            found.add(key)
    return found


def _of_users(keys, key, default):
    return np.array(
        [u.get(key, default) if isinstance(u, dict) else default for u in keys["users"]]
    )


def _mapped_db(grid, path):
    """Interpolate along x, then along y. The map's users are in the scenario's order."""
    weights = [
        np.array([np.interp(at, axis, unit) for unit in np.eye(len(axis))])
        for at, axis in ((path.real, grid["x_m"]), (path.imag, grid["y_m"]))
    ]
    return np.einsum("kyx,xn,yn->nk", np.asarray(grid["gain_db"], float), *weights)


def gains_db(keys, path):
    """Return each link's gain, (N, K), as if no building stood in its way."""
    own_db = _of_users(keys, "gain_db", 0)
    if keys.get("gain_map") is not None:
        return own_db + _mapped_db(keys["gain_map"], path)
    drop_m = keys["altitude_m"] - _of_users(keys, "z", 0)
    links = abs(path[:, None] - places(keys["users"])) + 1j * drop_m
    gain_db = keys["gain_at_1m_db"] - 10 * keys.get("path_loss_exponent", 2) * np.log10(abs(links))
    if town := keys.get("environment"):
        a, b, seen_db, hidden_db = TOWNS[town]
        odds_hidden = a * np.exp(b * (a - np.angle(links, deg=True)))
        gain_db -= (seen_db + hidden_db * odds_hidden) / (1 + odds_hidden)
    return own_db + gain_db


def rates_bps(keys, path, power_w, shares, loss_db=0):
    band_hz = keys["bandwidth_hz"] * shares
    signal_hz = power_w * 10 ** (
        (gains_db(keys, path) - loss_db - keys["noise_dbm_per_hz"] + 30) / 10
    )
    snr = np.divide(signal_hz, band_hz, out=np.zeros_like(signal_hz), where=band_hz > 0)
    return (band_hz * np.log1p(snr)).mean(axis=0) / np.log(2)


def faults(keys, plan):
    """Return the keys of the limits that the plan breaks, and the names of its untrue figures."""
    path, power_w = plan.positions_m @ (1, 1j), plan.power_w
    shape = keys["slots"], len(keys["users"])
    if (path.shape, power_w.shape) != (shape[:1], shape):
        return ["shape"]
    if not (np.isfinite(path).all() and np.isfinite(power_w).all() and power_w.min() >= 0):
        return ["finite"]
    found, output_w = path_faults(keys, path), power_w.sum(axis=1)
    for key, used_w in (
        ("total_power_w", output_w.sum()),
        ("average_power_w", output_w.mean()),
        ("peak_power_w", output_w.max()),
    ):
        if keys.get(key) is not None and used_w > keys[key] * ROUNDING:
            found.add(key)
    shares = plan.band_share if keys.get("band") == "shared" else np.full(shape, 1 / shape[1])
    if not (shares.min() >= 0 and shares.sum(axis=1).max() <= ROUNDING):
        found.add("band")
    # Among buildings, a rate lies between those of a link that is never and always in sight.
    shadow_db = keys.get("blocked_loss_db", 20) if keys.get("buildings") else 0
    least, most = (rates_bps(keys, path, power_w, shares, loss_db) for loss_db in (shadow_db, 0))
    if not ((least * (1 - 1e-6) <= plan.rates_bps) & (plan.rates_bps <= most * (1 + 1e-6))).all():
        found.add("rates_bps")
    objective = (plan.rates_bps / _of_users(keys, "weight", 1)).min()
    if not (objective > 0 and abs(plan.min_rate_bps / objective - 1) < 1e-6):
        found.add("min_rate_bps")
    return sorted(found)
