"""Where and when the vehicle left the ground. Our heights count from there.

The estimator's own zero is wherever it first had a position, which can be far above or below.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from uav_ao_planner.model.arrays import Array

_PATIENCE_S = 3.0  # a question is asked every second, so this outlasts two lost answers
_NOTABLE_M = 1.0  # less is the estimate's own wander


class Arming(NamedTuple):
    """The time since arming, by the plan's clock, and the place of it."""

    flown_s: float
    home_m: tuple[float, float]


class Datum:
    """Follows a disarmed vehicle, and stays put once it is armed.

    Positions are the estimator's, and `boot_s` is the autopilot's clock. For a vehicle that was
    found armed, the autopilot's word stands in for what we did not see.
    """

    def __init__(self) -> None:
        self.height_m: float | None = None
        self.place_m: tuple[float, float] | None = None
        self.left_boot_s: float | None = None
        self.doubts: list[str] = []  # about what had to be assumed
        self._notes: list[str] = []
        self._noted_m = 0.0
        self._last_sure: tuple[Array, float] | None = None
        self._found_s = math.inf

    def stand(self, position_m: Array, boot_s: float, sure: bool = False) -> None:
        """Take the place of a disarmed vehicle. It is `sure` if a heartbeat has just said so."""
        self.place_m = (float(position_m[0]), float(position_m[1]))
        self.left_boot_s, self.doubts = boot_s, []
        self._set_height(float(position_m[2]))
        if sure:
            self._last_sure = (position_m, boot_s)

    def leave(self) -> None:
        """Call on hearing of the arming, which may be late: the vehicle may have risen since."""
        if self._last_sure:
            self.stand(*self._last_sure)

    def recover(self, home_m: Array | None, position_m: Array, time_s: float) -> None:
        """Fill in what is not known of an armed vehicle, from the autopilot's home if it comes."""
        self._found_s = min(self._found_s, time_s)
        if home_m is not None and self.place_m is None:
            self.place_m = (float(home_m[0]), float(home_m[1]))
            if self.height_m is None:
                self._set_height(float(home_m[2]))
        if time_s - self._found_s < _PATIENCE_S:
            return
        if self.height_m is None:
            self.height_m = 0.0
            self.doubts.append("the autopilot gave no home, so heights count from its origin")
        if self.place_m is None:
            self.place_m = (float(position_m[0]), float(position_m[1]))
            self.doubts.append("home, unless it is set, is where the vehicle was found")
        if self.left_boot_s is None:
            self.left_boot_s = 0.0
            self.doubts.append(
                "the autopilot does not say when it armed, so the time flown counts from its boot"
            )

    def take_arming_time(self, armed_boot_s: float, boot_s: float) -> None:
        """Take the autopilot's word, unless it is 0 for unknown or is by another clock."""
        if self.left_boot_s is None and 0 < armed_boot_s <= boot_s:
            self.left_boot_s = armed_boot_s

    def drain_notes(self) -> list[str]:
        """Return the new lines for the log."""
        notes, self._notes = self._notes, []
        return notes

    def _set_height(self, height_m: float) -> None:
        self.height_m = height_m
        if abs(height_m - self._noted_m) > _NOTABLE_M:
            self._noted_m = height_m
            self._notes = [
                f"the ground is {abs(height_m):.1f} m {'above' if height_m > 0 else 'below'} the "
                "zero of the autopilot's estimator; heights count from the ground"
            ]
