"""How the flight is going, as the planner hears it: radio, battery, follower and autopilot."""

from __future__ import annotations

import math
from collections import deque
from typing import Any

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import BatteryState, JointState
from std_msgs.msg import Bool, String

from uav_ao_planner.flight.replan.replanner import Battery, Reading
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.ros.common import topics
from uav_ao_planner.ros.common.clock import FlightClock
from uav_ao_planner.ros.common.polling import PolledTopic
from uav_ao_planner.ros.planner.intake import Intake
from uav_ao_planner.ros.planner.site import read_autopilot_limits

_MOST_READINGS = 200  # kept between two plans
_MAX_BYTES = 1_000_000
# A reading's stamp that is further from the node's time than this is from another clock.
_OTHER_CLOCK_S = 3600.0
_BATTERY_SILENCE_S = 10.0
_MOST_BATTERIES = 8


class FlightNews:
    """The latest of each report. Every one is optional: with no publisher, it changes nothing."""

    def __init__(self, node: Node, intake: Intake, clock: FlightClock) -> None:
        self.readings: deque[Reading] = deque(maxlen=_MOST_READINGS)  # the worker takes them
        self.limits: dict[str, Any] = {}
        self.batteries: dict[str, Battery] = {}  # by their `location`
        self.engagements = 0  # how often `in_control` has turned from false to true
        self.following: bool | None = None  # None until a follower has said
        self._intake, self._clock = intake, clock
        self._in_control: bool | None = None
        self._limits_text = ""

        def listen(kind: type, name: str, qos: Any, depth: int) -> PolledTopic:
            return PolledTopic(node, kind, name, qos, depth, _MAX_BYTES)

        self._follower = listen(Bool, topics.FOLLOWING, topics.LATCHED_QOS, 1)
        self._readers = [
            (listen(JointState, topics.LINK_GAIN, topics.INPUT_QOS, 20), self._on_gains),
            (listen(BatteryState, topics.BATTERY, topics.INPUT_QOS, 10), self._on_battery),
            (listen(String, topics.AUTOPILOT_LIMITS, topics.LATCHED_QOS, 1), self._on_limits),
            (listen(Bool, topics.IN_CONTROL, topics.LATCHED_QOS, 4), self._on_in_control),
            (self._follower, self._on_following),
        ]

    @property
    def battery_is_silent(self) -> bool:
        """Whether a battery that reported its charge has stopped."""
        heard_s = min((battery.time_s for battery in self.batteries.values()), default=math.inf)
        return self._clock.now_s() - heard_s > _BATTERY_SILENCE_S

    @property
    def plan_is_flown(self) -> bool:
        """Whether no follower says otherwise."""
        return self.following is not False or not self._follower.has_publisher()

    def gauged(self, reserve: float) -> dict[str, Battery]:
        """Return the batteries that can end the sortie."""
        # PX4's simulated battery falls in a minute to a floor, so its drain foretells nothing.
        return {} if self.limits.get("battery_floor", 0) > reserve else dict(self.batteries)

    def poll(self) -> None:
        """Read what has arrived."""
        for reader, handle in self._readers:
            self._intake.read(reader, handle)

    def _on_gains(self, message: JointState) -> None:
        if len(message.name) != len(message.position):
            counts = f"{len(message.name)} names, but {len(message.position)} gains in position"
            raise InputError(f"shape: {counts}")
        time_s = self._clock.time_of_s(message.header.stamp, _OTHER_CLOCK_S)
        self.readings.append(Reading(time_s, tuple(message.name), np.array(message.position)))

    def _on_battery(self, message: BatteryState) -> None:
        left = message.percentage
        if math.isnan(left) and message.capacity > 0:
            left = message.charge / message.capacity
        if math.isnan(left) or left < 0:  # it is not measured; MAVROS says so with -0.01
            return
        if left > 1.05:  # a full pack can read a little over its nominal capacity
            raise InputError(f"percentage: {left:g} is not a share from 0 to 1")
        name = message.location
        if name not in self.batteries and len(self.batteries) == _MOST_BATTERIES:
            raise InputError(f"location: there are already {_MOST_BATTERIES} batteries")
        self.batteries[name] = Battery(self._clock.now_s(), min(float(left), 1.0))

    def _on_limits(self, message: String) -> None:
        if message.data != self._limits_text:
            self.limits, self._limits_text = read_autopilot_limits(message.data), message.data

    def _on_in_control(self, message: Bool) -> None:
        self.engagements += message.data and self._in_control is False
        self._in_control = message.data

    def _on_following(self, message: Bool) -> None:
        self.following = message.data
