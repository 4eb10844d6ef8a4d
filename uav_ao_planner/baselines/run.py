"""The record of one rival's solve: its clock, its progress and its answer."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from time import perf_counter
from typing import NamedTuple

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.plan import Status

# The paper's stopping rule (Table I), and our cap on the iterations of its three methods.
LEAST_GAIN, MAX_ITERATIONS = 1e-5, 300


class Answer(NamedTuple):
    """What a rival found, in the units of `Scaled`. It may still break a limit."""

    path: Array
    status: Status
    iterations: int
    power: Array | None = None  # None asks for the best powers on the path


class Run:
    """Counts the time spent solving, and apart from it the time spent building models."""

    def __init__(
        self, time_limit_s: float | None = None, clock: Callable[[], float] = perf_counter
    ) -> None:
        self.time_limit_s = math.inf if time_limit_s is None else time_limit_s
        self.build_s = 0.0
        self.rates_bps: list[float] = []  # the objective at the start and after each iteration
        self._clock, self._began = clock, clock()
        self._paused: float | None = None

    @property
    def solve_s(self) -> float:
        """The time so far, less that inside `building`."""
        now = self._clock() if self._paused is None else self._paused
        return now - self._began - self.build_s

    @property
    def out_of_time(self) -> bool:
        """Whether the solve time has reached the limit."""
        return self.solve_s >= self.time_limit_s

    @contextlib.contextmanager
    def building(self) -> Iterator[None]:
        """Keep the block out of the solve time."""
        began = self._paused = self._clock()
        try:
            yield
        finally:
            self.build_s += self._clock() - began
            self._paused = None

    def record(self, rate_bps: float) -> Status | None:
        """Note an iteration's objective, and return the reason to stop if there is one."""
        rates = self.rates_bps
        rates.append(rate_bps)
        if len(rates) > 1 and rates[-1] < rates[-2] * (1 + LEAST_GAIN):
            return "converged"
        if len(rates) > MAX_ITERATIONS:
            return "iteration_limit"
        return "time_limit" if self.out_of_time else None
