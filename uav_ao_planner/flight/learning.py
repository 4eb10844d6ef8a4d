"""Learning the channel from what the radio reads. No ROS: time is an argument.

A correction is used only while it has foretold new readings better than the configured model has.
Noise and nonsense cannot be foretold, so they leave the flight exactly as it would have been.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from uav_ao_planner.flight.corrections import Readings, fit
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.channel.choice import clear_channel
from uav_ao_planner.model.channel.corrected import Corrected, terms
from uav_ao_planner.model.rates import gains
from uav_ao_planner.model.scenario import Scenario


class _LearningTuning(NamedTuple):
    """Which readings are believed and kept, and when a correction is fitted and used."""

    # No link is this much better, or worse, than both the model and a clear line of sight.
    most_above_db: float = 25.0
    most_below_db: float = 55.0
    # A reading this far from the forecast is believed only if the one before bears it out.
    surprise_db: float = 8.0
    # Fast fading leaves two readings in three borne out. Fewer than this is nonsense.
    least_steadiness: float = 0.4
    # The model is not blamed for a reading that it would have matched this many readings ago.
    most_late: int = 6
    # Readings are kept this far apart, or closer while there are few.
    spacing_s: float = 0.95
    few_readings: int = 30
    # Bounds on memory: the readings of one user, and the users, unless more are present.
    most_readings: int = 1500
    most_users: int = 1000
    # A user's readings go this long after the last one, and sooner if the user has left.
    forgotten_s: float = 3600.0
    left_s: float = 300.0
    # Between fits, unless a reading surprises; and in any case, so a crowd leaves time to plan.
    refit_s: float = 4.5
    pause_per_user_s: float = 0.02
    # The contest of the forecasts: the size of an ordinary miss, how long a result counts, and the
    # lead, in standard errors, at which the correction is taken up.
    ordinary_db: float = 3.0
    contest_s: float = 300.0
    clear_lead: float = 2.5
    # How long a reading counts in `error_db`. A clock that goes further back starts all afresh.
    error_memory_s: float = 60.0


_TUNING = _LearningTuning()


@dataclass
class _UserLog:
    """One user's readings, for as long as its own height and gain stay as they were."""

    own: tuple[float, float]
    rows: deque[tuple[float, ...]] = field(
        default_factory=lambda: deque(maxlen=_TUNING.most_readings)
    )
    steadiness: float = 1.0  # the share of recent readings that the one before bore out
    _last_db: tuple[float, float] = (math.nan, math.nan)
    _lately_db: deque[float] = field(default_factory=lambda: deque(maxlen=_TUNING.most_late))

    def keep(self, row: tuple[float, ...], model_db: float) -> None:
        """Store a reading, as a row of `Readings`, unless the last is too recent."""
        spacing_s = _TUNING.spacing_s * min(len(self.rows) / _TUNING.few_readings, 1.0)
        if not self.rows or abs(row[0] - self.rows[-1][0]) >= spacing_s:
            self.rows.append(row)
            self._lately_db.append(model_db)

    def bears_out(self, read_db: float, miss_db: float) -> bool:
        """Return whether a reading, or its miss of the forecast, is like the one before."""
        changes_db = abs(read_db - self._last_db[0]), abs(miss_db - self._last_db[1])
        alike = any(change_db < _TUNING.surprise_db for change_db in changes_db)
        self._last_db = read_db, miss_db
        self.steadiness += (alike - self.steadiness) / _TUNING.few_readings
        return alike

    def unexplained_db(self, read_db: float) -> float:
        """Return how far a reading is from all the model gave lately: its stamp may be late."""
        return max(min(self._lately_db) - read_db, read_db - max(self._lately_db), 0.0)


