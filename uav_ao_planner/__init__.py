"""Max-min fair flight paths and power schedules for a flying base station. Imports no ROS."""

from uav_ao_planner.files.scenarios import load_scenario
from uav_ao_planner.methods import solve
from uav_ao_planner.model.errors import InfeasibleError, InputError, PlannerError
from uav_ao_planner.model.plan import Plan
from uav_ao_planner.model.scenario import Scenario

__all__ = [
    "InfeasibleError",
    "InputError",
    "Plan",
    "PlannerError",
    "Scenario",
    "load_scenario",
    "solve",
]
