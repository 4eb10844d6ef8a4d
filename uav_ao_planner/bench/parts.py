"""The benchmark's parts: which measurements each takes."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from uav_ao_planner.baselines.rivals import refused_keys
from uav_ao_planner.bench.cases import scattered_case
from uav_ao_planner.bench.measure import Measurement, Replanning, measure, measure_replanning
from uav_ao_planner.bench.worker import isolated
from uav_ao_planner.model.errors import InfeasibleError, PlannerError
from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.model.settings import BANDS

WITH_NUMBA, WITHOUT_NUMBA = "admm", "admm, no numba"
REFUSED = "refused"
# Users and slots.
SIZES = ((10, 100), (100, 100), (1000, 100), (10, 1000), (100, 1000), (1000, 1000), (10, 10_000))

_Key = TypeVar("_Key")
_Result = TypeVar("_Result")
# For each method, its measurement or the reason why there is none.
Row = dict[str, Measurement | str]
Advance = Callable[[], object]


def compare(
    cases: Mapping[_Key, Scenario], methods: Sequence[str], advance: Advance
) -> dict[_Key, Row]:
    """Measure each method on each scenario, calling `advance` after each."""
    rows: dict[_Key, Row] = {key: {} for key in cases}
    for key, scenario in cases.items():
        for method in methods:
            if refused_keys(method, scenario):
                rows[key][method] = REFUSED
            else:
                rows[key][method] = _attempt(method, measure, method, scenario)
            advance()
    return rows


def replan(
    cases: Mapping[str, Scenario], methods: Sequence[str], advance: Advance
) -> dict[str, dict[str, Replanning | str]]:
    """Measure warm against cold solves on each scenario, for each of our code paths."""
    rows: dict[str, dict[str, Replanning | str]] = {name: {} for name in cases}
    for name, scenario in cases.items():
        for method in methods:
            rows[name][method] = _attempt(method, measure_replanning, scenario)
            advance()
    return rows


def scaling_cases() -> dict[tuple[str, int, int], Scenario]:
    """Return scenarios that differ only in their band and their numbers of users and slots."""
    return {(band, *size): scattered_case(*size, band=band) for band in BANDS for size in SIZES}


def _attempt(method: str, function: Callable[..., _Result], *arguments: Any) -> _Result | str:
    """One failure must not cost the rest of a long run."""
    try:
        return isolated(function, *arguments, numba=method == WITH_NUMBA)
    except InfeasibleError as error:
        return f"cannot keep {error.limit}"
    except PlannerError as error:
        return f"failed: {error}"
