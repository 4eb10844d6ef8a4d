"""The time by which a node flies. It never goes back, and never steps with the computer's clock."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from uav_ao_planner.ros.common.messages import stamp_ns
from uav_ao_planner.ros.common.wire import NS_PER_S

# The computer's two clocks keep their distance, but for steps and this error of reading.
_READING_NS = 1_000_000


def steady_timer(node: Node, period_s: float, callback: Callable[[], object]) -> Any:
    """Return a timer that runs in real time, whatever /clock or a time server does."""
    return node.create_timer(period_s, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


class FlightClock:
    """Seconds since the node began: of /clock with `use_sim_time`, and otherwise real ones.

    Messages are still stamped in ROS time, which is `epoch_ns` ahead. Any thread may read it.
    """

    def __init__(self, node: Node) -> None:
        self.epoch_ns = 0
        self.resets = 0  # how often a simulation began anew, or use_sim_time was changed
        self._node, self._ros, self._lock = node, node.get_clock(), threading.Lock()
        self._simulated = self.simulated
        self._source_ns = self._elapsed_ns = 0
        self.now_s()

    @property
    def simulated(self) -> bool:
        """Whether the node follows /clock."""
        return bool(self._ros.ros_time_is_active)

    @property
    def running(self) -> bool:
        """Whether there was a time at the last reading. /clock may not have been heard yet."""
        return self._source_ns > 0

    def now_s(self) -> float:
        """Return the time, and bring `epoch_ns` and `resets` up to date."""
        with self._lock:
            simulated, before_ns = self.simulated, time.monotonic_ns()
            ros_ns, after_ns = self._ros.now().nanoseconds, time.monotonic_ns()
            source_ns = ros_ns if simulated else after_ns
            if simulated != self._simulated or source_ns < self._source_ns:
                self.resets += 1
            elif self.running:
                self._elapsed_ns += source_ns - self._source_ns
            self._simulated, self._source_ns = simulated, source_ns
            doubt_ns = 0 if simulated else after_ns - before_ns + _READING_NS
            if abs(ros_ns - self._elapsed_ns - self.epoch_ns) > doubt_ns:
                self.epoch_ns = ros_ns - self._elapsed_ns
            return self._elapsed_ns / NS_PER_S

    def time_of_s(self, stamp: Any, within_s: float) -> float:
        """Return the time of a stamp. One that is blank, or from another clock, stands for now."""
        now_s, time_s = self.now_s(), (stamp_ns(stamp) - self.epoch_ns) / NS_PER_S
        return time_s if stamp_ns(stamp) and abs(time_s - now_s) <= within_s else now_s


class FlightTimer:
    """Calls back each period of a FlightClock."""

    def __init__(
        self, node: Node, clock: FlightClock, period_s: float, callback: Callable[[], object]
    ) -> None:
        self._clock, self._callback = clock, callback
        self._timers = {
            False: steady_timer(node, period_s, lambda: self._fire(False)),
            True: node.create_timer(period_s, lambda: self._fire(True)),
        }
        self.restart(period_s)

    def restart(self, period_s: float) -> None:
        """Count a period from now."""
        self._period_s = period_s
        for simulated, timer in self._timers.items():
            timer.timer_period_ns = round(period_s * NS_PER_S)
            if simulated == self._clock.simulated:
                timer.reset()
            else:
                timer.cancel()

    def _fire(self, simulated: bool) -> None:
        if simulated != self._clock.simulated:
            self.restart(self._period_s)
        self._callback()