class LinkLearner:
    """Give `observe` each set of readings, and plan with `corrected`. One thread at a time.

    Both take the scenario as it is configured, with the users where they are.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Forget what was learned, as when the frame changes."""
        self._users: dict[str, _UserLog] = {}
        self._radio: tuple[object, ...] = ()
        self._fit: Corrected | None = None
        self._in_use = self._surprised = False
        self._now_s = self._fitted_s = -math.inf
        self._contest = np.zeros(2)  # the sums of the correction's lead, and of its square
        self._squares = np.zeros(2)  # the count, and the sum of the model's squared errors

    @property
    def error_db(self) -> float | None:
        """The root mean square of the last minute's readings about the configured model."""
        count, total = self._squares
        return math.sqrt(total / count) if count > 0 else None

    def observe(
        self, scenario: Scenario, time_s: float, position_m: Array, gains_db: Mapping[str, float]
    ) -> Array:
        """Take the gains that were read at a time and place; return those to credit, (K,) in dB.

        A user with no reading, or an absurd one, is credited with the model in use.
        """
        self._follow(scenario, time_s)
        path_m, receivers = np.array(position_m, float)[None, :2], scenario.receivers()
        read_db = np.array([gains_db.get(name, math.nan) for name in scenario.user_ids], float)
        own_db, clear = 10 * np.log10(scenario.own_gains), clear_channel(vars(scenario))
        model_db = 10 * np.log10(gains(scenario, path_m)[0])
        slopes, parts = terms(scenario.channel, clear, receivers, path_m)
        blurred_db = own_db - 10 * np.log10(slopes.loss[:, 0])
        obstacles_db, distance_db = (part.value[:, 0] for part in parts)
        forecast_db = model_db
        if self._fit is not None:
            forecast_db = own_db - 10 * np.log10(self._fit.loss(receivers, path_m)[:, 0])

        clear_db = blurred_db + obstacles_db
        sane = read_db <= np.maximum(model_db, clear_db) + _TUNING.most_above_db
        sane &= read_db >= np.minimum(model_db, clear_db) - _TUNING.most_below_db
        misses_db, believed_db = read_db - forecast_db, forecast_db.copy()
        rows = np.column_stack([scenario.users_m, blurred_db - read_db, obstacles_db, distance_db])
        self._measure((read_db - model_db)[sane])
        contest_db = []
        for k in np.flatnonzero(sane):
            user = self._user(scenario.user_ids[k], (receivers.heights_m[k], own_db[k]))
            user.keep((time_s, *path_m[0], *rows[k]), model_db[k])
            most_db = math.inf if user.bears_out(read_db[k], misses_db[k]) else _TUNING.surprise_db
            if user.steadiness < _TUNING.least_steadiness:
                continue
            believed_db[k] += (miss_db := min(max(misses_db[k], -most_db), most_db))
            self._surprised |= (
                len(user.rows) < _TUNING.few_readings or abs(miss_db) > _TUNING.surprise_db
            )
            contest_db.append((user.unexplained_db(read_db[k]), misses_db[k]))
        self._judge(*np.reshape(contest_db, (-1, 2)).T)
        return believed_db if self._in_use else model_db

    def corrected(self, scenario: Scenario) -> Scenario:
        """Return the scenario to plan with: the same one, unless readings prove it wrong."""
        self._follow(scenario, self._now_s)
        pause_s = _TUNING.refit_s * (not self._surprised)
        pause_s += _TUNING.pause_per_user_s * len(self._users)
        if self._now_s > self._fitted_s + pause_s:
            self._refit(scenario)
        return replace(scenario, custom_channel=self._fit) if self._in_use else scenario

    def _follow(self, scenario: Scenario, time_s: float) -> None:
        """Start again if the model has changed or the clock has gone back, and let results fade."""
        radio = (
            *(scenario.altitude_m, scenario.gain_at_1m_db, scenario.path_loss_exponent),
            *(scenario.environment, scenario.blocked_loss_db, type(scenario.channel)),
            *(scenario.buildings, scenario.gain_map),
        )
        if radio != self._radio or time_s < self._now_s - _TUNING.error_memory_s:
            self.reset()
            self._radio = radio
        if time_s > self._now_s:
            elapsed_s, self._now_s = time_s - self._now_s, time_s
            self._contest *= math.exp(-elapsed_s / _TUNING.contest_s) ** np.array([1, 2])
            self._squares *= math.exp(-elapsed_s / _TUNING.error_memory_s)

    def _user(self, name: str, own: tuple[float, float]) -> _UserLog:
        if name not in self._users or self._users[name].own != own:
            self._users[name] = _UserLog(own)
        return self._users[name]

    def _measure(self, model_misses_db: Array) -> None:
        self._squares += np.array([len(model_misses_db), (model_misses_db**2).sum()])

    def _judge(self, model_misses_db: Array, misses_db: Array) -> None:
        """Score both forecasts, by a measure on which a wild reading counts for little."""
        ordinary = _TUNING.ordinary_db**2
        leads = np.log((ordinary + model_misses_db**2) / (ordinary + misses_db**2))
        self._contest += (leads.sum(), leads @ leads)
        lead, spread = self._contest[0], math.sqrt(self._contest[1])
        # A long run of losses must not hide a change that comes later.
        self._contest[0] = max(lead, -spread)
        needed = 0.0 if self._in_use else _TUNING.clear_lead * spread
        self._in_use = self._fit is not None and lead > needed

    def _refit(self, scenario: Scenario) -> None:
        present = set(scenario.user_ids)
        recent = sorted(self._users.items(), key=lambda item: -item[1].rows[-1][0])
        self._users = {
            name: user
            for name, user in recent[: max(_TUNING.most_users, len(scenario.user_ids))]
            if user.rows[-1][0]
            > self._now_s - (_TUNING.forgotten_s if name in present else _TUNING.left_s)
        }
        self._fitted_s, self._surprised = self._now_s, False
        tables = {
            name: np.array(user.rows)
            for name, user in self._users.items()
            if len(user.rows) > 2 and user.steadiness >= _TUNING.least_steadiness
        }
        if tables:
            users = [Readings(*table[table[:, 0].argsort()].T) for table in tables.values()]
            rows, clear = (
                {name: row for row, name in enumerate(tables)},
                clear_channel(vars(scenario)),
            )
            self._fit = Corrected(scenario.channel, clear, rows, *fit(users, self._now_s))
