"""Reading polled topics: a bad message is dropped, counted and reported."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from uav_ao_planner.model.errors import InputError
from uav_ao_planner.ros.common.frames import NoTransformError
from uav_ao_planner.ros.common.polling import PolledTopic

_WARNING_WINDOW_S = 5.0
_MOST_WARNINGS = 10  # in a window


class Intake:
    """Hands messages to their handlers, and keeps the account of those that they refuse."""

    def __init__(self, node: Node) -> None:
        self.dropped = 0
        self._logger = node.get_logger()
        self._warned: set[tuple[str, str]] = set()
        self._window_began_s = -math.inf
        self._last_warning = (-math.inf, "")

    @property
    def recent_warning(self) -> str:
        """What was last dropped and why, for a few seconds."""
        time_s, text = self._last_warning
        return text if time.monotonic() - time_s < _WARNING_WINDOW_S else ""

    def read(self, reader: PolledTopic, handle: Callable[[Any], None]) -> bool:
        """Handle each waiting message, and return whether any was good."""
        good = False
        for data in reader.take():
            try:
                handle(reader.decode(data))
                good = True
            except InputError as error:
                # A latched message comes once, and perhaps before its transform.
                if reader.latched and isinstance(error, NoTransformError):
                    reader.offer_again()
                else:
                    self.dropped += 1
                self.warn(reader.name, str(error))
        return good

    def warn(self, topic: str, reason: str) -> None:
        """Log once a window for each topic and cause; rclpy's throttle would hide all but one."""
        now_s = time.monotonic()
        self._last_warning = now_s, f"ignoring {topic}: {reason.removeprefix(f'{topic}: ')}"
        if now_s - self._window_began_s > _WARNING_WINDOW_S:
            self._window_began_s, self._warned = now_s, set()
        key = topic, reason.partition(":")[0]
        if key not in self._warned and len(self._warned) < _MOST_WARNINGS:
            self._warned.add(key)
            self._logger.warning(self._last_warning[1])
