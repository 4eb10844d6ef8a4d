"""Water levels where no closed form gives them: Newton's method on the dual, written once.

For any levels, (worth of the slots + budget) / (levels . weights) bounds the objective from above.
The bound is tight where the weighted rates are equal and the budget is spent.
"""

from __future__ import annotations

import math

import numpy as np

from uav_ao_planner.solver.kernels.numpy.power import least_costs, water_fill
from uav_ao_planner.solver.kernels.numpy.response import (
    entry_rise,
    newton_step,
    respond,
    tables_of,
    typical_worth,
)
from uav_ao_planner.solver.kernels.types import Matrix, Vector
from uav_ao_planner.solver.kernels.workspace import (
    CONTEST,
    CURVATURE,
    LEVEL,
    RATES,
    ROUGH_FILL,
    WETNESS,
    Handicap,
    Pricing,
    Response,
    Water,
)

# What lasts from one fit to the next: Newton's damping, the typical worth of a slot, and, for the
# caller, how far the rates still are from equal and whether nobody is served at all.
DAMPING, TYPICAL_WORTH, ERROR, DRY = range(4)
# A shared band's soft maximum is cooled step by step: after a failure, at first, and as paths move.
HOT, FIRST_WARMTH, WARMTH = 0.5, 0.12, 0.03
# A user with less than this share of its due is lifted to where it gets a slot.
_STARVED = 1e-3
# The rate's error follows the mean squared gap. So at a looser tolerance than the first of these, a
# gap counts as no more than the second times its root, and no less than the worst over the third.
_ROUGH, _PEAKINESS, _MOST_EASING = 0.003, 1.5, 8.0


def _with_handicap(water: Water, handicap: Handicap, found: Response) -> float:
    """Add the handicap to the rates; return what it adds to the worth."""
    weights, levels, reference = water.weights, water.levels, handicap.reference
    now = before = added = 0.0
    for k in range(reference.size):
        now, before = now + weights[k] * levels[k], before + weights[k] * reference[k]
    for k in range(reference.size):
        boost = math.log(levels[k] * before / (reference[k] * now))
        credit = weights[k] * (handicap.surplus[k] + handicap.softness * boost)
        found.users[RATES, k] += credit
        added += levels[k] * credit
    return added


def _shortfalls(
    water: Water, handicap: Handicap, rates: Vector, unspent: float, least: float, out: Vector
) -> tuple[float, float]:
    """Write what each user lacks into `out`; return the common rate / weight, and the worst gap."""
    weights, levels, ceiling = water.weights, water.levels, handicap.ceiling
    rate = worst = -math.inf
    for _ in range(1 + (ceiling.size > 0)):
        income, weight, earlier = unspent, 1e-300, rate if rate > -math.inf else math.inf
        for k in range(levels.size):
            held_down = ceiling.size > 0 and levels[k] >= ceiling[k] * least * 0.999
            out[k] = 0.0 if held_down and rates[k] < earlier * weights[k] else 1.0
            income += out[k] * levels[k] * rates[k]
            weight += out[k] * levels[k] * weights[k]
        rate = income / weight if weight > 1e-300 else 1e300
    for k in range(levels.size):
        out[k] *= rate * weights[k] - rates[k]
        worst = max(worst, abs(out[k]) / weights[k])
    return rate, worst


def _eased(worst: float, lack: Vector, weights: Vector, rate: float) -> float:
    squares = 0.0
    for k in range(lack.size):
        squares += (lack[k] / weights[k]) ** 2
    typical = math.sqrt(squares / lack.size) / (abs(rate) + 1e-300)
    return min(worst, max(_PEAKINESS * typical, worst / _MOST_EASING))


def first_levels(costs: Matrix, least: Vector, water: Water, pricing: Pricing) -> None:
    """Begin at about the equal band's levels, given each user's `least` cost."""
    _equal_levels(costs, least, water, pricing.memory)
    if water.shares.size:
        fit_levels(costs, water, pricing.handicap, pricing.memory, FIRST_WARMTH, ROUGH_FILL)


def _equal_levels(costs: Matrix, least: Vector, water: Water, memory: Vector) -> None:
    weights, levels, prices, shares, budget, peak = water
    count = len(levels)
    budget *= math.sqrt(count) if shares.size else 1.0
    for k in range(count):
        levels[k] = least[k] + budget / len(prices)
    rate = water_fill(costs, Water(weights, levels, prices, shares, budget, peak), ROUGH_FILL)
    if shares.size:
        level = snr = 0.0
        for k in range(count):
            level, snr = level + levels[k] / count, snr + (levels[k] / least[k] - 1.0) / count
        worth = level * (math.log1p(snr) - snr / (1.0 + snr))
        memory[TYPICAL_WORTH] = max(worth, 1e-9 * rate)


def fit_levels(
    costs: Matrix, water: Water, handicap: Handicap, memory: Vector, warmth: float, tolerance: float
) -> float:
    """Improve `water` until the rates / weight are within `tolerance` of equal; return that rate.

    `warmth` is the temperature of a shared band's soft maximum, as a share of a slot's worth.
    """
    rate = _newton(costs, water, handicap, memory, warmth * (water.shares.size > 0), tolerance)
    if water.shares.size and memory[ERROR] > max(ROUGH_FILL, tolerance):
        if memory[DRY]:  # a weak signal's levels lie in too narrow a range to be found from afar
            _equal_levels(costs, least_costs(costs), water, memory)
        for again in (HOT, FIRST_WARMTH, WARMTH):  # the costs have leapt
            if again != warmth:
                _newton(costs, water, handicap, memory, again, ROUGH_FILL)
        rate = _newton(costs, water, handicap, memory, warmth, tolerance)
    return rate


