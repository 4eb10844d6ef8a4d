"""Fitting the water to some costs: first levels, weak signals and cooling. Written once."""

from __future__ import annotations

import math

from uav_ao_planner.solver.kernels.levels import search_levels
from uav_ao_planner.solver.kernels.numpy.power import least_costs, water_fill
from uav_ao_planner.solver.kernels.tuning import FIT
from uav_ao_planner.solver.kernels.types import Matrix
from uav_ao_planner.solver.kernels.water import (
    ERROR,
    POWER_SCALE,
    TYPICAL_VALUE,
    HeadStart,
    Water,
)


def fit(costs: Matrix, water: Water, temperature: float, gap: float) -> float:
    """Improve the water until the rates / weight are within `gap` of equal; return that rate.

    The `temperature` is a shared band's, as a share of a typical slot's value.
    """
    memory, shared, owed = water.memory, water.shares.size > 0, water.head_start.surplus.size > 0
    competing = shared or owed or water.peak < water.budget
    if not memory[POWER_SCALE]:
        choose_scale(costs, water, FIT.weakest_capped_snrs[0])
    if owed:
        _bound_levels(water)
        gap = min(gap, FIT.rough_gap)  # it is no share of a rate that may be near 0
    water = _scaled(water)
    if not water.levels[0]:
        _first_levels(costs, water, competing)
        if shared:
            search_levels(costs, water, FIT.first_temperature, FIT.closed_form_gap)
    if not competing:
        gap = FIT.closed_form_gap if gap > FIT.exact_gap else 0.0
        rate = water_fill(costs, water.weights, water.levels, water.budget, gap)
    else:
        rate = search_levels(costs, water, temperature, gap)
    if shared and memory[ERROR] > max(FIT.closed_form_gap, gap):  # the costs have leapt
        for warmer in (FIT.hot, FIT.first_temperature, FIT.moving_temperature):
            if warmer != temperature:
                search_levels(costs, water, warmer, FIT.closed_form_gap)
        rate = search_levels(costs, water, temperature, gap)
    return rate / memory[POWER_SCALE]  # type: ignore[no-any-return]


def choose_scale(costs: Matrix, water: Water, capped_snr: float) -> None:
    """Set `POWER_SCALE` to the least that gives the weakest SNRs that can be fitted."""
    total = dearest = 0.0
    for cost in least_costs(costs):
        total, dearest = total + cost, max(dearest, cost)
    scale, memory = max(FIT.weakest_snr * total / water.budget, 1.0), water.memory
    if water.peak < water.budget:
        scale = max(scale, capped_snr * dearest / water.peak)
    if scale < memory[POWER_SCALE]:
        memory[TYPICAL_VALUE] *= scale / memory[POWER_SCALE]
    memory[POWER_SCALE] = scale


def _scaled(water: Water) -> Water:
    """Return the water with its power scaled. Data in hand grows with the power."""
    weights, levels, prices, shares, budget, peak, temperature, head_start, memory = water
    scale = memory[POWER_SCALE]
    if scale == 1.0:
        return water
    surplus = head_start.surplus.copy()
    for k in range(surplus.size):
        surplus[k] *= scale
    ahead = HeadStart(
        surplus, head_start.reference, head_start.ceiling, head_start.softness * scale
    )
    budget, peak = budget * scale, peak * scale
    return Water(weights, levels, prices, shares, budget, peak, temperature, ahead, memory)


def _bound_levels(water: Water) -> None:
    """Keep levels that are known within `level_range` of their references."""
    levels, reference, excess = water.levels, water.head_start.reference, 1.0
    for k in range(levels.size):
        excess = max(excess, levels[k] / (reference[k] * FIT.level_range))
    for k in range(levels.size if levels[0] else 0):
        levels[k] = max(levels[k] / excess, reference[k] / FIT.level_range)


def _first_levels(costs: Matrix, water: Water, competing: bool) -> None:
    """Begin at even powers from each user's best slot or, if users compete, at the closed form."""
    weights, levels, prices, shares, budget, _, _, _, memory = water
    least, count = least_costs(costs), len(levels)
    # A user who has a slot to itself takes more power than one of an equal band, but fewer slots.
    equal_budget = budget * math.sqrt(count) if shares.size else budget
    for k in range(count):
        levels[k] = least[k] + equal_budget / len(prices)
    if not competing:
        return
    rate = water_fill(costs, weights, levels, equal_budget, FIT.closed_form_gap)
    if shares.size:
        level = snr = 0.0
        for k in range(count):
            level, snr = level + levels[k] / count, snr + (levels[k] / least[k] - 1.0) / count
        value = level * (math.log1p(snr) - snr / (1.0 + snr))
        memory[TYPICAL_VALUE] = max(value, 1e-9 * rate)  # never a temperature of 0
