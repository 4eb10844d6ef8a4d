"""The users' costs on a grid over the site, and the rate of many loops on it at once.

Points are complex metres. A cost is the power that gives an SNR of 1 with an equal band, as a
multiple of the average power. Levels are the logarithms of the water levels.
"""

from __future__ import annotations

import math

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.rates import noise_w
from uav_ao_planner.model.scenario import Scenario

_CELLS = 16_000
# A map may have good places far from its users, but all of a large one would make the cells coarse.
_MAP_BORDERS = 5
# In a crowd, this many users stand for the rest.
_MOST_USERS = 16
# The costs are scaled so that a typical user's best place gives at least this SNR, and kept this
# close to that in nats. Single precision is then enough, and the choice of places is the same.
_LEAST_SNR, _SPREAD = 0.1, 25.0
_MOST_PASSES, _SETTLED = 8, 1e-3
# Going round a zone takes about this many times the time of going through it, and a cell in
# it costs this many nats more, so that no stop is made there.
_DETOUR, _BARRED = 3.0, 5.0
# A shared band goes to the users by this power of their rates, rescaled this often to level them.
_KEENNESS, _AUCTIONS = 8, 5
_GOOD_PLACES, _TASTES = 6, 24


class CostGrid:
    """The part of the site that is worth flying over, in square cells."""

    def __init__(self, scenario: Scenario) -> None:
        low_m, high_m = _extent_m(scenario)
        span_m = high_m - low_m
        self.cell_m = max(math.sqrt(span_m.prod() / _CELLS), span_m.max() / 1000)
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
        logs -= max(typical + math.log(_LEAST_SNR * len(chosen)), 0.0)
        self._logs = np.ascontiguousarray(logs.clip(-2 * _SPREAD, _SPREAD), np.float32)
        self._shared = scenario.band == "shared"
        self._barred = _barred(scenario, places_m)
        self._logs[self._barred] += _BARRED
        self.weights = scenario.weights[chosen] / scenario.weights[chosen].mean()

    def first_levels(self) -> Array:
        """Return the levels, (K,), of even powers if each user were served from the best place."""
        return np.asarray(np.logaddexp(self._logs.min(axis=0), -math.log(len(self.weights))), float)

    def good_places(self, levels: Array, rng: np.random.Generator) -> Array:
        """Return places that are worth most at these levels to random groups, or to one user."""
        levels = self.first_levels() if self._shared else levels
        some = rng.integers(len(self._logs), size=_CELLS // 4)
        rates = np.maximum(levels.astype(np.float32) - self._logs[some], 0)
        tastes = np.exp(levels / 2) * rng.random((_TASTES, len(levels))) ** 3
        tastes = np.vstack([tastes, np.eye(len(levels))[: len(levels) * self._shared]])
        best = (tastes.astype(np.float32) @ rates.T).argpartition(-_GOOD_PLACES)[:, -_GOOD_PLACES:]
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
        worth = 1 / (1 + _DETOUR * (times * self._barred.take(cells)).sum(axis=1))
        logs, times = self._logs.take(cells, axis=0), times.astype(np.float32)[:, None]
        if self._shared:
            return np.asarray(self._in_turns(logs, times, levels) * worth)
        rates, open_ = np.zeros(len(cells)), np.arange(len(cells))
        for _ in range(_MOST_PASSES):
            rate, bound, levels[open_] = self._filled(logs[open_], times[open_], levels[open_])
            settled = np.abs(bound - rate) < _SETTLED * rate
            rates[open_[settled]] = rate[settled]
            open_ = open_[~settled & (bound * worth[open_] > floors[open_])]
            if not open_.size:
                break
        return np.asarray(rates * worth)

    def _in_turns(self, logs: Array, times: Array, levels: Array) -> Array:
        """Return about the common rate on a shared band at even power; `levels` scale the bids."""
        nats = np.log1p(np.exp(-logs) / len(self.weights))
        bids = (nats / nats.max(axis=1, keepdims=True)).clip(1e-3) ** _KEENNESS
        carried = bids * nats
        for _ in range(_AUCTIONS):
            scales = np.exp(levels - levels.max(axis=1, keepdims=True)).astype(np.float32) + 1e-12
            rates = ((times / (bids @ scales[:, :, None]).swapaxes(1, 2)) @ carried)[:, 0]
            rates = rates * scales / self.weights + 1e-30
            levels -= np.log(rates / rates.mean(axis=1, keepdims=True)).clip(-3, 3)
        return np.asarray(1 / (1 / rates).mean(axis=1))

    def _filled(self, logs: Array, times: Array, levels: Array) -> tuple[Array, Array, Array]:
        """Return the rate if the wet places stay so, a bound on the true rate, and new levels."""
        levels = np.maximum(levels, logs.min(axis=1) + 1e-4)
        wet = logs < levels.astype(np.float32)[:, None]
        spans, sums, costs = (
            (times @ values)[:, 0].astype(float)
            for values in (wet.astype(np.float32), wet * logs, wet * np.exp(logs))
        )
        volume, heights = 1.0 + costs.sum(axis=1), np.exp(levels)
        worth = (heights * (spans * (levels - 1) - sums)).sum(axis=1) + volume
        bound = worth / (heights @ self.weights)
        base, growth = sums / spans, self.weights / spans
        at_rest = base + np.log(spans / volume[:, None])
        rate = np.minimum(bound, (-at_rest / growth).min(axis=1))
        for _ in range(2):  # Newton's method, from above
            parts = np.exp(at_rest + growth * rate[:, None])
            spent = parts.sum(axis=1)
            rate -= np.log(spent) * spent / (parts * growth).sum(axis=1)
        return rate, bound, base + growth * rate[:, None]


def _extent_m(scenario: Scenario) -> tuple[Array, Array]:
    """Return the corners of a box around the users and any map, within the fence and in reach."""
    low_m, high_m = scenario.users_m.min(axis=0), scenario.users_m.max(axis=0)
    border_m = 1.5 * scenario.altitude_m + 0.1 * (high_m - low_m).max()
    low_m, high_m = low_m - border_m, high_m + border_m
    if (gains := scenario.gain_map) is not None:
        more_m = _MAP_BORDERS * border_m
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
    if len(users) <= _MOST_USERS:
        return np.arange(len(users))
    chosen, gaps_m = [], np.abs(users - users.mean())
    for _ in range(_MOST_USERS):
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
