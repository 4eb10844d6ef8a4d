"""The radio's readings, placed where the vehicle was, for the learner and for the ledger."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uav_ao_planner.flight.learning import LinkLearner
from uav_ao_planner.flight.replan.handover import MEMORY_S, Timeline, VehicleState
from uav_ao_planner.flight.replan.ledger import Credit
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.scenario import Scenario


class ListenerTuning(NamedTuple):
    """Which of the radio's readings are used."""

    # A reading from further off the altitude than this share of it is of another channel.
    off_altitude: float = 0.2
    # The radio's clock may be a little fast.
    most_ahead_s: float = 1.0
    # A flood of readings may not hold up a replan, so only the latest are taken.
    most_readings: int = 200


_TUNING = ListenerTuning()


class Reading(NamedTuple):
    """The gains that the radio measured at one time, for any of the users."""

    time_s: float
    user_ids: tuple[str, ...]
    gains_db: Array


class Listener:
    """Feeds the learner, and holds the credits until a route that has booked them is adopted."""

    def __init__(self) -> None:
        self.learner = LinkLearner()
        self.credits: deque[Credit] = deque(maxlen=_TUNING.most_readings)
        self.mistimed = False  # whether the latest readings were all too old, or from the future
        self._trail: list[VehicleState] = []

    def hear(
        self,
        now_s: float,
        scenario: Scenario,
        readings: Sequence[Reading],
        vehicle: VehicleState | None,
        timeline: Timeline | None,
    ) -> None:
        """Take the readings since the last call. With no odometry, the routes say where."""
        since_s = now_s - MEMORY_S - scenario.slot_s
        until_s = vehicle.time_s if vehicle else now_s
        self._trail = [state for state in self._trail if since_s <= state.time_s < until_s]
        self._trail += [vehicle] if vehicle else []
        timely = [r for r in readings if since_s <= r.time_s <= now_s + _TUNING.most_ahead_s]
        if readings:
            self.mistimed = not timely
        for time_s, user_ids, gains_db in timely[-_TUNING.most_readings :]:
            if (place_m := self._place_m(time_s, scenario.altitude_m, timeline)) is not None:
                read = dict(zip(user_ids, map(float, gains_db), strict=False))
                believed_db = self.learner.observe(scenario, time_s, place_m, read)
                self.credits.append(Credit(time_s, scenario.user_ids, believed_db))

    def _place_m(self, time_s: float, altitude_m: float, timeline: Timeline | None) -> Array | None:
        planned_m = timeline.position_m(time_s) if timeline else None
        if not self._trail:
            return planned_m
        nearest = min(self._trail, key=lambda state: abs(state.time_s - time_s))
        if not math.isclose(nearest.position_m[2], altitude_m, rel_tol=_TUNING.off_altitude):
            return None
        return np.array(nearest.coasted_to(time_s)[:2])
