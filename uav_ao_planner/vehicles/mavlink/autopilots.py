"""What differs between PX4 and ArduCopter."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from uav_ao_planner.vehicles.mavlink.protocol import mavlink


class Mode(NamedTuple):
    """A flight mode as the heartbeat reports it, and as MAV_CMD_DO_SET_MODE asks for it."""

    custom_mode: int
    request: tuple[int, int]


@dataclass(frozen=True)
class Autopilot:
    """One autopilot's modes, start-up order and parameters."""

    name: str
    projection: str  # its map, one of `geodesy.PROJECTIONS`
    our_mode: Mode
    hold_mode: Mode
    land_mode: Mode
    mode_names: Mapping[int, str]
    # For each thing that we want to know: the parameters that may hold it, with the factor to SI.
    parameters: Mapping[str, Mapping[str, float]]
    rates_hz: Mapping[str, float]  # of the messages that only this autopilot is asked for
    # PX4 allows OFFBOARD only while setpoints arrive, and lifts off on them. ArduCopter stays on
    # the ground without a takeoff command, and a setpoint would cut that takeoff short.
    streams_first: bool
    # A vehicle further behind its setpoint cannot keep up. PX4 trails while it learns the drag.
    trails_by_m: float

    def mode_name(self, custom_mode: int) -> str:
        """Return a mode's usual name."""
        return self.mode_names.get(custom_mode, f"mode {custom_mode}")


def _px4_mode(main: int, sub: int = 0) -> Mode:
    return Mode(main << 16 | sub << 24, (main, sub))


_PX4_MODE_NAMES = {
    (1, 0): "Manual", (2, 0): "Altitude", (3, 0): "Position", (4, 2): "Takeoff", (4, 3): "Hold",
    (4, 4): "Mission", (4, 5): "Return", (4, 6): "Land", (5, 0): "Acro", (6, 0): "Offboard",
    (7, 0): "Stabilized", (4, 20): "Descend",
}  # fmt: skip

PX4 = Autopilot(
    name="PX4",
    projection="px4",
    our_mode=_px4_mode(6),
    hold_mode=_px4_mode(4, 3),
    land_mode=_px4_mode(4, 6),
    mode_names={_px4_mode(*key).custom_mode: name for key, name in _PX4_MODE_NAMES.items()},
    parameters={
        "max_speed_mps": {"MPC_XY_VEL_MAX": 1},
        "max_accel_mps2": {"MPC_ACC_HOR": 1},
        "max_lean_deg": {"MPC_TILTMAX_AIR": 1},
        "climb_speed_mps": {"MPC_Z_VEL_MAX_UP": 1},
        "descent_speed_mps": {"MPC_Z_VEL_MAX_DN": 1},
        "landing_fast_mps": {"MPC_Z_V_AUTO_DN": 1},
        "landing_slow_mps": {"MPC_LAND_SPEED": 1},
        "landing_slow_below_m": {"MPC_LAND_ALT1": 1},
        "silence_s": {"COM_OF_LOSS_T": 1},
        "silence_action": {"COM_OBL_RC_ACT": 1},
        "stick_override": {"COM_RC_OVERRIDE": 1, "MAN_OVERRIDE_SPD": 1},  # the second from 1.18
        "fence_on": {"GF_ACTION": 1},
        "fence_radius_m": {"GF_MAX_HOR_DIST": 1},
        "fence_ceiling_m": {"GF_MAX_VER_DIST": 1},
        "battery_low_charge": {"BAT_LOW_THR": 1},
        "battery_floor": {"SIM_BAT_MIN_PCT": 0.01},  # only in its simulator
    },
    rates_hz={},
    streams_first=True,
    trails_by_m=4.5,
)

ARDUCOPTER = Autopilot(
    name="ArduCopter",
    projection="ardupilot",
    our_mode=Mode(4, (4, 0)),
    # Brake ignores the sticks. Loiter would descend on a throttle stick that was left low.
    hold_mode=Mode(17, (17, 0)),
    land_mode=Mode(9, (9, 0)),
    mode_names={
        0: "Stabilize", 1: "Acro", 2: "AltHold", 3: "Auto", 4: "Guided", 5: "Loiter", 6: "RTL",
        9: "Land", 16: "PosHold", 17: "Brake", 21: "SmartRTL",
    },
    # Where there are two, the second is the name from Copter 4.7 on.
    parameters={
        "max_speed_mps": {"WPNAV_SPEED": 0.01, "WP_SPD": 1},
        "max_accel_mps2": {"WPNAV_ACCEL": 0.01, "WP_ACC": 1},
        "max_lean_deg": {"ANGLE_MAX": 0.01, "ATC_ANGLE_MAX": 1},
        "climb_speed_mps": {"WPNAV_SPEED_UP": 0.01, "WP_SPD_UP": 1},
        "descent_speed_mps": {"WPNAV_SPEED_DN": 0.01, "WP_SPD_DN": 1},
        "landing_fast_mps": {"LAND_SPEED_HIGH": 0.01, "LAND_SPD_HIGH_MS": 1},
        "landing_slow_mps": {"LAND_SPEED": 0.01, "LAND_SPD_MS": 1},
        "landing_slow_below_m": {"LAND_ALT_LOW": 0.01, "LAND_ALT_LOW_M": 1},
        "silence_s": {"GUID_TIMEOUT": 1},
        "fence_on": {"FENCE_ENABLE": 1},
        "fence_automatic": {"FENCE_AUTOENABLE": 1},
        "fence_types": {"FENCE_TYPE": 1},
        "fence_options": {"FENCE_OPTIONS": 1},
        "fence_radius_m": {"FENCE_RADIUS": 1},
        "fence_ceiling_m": {"FENCE_ALT_MAX": 1},
        "fence_floor_m": {"FENCE_ALT_MIN": 1},
        "fence_ceiling_datum": {"FENCE_ALT_MAX_TP": 1},  # these two are new in 4.7
        "fence_floor_datum": {"FENCE_ALT_MIN_TP": 1},
        "battery_low_v": {"BATT_LOW_VOLT": 1},
        "battery_critical_v": {"BATT_CRT_VOLT": 1},
        "battery_low_mah": {"BATT_LOW_MAH": 1},
        "battery_critical_mah": {"BATT_CRT_MAH": 1},
    },
    rates_hz={"GLOBAL_POSITION_INT": 5, "EKF_STATUS_REPORT": 2},
    streams_first=False,
    trails_by_m=2.5,
)  # fmt: skip

_ROTORCRAFT = (
    "QUADROTOR", "COAXIAL", "HELICOPTER", "HEXAROTOR", "OCTOROTOR", "TRICOPTER", "DODECAROTOR",
    "DECAROTOR",
)  # fmt: skip


def identify(autopilot: int, vehicle_type: int) -> Autopilot | None:
    """Return the autopilot that a heartbeat describes, or None for one we cannot fly."""
    if (autopilot, vehicle_type) == (mavlink.MAV_AUTOPILOT_GENERIC, mavlink.MAV_TYPE_GENERIC):
        return PX4  # MAVSDK's server says this, and has PX4's modes
    if all(vehicle_type != getattr(mavlink, f"MAV_TYPE_{name}") for name in _ROTORCRAFT):
        return None  # on ArduPlane, the number of Copter's Guided means Acro
    known = {mavlink.MAV_AUTOPILOT_PX4: PX4, mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA: ARDUCOPTER}
    return known.get(autopilot)
