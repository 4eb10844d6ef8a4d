"""A closed path with its power schedule, and its saved form."""

from __future__ import annotations

import reprlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InfeasibleError, InputError
from uav_ao_planner.model.limits import violations
from uav_ao_planner.model.rates import longest_waits_s, slot_rates_bps
from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.model.settings import to_number

FORMATS = (1, 2)
Status = Literal["converged", "iteration_limit", "time_limit"]


@dataclass(frozen=True, eq=False)
class Plan:
    """The answer to a scenario. Whatever its status, it keeps every limit."""

    scenario: Scenario = field(repr=False)
    status: Status
    positions_m: Array = field(repr=False)  # (N, 2); the loop closes from the last to the first
    power_w: Array = field(repr=False)  # (N, K)
    rates_bps: Array = field(repr=False)  # (K,)
    min_rate_bps: float  # the objective: the least rate / weight
    iterations: int
    solve_time_s: float
    _solver_state: Any = field(default=None, repr=False)  # speeds up a warm start; never saved
    band_share: Array | None = field(default=None, repr=False)  # (N, K); None with an equal band

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_solver_state": None}  # it refers to this process's kernels

    @property
    def user_ids(self) -> tuple[str, ...]:
        """The names of the columns of `power_w`."""
        return self.scenario.user_ids

    @property
    def longest_wait_s(self) -> Array:
        """Each user's longest time without service, lap after lap, (K,)."""
        scenario = self.scenario
        rates_bps = slot_rates_bps(scenario, self.positions_m, self.power_w, None, self.band_share)
        return longest_waits_s(rates_bps, scenario.slot_s)

    def to_dict(self) -> dict[str, Any]:
        """Return the plan as JSON-ready data."""
        data = {
            "format": self.scenario.file_format,
            "status": self.status,
            "min_rate_bps": self.min_rate_bps,
            "user_ids": list(self.user_ids),
            "rates_bps": self.rates_bps.tolist(),
            "positions_m": self.positions_m.tolist(),
            "power_w": self.power_w.tolist(),
            "iterations": self.iterations,
            "solve_time_s": self.solve_time_s,
            "scenario": self.scenario.to_dict(),
        }
        if self.band_share is not None:
            data["band_share"] = self.band_share.tolist()
            data["longest_wait_s"] = self.longest_wait_s.tolist()
        return data

    @classmethod
    def from_dict(cls, mapping: Mapping[str, Any]) -> Plan:
        """Read a saved plan. Its limits are checked and its rates computed again."""
        if not isinstance(mapping, Mapping) or "format" not in mapping:
            raise InputError("not a plan: it has no 'format' key")
        if mapping["format"] not in FORMATS:
            found = reprlib.repr(mapping["format"])
            raise InputError(f"format: this release reads plan formats 1 and 2, not {found}")
        needed = ("scenario", "status", "positions_m", "power_w", "iterations", "solve_time_s")
        if missing := [key for key in needed if key not in mapping]:
            raise InputError(f"not a whole plan: missing {', '.join(missing)}")
        if mapping["status"] not in get_args(Status):
            raise InputError(f"status: expected one of {', '.join(get_args(Status))}")
        try:
            scenario = Scenario.from_dict(mapping["scenario"])
        except InputError as error:
            raise InputError(f"scenario: {error}") from error
        shape = (scenario.slots, len(scenario.user_ids))
        shared = scenario.band == "shared" or mapping.get("band_share") is not None
        try:
            return checked_plan(
                scenario,
                _table(mapping, "positions_m", (scenario.slots, 2)),
                _table(mapping, "power_w", shape),
                mapping["status"],
                int(to_number(mapping["iterations"], "iterations")),
                to_number(mapping["solve_time_s"], "solve_time_s"),
                _table(mapping, "band_share", shape) if shared else None,
            )
        except InfeasibleError as error:
            raise InputError(f"the plan breaks its {error.limit}: {error.reason}") from error


def checked_plan(
    scenario: Scenario,
    positions_m: Array,
    power_w: Array,
    status: Status,
    iterations: int,
    solve_time_s: float,
    band_share: Array | None = None,
) -> Plan:
    """Return a plan with the rates of these positions and powers, unless they break a limit."""
    if broken := violations(scenario, positions_m, power_w, band_share):
        raise InfeasibleError(*broken[0])
    rates_bps = slot_rates_bps(scenario, positions_m, power_w, None, band_share).mean(axis=0)
    objective = float((rates_bps / scenario.weights).min())
    return Plan(
        scenario, status, positions_m, power_w, rates_bps, objective, iterations, solve_time_s,
        band_share=band_share,
    )  # fmt: skip


def _table(mapping: Mapping[str, Any], key: str, shape: tuple[int, int]) -> Array:
    try:
        table = np.array(mapping.get(key), float)
    except (TypeError, ValueError, OverflowError):
        table = np.empty(0)
    if table.shape != shape or not (np.abs(table) <= 1e15).all():
        raise InputError(f"{key}: expected {shape[0]} rows of {shape[1]} numbers below 1e15")
    return table
