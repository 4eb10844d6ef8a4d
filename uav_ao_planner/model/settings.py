"""Each scalar setting, defined once, for scenarios, ROS parameters and the reference page."""

from __future__ import annotations

import math
import numbers
import reprlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.spelling import nearest_key

MAX_USERS = 10_000
MAX_SLOTS = 100_000
MAX_USER_SLOTS = 10_000_000
MAX_CORNERS = 2_000  # of one polygon
MAX_ZONES = 1_000
MAX_ZONE_CORNERS = 50_000  # of all zones together
MAX_ID_LENGTH = 200
MAX_COORDINATE_M = 1e8


def to_number(value: Any, place: str) -> float:
    """Return a finite float from a number or a numeric string (YAML reads `1e7` as text)."""
    if isinstance(value, (str, numbers.Real)) and not isinstance(value, bool):
        try:
            number = float(value)
        except (ValueError, OverflowError):
            pass
        else:
            if math.isfinite(number):
                return number
    raise InputError(f"{place}: expected a finite number, got {reprlib.repr(value)}")


def check_keys(
    mapping: Any, place: str, known: Collection[str], required: Collection[str] = ()
) -> None:
    """Refuse anything but a mapping with the required keys and no unknown one."""
    prefix = f"{place}: " if place else ""
    if not isinstance(mapping, Mapping):
        raise InputError(
            f"{prefix}expected a mapping with keys such as {', '.join(list(known)[:4])}, "
            f"got {reprlib.repr(mapping)}"
        )
    for key in mapping:
        if key not in known:
            absent = (name for name in known if name not in mapping)
            meant = nearest_key(str(key), absent) or nearest_key(str(key), known)
            hint = f"did you mean '{meant}'?" if meant else f"the keys are {', '.join(known)}"
            raise InputError(f"{prefix}unknown key {reprlib.repr(key)}; {hint}")
    if missing := [key for key in required if mapping.get(key) is None]:
        raise InputError(f"{prefix}missing {', '.join(missing)}")


@dataclass(frozen=True)
class Setting:
    """A number with a unit and an inclusive range."""

    name: str
    unit: str
    minimum: float
    maximum: float
    help: str
    required: bool = True
    integer: bool = False

    def parse(self, value: Any, place: str = "") -> float:
        """Return the value as a number in range (an `int` if `integer`), or say what is wrong."""
        if type(value) is float and not self.integer and self.minimum <= value <= self.maximum:
            return value  # a replan validates dozens of these
        place = place or self.name
        number = to_number(value, place)
        if self.integer and number != int(number):
            raise InputError(f"{place}: expected a whole number, got {number:g}")
        if not self.minimum <= number <= self.maximum:
            span = f"{self.minimum:g} to {self.maximum:g} {self.unit}".rstrip()
            raise InputError(f"{place}: {number:.12g} is outside {span}")
        return int(number) if self.integer else number


def checked_array(values: Any, place: str, shape: tuple[int, ...], kind: Setting) -> Array:
    """Return a read-only copy of an array of this shape, whose numbers are all in range."""
    try:
        array = np.array(values, float, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{place}: expected an array of numbers of shape {shape}") from error
    if array.shape != shape:
        raise InputError(f"{place}: expected shape {shape}, got {array.shape}")
    if array.size:
        kind.parse(float(array.min()), place)
        kind.parse(float(array.max()), place)
    array.flags.writeable = False
    return array


SETTINGS: dict[str, Setting] = {
    setting.name: setting
    for setting in (
        Setting("altitude_m", "m", 0.1, 1e5, "Flight height above z = 0, usually the ground (H)"),
        Setting("slots", "", 1, MAX_SLOTS, "Time slots in one lap (N)", integer=True),
        Setting("slot_s", "s", 1e-3, 1e4, "Length of one slot (delta)"),
        Setting("max_speed_mps", "m/s", 0, 1e4, "Horizontal speed limit (Vmax)"),
        Setting("bandwidth_hz", "Hz", 1, 1e12, "Bandwidth for all users together (B)"),
        Setting("noise_dbm_per_hz", "dBm/Hz", -250, 0, "Noise density at a receiver (N0)"),
        Setting("gain_at_1m_db", "dB", -200, 100, "Channel power gain at 1 m (gamma0)"),
        Setting(
            "total_power_w", "W", 1e-15, 1e12,
            "Power budget summed over all slots and users (Pmax)", required=False,
        ),
        Setting(
            "average_power_w", "W", 1e-15, 1e9,
            "Power budget as the mean over slots of the radio's output (Pmax / N)", required=False,
        ),
        Setting(
            "peak_power_w", "W", 1e-15, 1e12,
            "Cap on the radio's output in any one slot", required=False,
        ),
        Setting(
            "max_accel_mps2", "m/s^2", 0, 1e4,
            "Horizontal acceleration limit, also where the loop closes", required=False,
        ),
        Setting(
            "margin_m", "m", 0, 1e5,
            "Distance that every leg keeps from the fence and the zones", required=False,
        ),
        Setting(
            "path_loss_exponent", "", 1, 6,
            "Power of the range by which the gain falls; 2 unless given", required=False,
        ),
        Setting(
            "blocked_loss_db", "dB", 0, 100,
            "Loss of a link that a building cuts; 20 unless given", required=False,
        ),
        Setting(
            "endurance_s", "s", 1, 1e7,
            "Time from the start of a flight within which it is at rest over home", required=False,
        ),
    )
}  # fmt: skip

COORDINATE = Setting("x", "m", -MAX_COORDINATE_M, MAX_COORDINATE_M, "East or north of the origin")
VELOCITY = Setting("vx", "m/s", -1e4, 1e4, "East or north velocity")
RADIUS = Setting("radius_m", "m", 1e-3, MAX_COORDINATE_M, "Radius of a keep-out zone")
WEIGHT = Setting("weight", "", 1e-6, 1e6, "A user's share of the rate, relative to the others")
HEIGHT = Setting("z", "m", -1e5, 1e5, "A user's height, on the datum of the altitude")
OWN_GAIN = Setting("gain_db", "dB", -100, 100, "A user's own gain; negative for a loss")
BANDS = ("equal", "shared")
LATITUDE = Setting("lat", "degrees", -90, 90, "WGS 84 latitude")
LONGITUDE = Setting("lon", "degrees", -180, 180, "WGS 84 longitude")
