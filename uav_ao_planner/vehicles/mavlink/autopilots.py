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


class LimitParameter(NamedTuple):
    """The autopilot's counterpart of one of our settings."""

    setting: str
    to_si: float


@dataclass(frozen=True)
class Autopilot:
    """One autopilot's modes, start-up order and limits."""

    name: str
    our_mode: Mode
    hold_mode: Mode
    mode_names: Mapping[int, str]
    limit_parameters: Mapping[str, LimitParameter]
    # PX4 allows OFFBOARD only while setpoints arrive, and lifts off on them. ArduCopter stays on
    # the ground without a takeoff command, and a setpoint would cut that takeoff short.
    streams_first: bool

    def mode_name(self, custom_mode: int) -> str:
        """Return a mode's usual name."""
        return self.mode_names.get(custom_mode, f"mode {custom_mode}")


def _px4_mode(main: int, sub: int = 0) -> Mode:
    return Mode(main << 16 | sub << 24, (main, sub))


_PX4_MODE_NAMES = {
    (1, 0): "Manual", (2, 0): "Altitude", (3, 0): "Position", (4, 2): "Takeoff", (4, 3): "Hold",
    (4, 4): "Mission", (4, 5): "Return", (4, 6): "Land", (5, 0): "Acro", (6, 0): "Offboard",
    (7, 0): "Stabilized",
}  # fmt: skip

PX4 = Autopilot(
    name="PX4",
    our_mode=_px4_mode(6),
    hold_mode=_px4_mode(4, 3),
    mode_names={_px4_mode(*key).custom_mode: name for key, name in _PX4_MODE_NAMES.items()},
    limit_parameters={
        "MPC_XY_VEL_MAX": LimitParameter("max_speed_mps", 1.0),
        "MPC_ACC_HOR": LimitParameter("max_accel_mps2", 1.0),
    },
    streams_first=True,
)

ARDUCOPTER = Autopilot(
    name="ArduCopter",
    our_mode=Mode(4, (4, 0)),
    # Brake ignores the sticks. Loiter would descend on a throttle stick that was left low.
    hold_mode=Mode(17, (17, 0)),
    mode_names={
        0: "Stabilize", 1: "Acro", 2: "AltHold", 3: "Auto", 4: "Guided", 5: "Loiter", 6: "RTL",
        9: "Land", 16: "PosHold", 17: "Brake", 21: "SmartRTL",
    },
    limit_parameters={
        "WPNAV_SPEED": LimitParameter("max_speed_mps", 0.01),
        "WPNAV_ACCEL": LimitParameter("max_accel_mps2", 0.01),
        # Their names and units from Copter 4.7 on.
        "WP_SPD": LimitParameter("max_speed_mps", 1.0),
        "WP_ACC": LimitParameter("max_accel_mps2", 1.0),
    },
    streams_first=False,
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
