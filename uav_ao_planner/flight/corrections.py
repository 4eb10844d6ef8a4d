"""From each user's readings to a trend, and to patches where the trend is wrong. All in dB."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.channel.corrected import Patches

# Readings from one square of this size are one piece of evidence.
_SPOT_M = 8.0
# The spread of each of a trend's numbers: what all users have in common, and each one's own.
_COMMON_SPREAD, _OWN_SPREAD = np.array([10.0, 1.0, 0.5]), np.array([5.0, 0.2, 0.1])
# Whatever was read, an obstacle never helps and the loss grows with the range.
_LEAST_TREND = np.array([-np.inf, -1.0, -0.5])
_LEAST_NOISE_DB, _SPIKE_NOISES, _MANY_SPIKES = 0.5, 3.5, 0.04
# Evidence fades: slowly against the model, faster against newer readings from the same spot.
_FADING_S, _SUPERSEDED_S = 1500.0, 100.0
# A place says little of a user who has since walked this far.
_WALKED_M = 10.0
# A wide blur and then a narrow one: its radius, and the evidence that halves the model's say.
_BLURS = ((25.0, 2.0), (6.0, 0.1))
_FINEST_CELL_M, _MOST_CELLS = 5.0, 400_000


class Readings(NamedTuple):
    """One user's readings in the order of time; every field is (R,), or a number for just one."""

    time_s: Array
    east_m: Array  # of the vehicle
    north_m: Array
    user_east_m: Array
    user_north_m: Array
    extra_db: Array  # the loss that was read, less the model's
    obstacles_db: Array  # see `corrected.terms`
    distance_db: Array


class _Spots(NamedTuple):
    """One user's mean readings in each square that has any."""

    places_m: Array  # (2, S)
    extra_db: Array
    terms: Array  # (S, 3)
    support: Array  # how many readings, as far as they still hold
    relevance: Array  # 1, unless the user has walked since


def fit(users: list[Readings], now_s: float) -> tuple[Array, Patches | None]:
    """Return trends and patches with a row for each user, and a last one for anybody else.

    Every user has three readings or more. One who has none is taken to be as badly off as the
    worst: a user must not lose power to the others just because they are heard.
    """
    steps_db = np.concatenate([np.abs(np.diff(each.extra_db)) for each in users])
    # For normal noise, a quarter of all steps are under 0.45 of its spread.
    noise_db = max(float(np.quantile(steps_db, 0.25)) / 0.45, _LEAST_NOISE_DB)
    spots = [_spots(each, noise_db, now_s) for each in users]
    counts = np.concatenate([each.support for each in spots])
    roughness = noise_db**2
    for _ in range(2):
        trends = _trends(spots, noise_db**2, roughness)
        left = [
            each.extra_db - each.terms @ trend for each, trend in zip(spots, trends, strict=True)
        ]
        chance = float(np.mean(noise_db**2 / np.maximum(counts, 1.0)))
        roughness = max(float(np.mean(np.concatenate(left) ** 2)) - chance, 0.0)
    typical = np.concatenate([each.terms for each in spots]).mean(axis=0)
    trends = np.vstack([trends, trends[(trends @ typical).argmax()]])
    if roughness < max(chance, 1.0):
        return trends, None
    return trends, _patches(spots, left, noise_db**2 / roughness)


