"""From each user's readings to a trend, and to patches where the trend is wrong. All in dB."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.channel.corrected import Patches


class _CorrectionsTuning(NamedTuple):
    """How readings are weighed, and how far their evidence spreads."""

    # Readings from one square of this size are one piece of evidence.
    spot_m: float = 8.0
    # The spread of each of a trend's numbers: what all users have in common, and each one's own.
    common_spread: Array = np.array([10.0, 1.0, 0.5])
    own_spread: Array = np.array([5.0, 0.2, 0.1])
    # Whatever was read, an obstacle never helps and the loss grows with the range.
    least_trend: Array = np.array([-np.inf, -1.0, -0.5])
    # The noise is taken to be at least this, so that no reading counts as exact.
    least_noise_db: float = 0.5
    # A reading this many noises from the median of itself and its neighbours in time is a spike.
    spike_noises: float = 3.5
    # Over this share of spikes some come in pairs, so more neighbours on each side are asked.
    many_spikes: float = 0.04
    wide_neighbours: int = 3
    # Evidence fades: slowly against the model, faster against newer readings from the same spot.
    fading_s: float = 1500.0
    superseded_s: float = 100.0
    # Ages stop at so many times `fading_s`, so that a spot's weights never all round to zero.
    most_fadings: int = 20
    # A place says little of a user who has since walked this far. The power sets how sharply.
    walked_m: float = 10.0
    walked_power: int = 4
    # The trends and the roughness that they leave depend on each other, so they are fitted in turn.
    fit_rounds: int = 2
    # Neighbouring spots share most of their roughness, so this many count as one.
    spots_alike: int = 3
    # A roughness under this, in dB^2, gets no patches.
    least_roughness: float = 1.0
    # A wide blur and then a narrow one: its radius, and the evidence that halves the model's say.
    blurs: tuple[tuple[float, float], ...] = ((25.0, 2.0), (6.0, 0.1))
    # The patches reach so many wide radii past the readings, to fade out before their edge.
    border_radii: int = 4
    # Cells grow from the finest, to bound the size of all the tables together and of one side.
    finest_cell_m: float = 5.0
    most_cells: int = 400_000
    most_cells_across: int = 1000
    # A blur falls no further past this, short of the tiny numbers on which a processor is slow.
    most_squared_radii: int = 30


_TUNING = _CorrectionsTuning()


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
    noise_db = max(float(np.quantile(steps_db, 0.25)) / 0.45, _TUNING.least_noise_db)
    spots = [_spots(each, noise_db, now_s) for each in users]
    counts = np.concatenate([each.support for each in spots])
    roughness = noise_db**2
    for _ in range(_TUNING.fit_rounds):
        trends = _trends(spots, noise_db**2, roughness)
        left = [
            each.extra_db - each.terms @ trend for each, trend in zip(spots, trends, strict=True)
        ]
        chance = float(np.mean(noise_db**2 / np.maximum(counts, 1.0)))
        roughness = max(float(np.mean(np.concatenate(left) ** 2)) - chance, 0.0)
    typical = np.concatenate([each.terms for each in spots]).mean(axis=0)
    trends = np.vstack([trends, trends[(trends @ typical).argmax()]])
    if roughness < max(chance, _TUNING.least_roughness):
        return trends, None
    return trends, _patches(spots, left, noise_db**2 / roughness)


def _spots(readings: Readings, noise_db: float, now_s: float) -> _Spots:
    """Average by place, leaving out any reading that its neighbours in time do not bear out."""
    spike = _spikes(readings.extra_db, noise_db, 1)
    if spike.mean() > _TUNING.many_spikes:
        spike = _spikes(readings.extra_db, noise_db, _TUNING.wide_neighbours)
    if not spike.all():
        readings = Readings(*(column[~spike] for column in readings))
    places_m = readings.east_m + 1j * readings.north_m
    _, spot = np.unique(np.round(places_m / _TUNING.spot_m), return_inverse=True)
    users_m = readings.user_east_m + 1j * readings.user_north_m
    relevance = 1 / (1 + (np.abs(users_m - users_m[-1]) / _TUNING.walked_m) ** _TUNING.walked_power)
    ages_s = (now_s - readings.time_s).clip(0, _TUNING.most_fadings * _TUNING.fading_s)
    weights = relevance * np.exp(-ages_s / _TUNING.superseded_s)
    weights /= np.bincount(spot, weights)[spot]
    east_m, north_m, extra_db, *terms, relevance = (
        np.bincount(spot, weights * column)
        for column in (*readings[1:3], readings.extra_db, 1.0, *readings[6:], relevance)
    )
    count = np.bincount(spot, np.exp(-ages_s / _TUNING.fading_s))
    return _Spots(np.array([east_m, north_m]), extra_db, np.array(terms).T, count, relevance)


def _spikes(values_db: Array, noise_db: float, neighbours: int) -> Array:
    padded = np.pad(values_db, neighbours, "reflect")
    windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * neighbours + 1)
    return np.asarray(
        np.abs(values_db - np.sort(windows)[:, neighbours]) > _TUNING.spike_noises * noise_db
    )


def _trends(users: list[_Spots], noise: float, roughness: float) -> Array:
    """Return (U, 3) trends: each user's least-squares fit, drawn towards what all agree on."""
    normals, moments = [], []
    for spots in users:
        weighted = spots.terms.T / (noise / spots.support + _TUNING.spots_alike * roughness)
        normals.append(weighted @ spots.terms)
        moments.append(weighted @ spots.extra_db[:, None])
    own = np.diag(_TUNING.own_spread**-2.0)
    inverses = np.linalg.inv(np.array(normals) + own)
    common = np.linalg.solve(
        (own @ inverses @ normals).sum(axis=0) + np.diag(_TUNING.common_spread**-2.0),
        (own @ inverses @ moments).sum(axis=0),
    )
    return np.asarray(
        np.maximum((inverses @ (moments + own @ common))[:, :, 0], _TUNING.least_trend)
    )


def _patches(users: list[_Spots], left_db: list[Array], noise_share: float) -> Patches:
    """Spread what the trends left over the ground nearby, fading to nothing away from it."""
    places_m = np.hstack([each.places_m for each in users])
    border_m = _TUNING.border_radii * _TUNING.blurs[0][0]
    corner_m = places_m.min(axis=1) - border_m
    span_m = places_m.max(axis=1) + border_m - corner_m
    cell_m = max(math.sqrt(span_m.prod() * len(users) / _TUNING.most_cells), _TUNING.finest_cell_m)
    cell_m = max(cell_m, span_m.max() / _TUNING.most_cells_across)
    x_m, y_m = (
        low + cell_m * np.arange(size // cell_m + 2)
        for low, size in zip(corner_m, span_m, strict=True)
    )
    loss_db = np.zeros((len(users) + 1, len(y_m), len(x_m)), np.float32)
    for table, spots, rest_db in zip(loss_db, users, left_db, strict=False):
        weights = (spots.relevance / (1 + noise_share / spots.support)).astype(np.float32)
        columns, rows = np.rint((spots.places_m.T - corner_m) / cell_m).astype(int).T
        for radius_m, doubt in _TUNING.blurs:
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
    return np.asarray(
        np.exp(-0.5 * np.minimum(radii.astype(np.float32) ** 2, _TUNING.most_squared_radii))
    )
