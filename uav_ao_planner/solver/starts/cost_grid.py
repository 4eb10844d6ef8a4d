"""The users' costs on a grid over the site, and the rate of many loops on it at once.

Points are complex metres. Costs and levels are as the allocator's `Estimator` takes them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.rates import noise_w
from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.solver.allocation.base import Allocator


class _GridTuning(NamedTuple):
    # Cells of about a street's width over a town, which are still read in tens of milliseconds.
    cells: int = 16_000
    most_cells_across: int = 1000  # on a long, thin site
    # Good places lie up to this many altitudes, and this share of their span, beyond the users.
    border_altitudes: float = 1.5
    border_share: float = 0.1
    # A map may have them this many borders further, but all of a large one would coarsen the cells.
    map_borders: int = 5
    # In a crowd, this many users stand for the rest.
    most_users: int = 16
    # The costs are scaled so that a typical user's best place gives at least this SNR, and kept
    # this close to that in nats. Single precision is then enough, and the same places are chosen.
    least_snr: float = 0.1
    spread: float = 25.0
    # Going round a zone takes about this many times the time of going through it, and a cell in it
    # costs this many nats more, so that no stop is made there.
    detour: float = 3.0
    barred: float = 5.0
    # Good places are the best few, among a sample of the cells, for each of some random mixes of
    # the users. A mix's weights are raised to a power, so that a few users stand out in it.
    good_places: int = 6
    sampled_cells: int = 4000
    mixes: int = 24
    mix_exponent: int = 3


_TUNING = _GridTuning()


class CostGrid:
    """The part of the site that is worth flying over, in square cells."""

    def __init__(self, scenario: Scenario, allocator: Allocator) -> None:
        low_m, high_m = _extent_m(scenario)
        span_m = high_m - low_m
        self.cell_m = max(
            math.sqrt(span_m.prod() / _TUNING.cells), span_m.max() / _TUNING.most_cells_across
        )
        self._corner, self._shape = complex(*low_m), (span_m // self.cell_m + 2).astype(int)
        x_m, y_m = (
            low + self.cell_m * np.arange(n) for low, n in zip(low_m, self._shape, strict=True)
        )
        self._places = (x_m + 1j * y_m[:, None]).ravel()
        places_m = self._places.view(float).reshape(-1, 2)

        everybody, chosen = scenario.receivers(), _spread_out(scenario.users_m @ (1, 1j))
        receivers = everybody._replace(
            ids=tuple(everybody.ids[k] for k in chosen),
            positions_m=everybody.positions_m[chosen],
            heights_m=everybody.heights_m[chosen],
        )
        # Those who stand for a crowd share all the band and power, which leaves each SNR as it is.
        unit = noise_w(scenario) / len(chosen) / (scenario.budget_w / scenario.slots)
        loss = scenario.channel.slopes(receivers, places_m).loss
        logs = np.log(loss.T * (unit / scenario.own_gains[chosen]))
        typical = float(np.median(logs.min(axis=0)))
        logs -= max(typical + math.log(_TUNING.least_snr * len(chosen)), 0.0)
        self._logs = np.ascontiguousarray(
            logs.clip(-2 * _TUNING.spread, _TUNING.spread), np.float32
        )
        self._barred = _barred(scenario, places_m)
        self._logs[self._barred] += _TUNING.barred
        self.weights = scenario.weights[chosen] / scenario.weights[chosen].mean()
        self._estimator = allocator.estimator(self.weights)

    def first_levels(self) -> Array:
        """Return the levels, (K,), of even powers if each user were served from the best place."""
        return self._estimator.first_levels(self._logs.min(axis=0))

    def good_places(self, levels: Array, rng: np.random.Generator) -> Array:
        """Return places that are worth most at these levels to random groups, or to one user."""
        takes_turns, most = self._estimator.takes_turns, _TUNING.good_places
        some = rng.integers(len(self._logs), size=_TUNING.sampled_cells)
        rates = self._estimator.values(self._logs[some], levels)
        mixes = rng.random((_TUNING.mixes, len(levels))) ** _TUNING.mix_exponent
        mixes = np.vstack([mixes, np.eye(len(levels))[: len(levels) * takes_turns]])
        best = (mixes.astype(np.float32) @ rates.T).argpartition(-most)[:, -most:]
        return np.asarray(self._places[some[best.ravel()]])

    def rates(self, places: Array, slots: Array, levels: Array, floors: Array) -> Array:
        """Return the common rate, (B,), of loops that spend (B, M) `slots` at (B, M) `places`.

        It is 0 where it is seen to be under `floors`. `levels`, (B, K), are improved in place.
        """
        at = (places - self._corner) / self.cell_m + (0.5 + 0.5j)
        column, row = (
            index.clip(0, size - 1).astype(int)
            for index, size in zip((at.real, at.imag), self._shape, strict=True)
        )
        cells, times = row * self._shape[0] + column, slots / slots.sum(axis=1, keepdims=True)
        worth = 1 / (1 + _TUNING.detour * (times * self._barred.take(cells)).sum(axis=1))
        logs, times = self._logs.take(cells, axis=0), times.astype(np.float32)[:, None]
        return np.asarray(self._estimator.rates(logs, times, levels, floors / worth) * worth)


def _extent_m(scenario: Scenario) -> tuple[Array, Array]:
    """Return the corners of a box around the users and any map, within the fence and in reach."""
    low_m, high_m = scenario.users_m.min(axis=0), scenario.users_m.max(axis=0)
    border_m = _TUNING.border_altitudes * scenario.altitude_m
    border_m += _TUNING.border_share * (high_m - low_m).max()
    low_m, high_m = low_m - border_m, high_m + border_m
    if (gains := scenario.gain_map) is not None:
        more_m = _TUNING.map_borders * border_m
        low_m = np.clip((gains.x_m[0], gains.y_m[0]), low_m - more_m, low_m)
        high_m = np.clip((gains.x_m[-1], gains.y_m[-1]), high_m, high_m + more_m)
    fence_m = scenario.fence
    boxes = [] if fence_m is None else [(fence_m.min(axis=0), fence_m.max(axis=0))]
    if (start := scenario.start) is not None:
        reach_m = scenario.max_speed_mps * scenario.slot_s * scenario.slots / 2
        boxes.append((np.subtract(start[:2], reach_m), np.add(start[:2], reach_m)))
        low_m, high_m = np.minimum(low_m, start[:2]), np.maximum(high_m, start[:2])
    for least_m, most_m in boxes:
        low_m = np.maximum(np.minimum(low_m, most_m - border_m), least_m)
        high_m = np.minimum(np.maximum(high_m, least_m + border_m), most_m)
    return low_m, high_m


def _spread_out(users: Array) -> Array:
    """Return the indices of everybody or, in a crowd, of some who are far apart."""
    if len(users) <= _TUNING.most_users:
        return np.arange(len(users))
    chosen, gaps_m = [], np.abs(users - users.mean())
    for _ in range(_TUNING.most_users):
        chosen.append(int(gaps_m.argmax()))
        gaps_m = np.minimum(gaps_m, np.abs(users - users[chosen[-1]]))
    return np.array(chosen)


def _barred(scenario: Scenario, places_m: Array) -> Array:
    barred = np.zeros(len(places_m), bool)
    for at in range(0, len(places_m), 1000):
        some_m = places_m[at : at + 1000]
        for breach_m in scenario.airspace.breaches_m(some_m, some_m).values():
            barred[at : at + 1000] |= breach_m > 0
    return barred
