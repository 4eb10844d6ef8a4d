"""Max-min fair flight paths and power schedules for a flying base station. Imports no ROS."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from uav_ao_planner.files.read.scenarios import load_scenario
    from uav_ao_planner.files.read.text import FileWarning
    from uav_ao_planner.methods import solve
    from uav_ao_planner.model.errors import InfeasibleError, InputError, PlannerError
    from uav_ao_planner.model.plan import Plan
    from uav_ao_planner.model.scenario import Scenario

__all__ = [
    "FileWarning",
    "InfeasibleError",
    "InputError",
    "Plan",
    "PlannerError",
    "Scenario",
    "load_scenario",
    "solve",
]

# Imported on first use, so that a command or a node has its signal handlers before numpy loads.
_HOMES = {
    "FileWarning": "files.read.text",
    "InfeasibleError": "model.errors",
    "InputError": "model.errors",
    "Plan": "model.plan",
    "PlannerError": "model.errors",
    "Scenario": "model.scenario",
    "load_scenario": "files.read.scenarios",
    "solve": "methods",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return __all__
