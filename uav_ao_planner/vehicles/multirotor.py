"""A simulated quadrotor: rotorpy's Hummingbird and its geometric controller, over flat ground."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from uav_ao_planner.flight.follow.motion import bounded
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import require

# The attitude loop runs once a step, and turns unstable on steps much longer than this.
_MAX_STEP_S = 0.025
# The stock 5 ms motors would force steps four times as short. Slower ones are no easier to fly.
_MOTOR_LAG_S = 0.02
# rotorpy's controller is proportional, so drag alone would leave it 3 m behind at 15 m/s, and a
# distant setpoint would flip it. Like an autopilot, we integrate the error and bound the demand.
_INTEGRAL_GAIN = 4.0
_MAX_INTEGRAL_MPS2 = 60.0
_MAX_ERROR_M = 2.0
_MAX_ERROR_MPS = 3.0
_MAX_DESCENT_DEMAND_MPS2 = 6.0
_GROUND_M = 0.001
_GRAVITY_MPS2 = 9.81

Vector = Sequence[float] | Array
_ZERO = (0.0, 0.0, 0.0)


class Multirotor:
    """Physics and controller. The world is east-north-up, the body forward-left-up."""

    def __init__(self, position_m: Vector = _ZERO, yaw_rad: float = 0.0) -> None:
        """Start at rest. The ground is z = 0; yaw is anticlockwise from east."""
        airframe, physics, control = (
            require(f"rotorpy.{module}", "sim", "the simulated multirotor")
            for module in (
                "vehicles.hummingbird_params",
                "vehicles.multirotor",
                "controllers.quadrotor_control",
            )
        )
        parameters = {**airframe.quad_params, "tau_m": _MOTOR_LAG_S}
        self._physics = physics.Multirotor(parameters, enable_ground=True)
        self._controller = control.SE3Control(parameters)
        self._integral_mps2 = np.zeros(3)
        self._yaw_rad = yaw_rad
        self._hover_radps = math.sqrt(parameters["mass"] * _GRAVITY_MPS2 / 4 / parameters["k_eta"])
        self.energy_used_s = 0.0  # by the rotors, as the time for which it would have hovered
        self._state = {
            "x": np.array(position_m, float),
            "v": np.zeros(3),
            "q": np.array([0.0, 0.0, math.sin(yaw_rad / 2), math.cos(yaw_rad / 2)]),
            "w": np.zeros(3),
            "wind": np.zeros(3),
            "rotor_speeds": np.zeros(4),
        }

    @property
    def position_m(self) -> Array:
        """Position in the world, (3,)."""
        return self._state["x"].copy()

    @property
    def velocity_mps(self) -> Array:
        """Velocity in the world, (3,)."""
        return self._state["v"].copy()

    @property
    def orientation(self) -> Array:
        """The body-to-world quaternion: x, y, z, w."""
        return self._state["q"].copy()

    @property
    def body_rates_radps(self) -> Array:
        """Angular velocity in the body frame, (3,)."""
        return self._state["w"].copy()

    @property
    def on_ground(self) -> bool:
        """Whether the vehicle rests on the ground."""
        return bool(self._state["x"][2] <= _GROUND_M)

    def fly(
        self,
        duration_s: float,
        position_m: Vector,
        velocity_mps: Vector = _ZERO,
        accel_mps2: Vector = _ZERO,
        yaw_rad: float | None = None,
    ) -> None:
        """Track a setpoint that holds now and moves on at its velocity. No yaw keeps the last."""
        if yaw_rad is not None:
            self._yaw_rad = yaw_rad
        position, velocity = np.array(position_m, float), np.array(velocity_mps, float)
        for step_s in _steps_s(duration_s):
            self._step(self._motor_speeds(position, velocity, accel_mps2, step_s), step_s)
            position += velocity * step_s

    def idle(self, duration_s: float) -> None:
        """Let time pass with the motors off: rest on the ground, or fall."""
        self._integral_mps2[:] = 0
        if not self.on_ground or self._state["v"].any():
            for step_s in _steps_s(duration_s):
                self._step(np.zeros(4), step_s)

    def _motor_speeds(
        self, position: Array, velocity: Array, accel: Vector, step_s: float
    ) -> Array:
        state, controller = self._state, self._controller
        error_m = bounded(position - state["x"], _MAX_ERROR_M)
        error_mps = bounded(velocity - state["v"], _MAX_ERROR_MPS)
        if self.on_ground:
            self._integral_mps2[:] = 0
        elif np.linalg.norm(position - state["x"]) < _MAX_ERROR_M or velocity @ error_m > 0:
            gained = self._integral_mps2 + _INTEGRAL_GAIN * step_s * error_m
            self._integral_mps2 = bounded(gained, _MAX_INTEGRAL_MPS2)
        else:  # on the way to a distant setpoint, where integrating would only overshoot it
            self._integral_mps2 *= 1 - step_s
        feedforward = self._integral_mps2 + accel
        # Rotors cannot pull down: asked for more than free fall, the controller would roll over.
        demand = feedforward + controller.kp_pos * error_m + controller.kd_pos * error_mps
        feedforward[2] += max(0.0, -_MAX_DESCENT_DEMAND_MPS2 - demand[2])
        target = {
            "x": state["x"] + error_m,
            "x_dot": state["v"] + error_mps,
            "x_ddot": feedforward,
            "yaw": self._yaw_rad,
            "yaw_dot": 0.0,
        }
        return np.asarray(controller.update(0.0, state, target)["cmd_motor_speeds"])

    def _step(self, motor_speeds: Array, step_s: float) -> None:
        # One third-order step, always accepted: choosing the step costs more than taking it.
        self._physics.integrator_kwargs = {"method": "RK23", "first_step": step_s, "atol": 1e9}
        self._state = self._physics.step(self._state, {"cmd_motor_speeds": motor_speeds}, step_s)
        shares = self._state["rotor_speeds"] / self._hover_radps
        self.energy_used_s += float(shares @ shares**2) / 4 * step_s


def _steps_s(duration_s: float) -> list[float]:
    count = math.ceil(duration_s / _MAX_STEP_S - 1e-9)
    return [duration_s / count] * count if count > 0 else []