def _spots(readings: Readings, noise_db: float, now_s: float) -> _Spots:
    """Average by place, leaving out any reading that its neighbours in time do not bear out."""
    spike = _spikes(readings.extra_db, noise_db, 1)
    if spike.mean() > _MANY_SPIKES:  # then some come in pairs
        spike = _spikes(readings.extra_db, noise_db, 3)
    if not spike.all():
        readings = Readings(*(column[~spike] for column in readings))
    places_m = readings.east_m + 1j * readings.north_m
    _, spot = np.unique(np.round(places_m / _SPOT_M), return_inverse=True)
    users_m = readings.user_east_m + 1j * readings.user_north_m
    relevance = 1 / (1 + (np.abs(users_m - users_m[-1]) / _WALKED_M) ** 4)
    ages_s = (now_s - readings.time_s).clip(0, 20 * _FADING_S)
    weights = relevance * np.exp(-ages_s / _SUPERSEDED_S)
    weights /= np.bincount(spot, weights)[spot]
    east_m, north_m, extra_db, *terms, relevance = (
        np.bincount(spot, weights * column)
        for column in (*readings[1:3], readings.extra_db, 1.0, *readings[6:], relevance)
    )
    count = np.bincount(spot, np.exp(-ages_s / _FADING_S))
    return _Spots(np.array([east_m, north_m]), extra_db, np.array(terms).T, count, relevance)


def _spikes(values_db: Array, noise_db: float, neighbours: int) -> Array:
    padded = np.pad(values_db, neighbours, "reflect")
    windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * neighbours + 1)
    return np.asarray(
        np.abs(values_db - np.sort(windows)[:, neighbours]) > _SPIKE_NOISES * noise_db
    )


def _trends(users: list[_Spots], noise: float, roughness: float) -> Array:
    """Return (U, 3) trends: each user's least-squares fit, drawn towards what all agree on."""
    normals, moments = [], []
    for spots in users:
        # Neighbouring spots share most of their roughness, so they count as fewer.
        weighted = spots.terms.T / (noise / spots.support + 3 * roughness)
        normals.append(weighted @ spots.terms)
        moments.append(weighted @ spots.extra_db[:, None])
    own = np.diag(_OWN_SPREAD**-2.0)
    inverses = np.linalg.inv(np.array(normals) + own)
    common = np.linalg.solve(
        (own @ inverses @ normals).sum(axis=0) + np.diag(_COMMON_SPREAD**-2.0),
        (own @ inverses @ moments).sum(axis=0),
    )
    return np.asarray(np.maximum((inverses @ (moments + own @ common))[:, :, 0], _LEAST_TREND))


def _patches(users: list[_Spots], left_db: list[Array], noise_share: float) -> Patches:
    """Spread what the trends left over the ground nearby, fading to nothing away from it."""
    places_m, border_m = np.hstack([each.places_m for each in users]), 4 * _BLURS[0][0]
    corner_m = places_m.min(axis=1) - border_m
    span_m = places_m.max(axis=1) + border_m - corner_m
    cell_m = max(math.sqrt(span_m.prod() * len(users) / _MOST_CELLS), _FINEST_CELL_M)
    cell_m = max(cell_m, span_m.max() / 1000)
    x_m, y_m = (
        low + cell_m * np.arange(size // cell_m + 2)
        for low, size in zip(corner_m, span_m, strict=True)
    )
    loss_db = np.zeros((len(users) + 1, len(y_m), len(x_m)), np.float32)
    for table, spots, rest_db in zip(loss_db, users, left_db, strict=False):
        weights = (spots.relevance / (1 + noise_share / spots.support)).astype(np.float32)
        columns, rows = np.rint((spots.places_m.T - corner_m) / cell_m).astype(int).T
        for radius_m, doubt in _BLURS:
            across, up = (
                _bell((axis_m - at_m[:, None]) / max(radius_m, cell_m))
                for axis_m, at_m in zip((x_m, y_m), spots.places_m, strict=True)
            )
            unexplained_db = rest_db.astype(np.float32) - table[rows, columns]
            weighted = up.T * weights
            table += (weighted * unexplained_db) @ across / (weighted @ across + doubt)
    loss_db[:, [0, -1]] = loss_db[:, :, [0, -1]] = 0.0
    return Patches(corner_m, cell_m, loss_db)


def _bell(radii: Array) -> Array:
    """Return a bell curve that stops short of the tiny numbers on which a processor is slow."""
    return np.asarray(np.exp(-0.5 * np.minimum(radii.astype(np.float32) ** 2, 30)))