def _newton(
    costs: Matrix, water: Water, handicap: Handicap, memory: Vector, warmth: float, tolerance: float
) -> float:
    weights, levels, _, _, budget, peak = water
    count, slots = costs.shape
    tables, heat = tables_of(costs, water), warmth * memory[TYPICAL_WORTH]
    columns = slots * (int(heat > 0.0) + int(peak < budget))
    found = Response(
        np.empty((5, count)), np.empty(slots), np.empty(slots), np.empty((count, columns))
    )
    rates, wetness = found.users[RATES], found.users[WETNESS]
    origin, step, lack = np.empty(count), np.empty(count), np.empty(count)
    served = np.empty(count)
    diagonal, gradient, brake = np.empty(count), np.empty(count), np.empty(count)
    for k in range(count):
        brake[k] = gradient[k] = found.users[LEVEL, k] = 0.0
    rate = dual = descent = noise = 0.0
    reach, stride, damping, trying, rescaled = 1.0, 0.0, memory[DAMPING], False, False
    for left in range(40 if tolerance > 1e-4 else 300, -1, -1):
        worth, spent, least, mean = respond(costs, tables, water, heat, tolerance, found)
        for k in range(count):
            served[k] = rates[k]
        worth += _with_handicap(water, handicap, found)
        memory[DRY] = not spent > 0.0
        if trying:
            # The dual is convex. A step is too long if it rose, or now climbs as fast as it fell.
            trial, slope = worth, 0.0
            for k in range(count):
                trial -= rate * weights[k] * levels[k]
                slope += (rates[k] - rate * weights[k]) * (levels[k] - origin[k])
            if left and slope > 0.0 and not (trial <= dual + noise and slope < 2.0 * descent):
                cut = min(max(descent / (descent + slope), 0.1), 0.5) if left > 1 else 0.0
                reach, descent, damping = reach * cut, descent * cut, max(damping * 3.0, 1e-4)
                for k in range(count):
                    levels[k] = origin[k] + cut * (levels[k] - origin[k])
                continue
            damping = min(damping, 1e3) if reach < 1.0 else max(damping * 0.2, 1e-9)
        rate, gap = _shortfalls(water, handicap, rates, budget - spent, least, lack)
        memory[ERROR] = gap / max(abs(rate), 100.0 * handicap.softness)
        if tolerance > _ROUGH and not handicap.surplus.size:
            memory[ERROR] = _eased(memory[ERROR], lack, weights, rate)
        if (memory[ERROR] < tolerance and spent > 0.0) or not left or rate == 1e300:
            break
        unspent = 1.0 - spent / budget
        if least > 1.0 and abs(unspent) > tolerance and not rescaled:
            # With every slot capped, the levels' common scale has no curvature, so it moves apart.
            stride = abs(stride) * (0.4 if stride * unspent < 0.0 else 1.3) if stride else 1.0
            stride = math.copysign(min(stride, 1.0), unspent)
            scale = 1.0 + stride
            if unspent < 0.0:
                scale = 1.0 / (
                    least + (mean - least) * min(math.sqrt(-unspent), 0.5) * -2.0 * stride
                )
            for k in range(count):
                levels[k] *= scale * (1.0 - 1e-12)
            heat, trying, rescaled = heat * scale, False, True
            continue
        dual, descent, noise, reach, anchor = worth, 0.0, 0.0, 1.0, 0
        trying, rescaled = True, False
        for k in range(count):
            due = rate * weights[k]
            dual, noise = dual - due * levels[k], noise + 1e-14 * wetness[k]
            # A user of little weight in the dual can swing to and fro unseen, so it has a brake.
            brake[k] *= 0.25
            if gradient[k] * lack[k] < 0.0 and abs(lack[k]) * origin[k] > 0.5 * abs(gradient[k]):
                moved = abs(math.log(levels[k] / origin[k])) + 1e-15
                brake[k] = max(
                    4.0 * brake[k], (abs(lack[k]) + abs(gradient[k]) / origin[k]) / moved
                )
            floor = (handicap.softness * weights[k] + brake[k]) * levels[k]
            step[k] = 0.0
            if lack[k] > 0.0 and wetness[k] < _STARVED * levels[k] * min(1.0, lack[k]):
                step[k] = max(entry_rise(costs, water, found, k), 0.0)
                floor += levels[k] * (1.0 + (levels[k] * lack[k] / heat if heat else 0.0))
            if step[k] == 0.0 and 0.0 < 0.1 * served[k] < lack[k]:
                # A small share grows exponentially, so it aims at the logarithm of its due.
                short = lack[k] / served[k]
                floor += max(found.users[CONTEST, k], 0.0) * (short / math.log(1.0 + short) - 1.0)
            held_down = handicap.ceiling.size > 0 and lack[k] == 0.0
            diagonal[k] = found.users[CURVATURE, k] * (1.0 + damping) + floor + 1e-300
            diagonal[k] += 1e9 * levels[k] * held_down
            origin[k], gradient[k] = levels[k], levels[k] * lack[k]
            anchor = k if wetness[k] > wetness[anchor] else anchor
        if least > 1.0:
            diagonal[anchor] *= 1e9
        change = newton_step(diagonal, found.rivalry, tables, gradient)
        common = change[anchor] * (peak < budget)
        for k in range(count):
            own = min(max(change[k] - common, -1.0), 1.0)
            levels[k] *= math.exp(min(max(common, -1.0), 1.0) + own + step[k])
            if handicap.ceiling.size:
                levels[k] = min(levels[k], handicap.ceiling[k] * least)
            descent += lack[k] * (levels[k] - origin[k])
    memory[DAMPING] = min(damping, 0.01)
    memory[TYPICAL_WORTH] = typical_worth(found.worth) if heat else memory[TYPICAL_WORTH]
    return rate
