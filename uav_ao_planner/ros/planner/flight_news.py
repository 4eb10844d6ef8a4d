"""How the flight is going, as the planner hears it: radio, battery, follower and autopilot."""

from __future__ import annotations

import math
from collections import deque
from typing import Any

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import BatteryState, JointState
from std_msgs.msg import Bool, String

from uav_ao_planner.flight.replan.replanner import Battery, Reading, Reports
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.ros.common import topics
from uav_ao_planner.ros.common.messages import stamp_ns
from uav_ao_planner.ros.common.polling import PolledTopic
from uav_ao_planner.ros.common.wire import NS_PER_S
from uav_ao_planner.ros.planner.intake import Intake
from uav_ao_planner.ros.planner.site import read_autopilot_limits

_MOST_READINGS = 200  # kept between two plans
_MAX_BYTES = 1_000_000
# A reading's stamp that is further from the node's time than this is from another clock.
_OTHER_CLOCK_S = 3600.0
_BATTERY_SILENCE_S = 10.0


class FlightNews:
    """The latest of each report. Every one is optional: with no publisher, it changes nothing."""

    def __init__(self, node: Node, intake: Intake) -> None:
        self.readings: deque[Reading] = deque(maxlen=_MOST_READINGS)  # the worker takes them
        self.limits: dict[str, Any] = {}
        self.battery: Battery | None = None
        self.return_home = False
        self.engagements = 0  # how often the autopilot has begun to fly our setpoints
        self.joined_in_flight: bool | None = None  # whether another planner's plan was being flown
        self._intake = intake
        self._following, self._in_control, self._limits_text = True, False, ""
        self._epoch_ns, self._now_s = 0, 0.0

        def listen(kind: type, name: str, qos: Any, depth: int) -> PolledTopic:
            return PolledTopic(node, kind, name, qos, depth, _MAX_BYTES)

        self._follower = listen(Bool, topics.FOLLOWING, topics.LATCHED_QOS, 1)
        self._readers = [
            (listen(JointState, topics.LINK_GAIN, topics.INPUT_QOS, 20), self._on_gains),
            (listen(BatteryState, topics.BATTERY, topics.INPUT_QOS, 2), self._on_battery),
            (listen(String, topics.AUTOPILOT_LIMITS, topics.LATCHED_QOS, 1), self._on_limits),
            (listen(Bool, topics.IN_CONTROL, topics.LATCHED_QOS, 4), self._on_in_control),
            (self._follower, self._on_following),
        ]

    @property
    def battery_is_silent(self) -> bool:
        """Whether a battery that reported its charge has stopped."""
        return bool(self.battery and self._now_s - self.battery.time_s > _BATTERY_SILENCE_S)

    def reports(self, battery_reserve: float) -> Reports:
        """Return all but the readings, which are handed over only once."""
        following = self._following or not self._follower.has_publisher()
        # PX4's simulated battery falls in a minute to a floor, so its drain foretells nothing.
        battery = None if self.limits.get("battery_floor", 0) > battery_reserve else self.battery
        return Reports(following=following, battery=battery, return_home=self.return_home)

    def start_afresh(self) -> None:
        """Forget what belongs to the last sortie."""
        self.battery, self.return_home = None, False

    def poll(self, epoch_ns: int, now_s: float) -> None:
        """Read what has arrived. Times are seconds since `epoch_ns`."""
        self._epoch_ns, self._now_s = epoch_ns, now_s
        for reader, handle in self._readers:
            self._intake.read(reader, handle)

    def _on_gains(self, message: JointState) -> None:
        if len(message.name) != len(message.position):
            counts = f"{len(message.name)} names, but {len(message.position)} gains in position"
            raise InputError(f"shape: {counts}")
        time_s = (stamp_ns(message.header.stamp) - self._epoch_ns) / NS_PER_S
        if not stamp_ns(message.header.stamp) or abs(time_s - self._now_s) > _OTHER_CLOCK_S:
            time_s = self._now_s
        self.readings.append(Reading(time_s, tuple(message.name), np.array(message.position)))

    def _on_battery(self, message: BatteryState) -> None:
        left = message.percentage
        if math.isnan(left) and message.capacity > 0:
            left = message.charge / message.capacity
        if not 0 <= left <= 1.05:  # a full pack can read a little over its nominal capacity
            raise InputError(f"percentage: {left:g} is not a share from 0 to 1")
        self.battery = Battery(self._now_s, min(float(left), 1.0))

    def _on_limits(self, message: String) -> None:
        if message.data != self._limits_text:
            self.limits, self._limits_text = read_autopilot_limits(message.data), message.data

    def _on_in_control(self, message: Bool) -> None:
        self.engagements += message.data and not self._in_control
        self._in_control = message.data

    def _on_following(self, message: Bool) -> None:
        self._following = message.data
        if self.joined_in_flight is None:
            self.joined_in_flight = message.data
