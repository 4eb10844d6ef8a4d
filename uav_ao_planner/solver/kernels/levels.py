"""Water levels where no closed form gives them: Newton's method on the dual. Written once.

For any levels, (value of the slots + budget) / (levels . weights) bounds the objective from above.
The bound is tight where the weighted rates are equal and the budget is spent.
"""

from __future__ import annotations

import math

import numpy as np

from uav_ao_planner.solver.kernels.numpy.response import (
    entry_rise,
    newton_step,
    respond,
    tables_of,
    typical_value,
)
from uav_ao_planner.solver.kernels.tuning import NEWTON
from uav_ao_planner.solver.kernels.types import Matrix, Vector
from uav_ao_planner.solver.kernels.water import (
    CURVATURE,
    ERROR,
    RATE,
    SHARE_CURVATURE,
    TYPICAL_VALUE,
    WET_LEVEL,
    Response,
    Totals,
    Water,
)

# The rows of the search's own (6, K) table: each user's rate with its head start, what it lacks of
# its due, its level before the last step, and the next step's Hessian diagonal, gradient and lift.
_TOTAL, _LACK, _ORIGIN, _DIAGONAL, _GRADIENT, _LIFT = range(6)
_RIGID = 1e9  # a factor on a curvature that holds a level still


def search_levels(costs: Matrix, water: Water, relative_temperature: float, gap: float) -> float:
    """Improve the water until the rates / weight are within `gap` of equal; return that rate.

    The temperature is that of a shared band's soft maximum, as a share of a typical slot's value.
    """
    (count, slots), memory, shared = costs.shape, water.memory, water.shares.size > 0
    temperature = relative_temperature * memory[TYPICAL_VALUE] if shared else 0.0
    tables, users = tables_of(costs, water), np.zeros((6, count))
    coupling = np.empty((count, slots * (int(shared) + int(water.peak < water.budget))))
    found = Response(np.zeros((5, count)), np.empty(slots), np.empty(slots), coupling)
    rate = dual = descent = stride = 0.0
    stepped = rescaled = was_cut = False
    damping = NEWTON.first_damping
    for left in range(
        NEWTON.rough_steps if gap > NEWTON.exact_below else NEWTON.exact_steps, -1, -1
    ):
        totals = respond(costs, tables, water, temperature, gap, found)
        value = totals.value + _add_head_start(water, found, users)
        if stepped and left:
            cut = _line_search(water, users, rate, value - dual, descent)
            damping, was_cut = _next_damping(damping, cut < 1.0, was_cut), cut < 1.0
            if was_cut:
                descent *= _cut_step(water.levels, users, cut if left > 1 else 0.0)
                continue
        rate = _common_rate(water, users, totals)
        memory[ERROR] = _error(water, users[_LACK], rate, gap)
        if (memory[ERROR] < gap and totals.spent > 0.0) or not left or rate == math.inf:
            break
        unspent = 1.0 - totals.spent / water.budget
        rescaled = totals.least_price > 1.0 and abs(unspent) > gap and not rescaled
        stepped = not rescaled
        if rescaled:
            stride = _next_stride(stride, unspent)
            temperature *= _rescale(water.levels, totals, unspent, stride)
        else:
            dual = value + _set_up_step(costs, water, found, users, totals, temperature, damping)
            change = newton_step(users[_DIAGONAL], coupling, tables, users[_GRADIENT])
            descent = _take_step(water, users, change, change[_wettest(found)], totals.least_price)
    if shared:
        memory[TYPICAL_VALUE] = typical_value(found.values)
    return rate


def _add_head_start(water: Water, found: Response, users: Matrix) -> float:
    """Write each user's `_TOTAL`, and return what the head start adds to the dual."""
    weights, levels, (surplus, reference, _, softness) = (
        water.weights,
        water.levels,
        water.head_start,
    )
    now = before = added = 0.0
    for k in range(levels.size):
        users[_TOTAL, k] = found.users[RATE, k]
    for k in range(reference.size):
        now, before = now + weights[k] * levels[k], before + weights[k] * reference[k]
    for k in range(reference.size):
        rise = math.log(levels[k] * before / (reference[k] * now))
        credit = weights[k] * (surplus[k] + softness * rise)
        users[_TOTAL, k] += credit
        added += levels[k] * credit
    return added


def _line_search(water: Water, users: Matrix, rate: float, rise: float, descent: float) -> float:
    """Return the share of the last step to keep, given the `rise` of the slots' value.

    The dual is convex. A step is too long if the dual rose, or now climbs as fast as it fell.
    """
    slope = 0.0
    for k in range(water.levels.size):
        due, move = rate * water.weights[k], water.levels[k] - users[_ORIGIN, k]
        rise, slope = rise - due * move, slope + (users[_TOTAL, k] - due) * move
    if not slope > 0.0 or (rise <= 0.0 and slope < 2.0 * descent):
        return 1.0
    return min(max(descent / (descent + slope), NEWTON.least_cut), NEWTON.most_cut)


def _next_damping(damping: float, is_cut: bool, was_cut: bool) -> float:
    if is_cut:
        damping = max(damping * NEWTON.damping_growth, NEWTON.first_damping)
    elif not was_cut:
        damping *= NEWTON.damping_decay
    return min(max(damping, NEWTON.least_damping), NEWTON.most_damping)


def _cut_step(levels: Vector, users: Matrix, kept: float) -> float:
    for k in range(levels.size):
        levels[k] = users[_ORIGIN, k] + kept * (levels[k] - users[_ORIGIN, k])
    return kept


def _common_rate(water: Water, users: Matrix, totals: Totals) -> float:
    """Return the rate / weight that the users can share, and write what each lacks of it.

    A user who is behind with its level at the ceiling is left out; if all are, the rate is inf.
    """
    weights, levels, ceiling = water.weights, water.levels, water.head_start.ceiling
    rate, near_ceiling = math.inf, totals.least_price * NEWTON.at_ceiling
    for _ in range(2 if ceiling.size else 1):
        income, weight = water.budget - totals.spent, 0.0
        for k in range(levels.size):
            held = ceiling.size > 0 and levels[k] >= ceiling[k] * near_ceiling
            counts = users[_LACK, k] = 0.0 if held and users[_TOTAL, k] < rate * weights[k] else 1.0
            income += counts * levels[k] * users[_TOTAL, k]
            weight += counts * levels[k] * weights[k]
        rate = income / weight if weight > 0.0 else math.inf
    for k in range(levels.size):
        users[_LACK, k] = rate * weights[k] - users[_TOTAL, k] if users[_LACK, k] else 0.0
    return rate


def _error(water: Water, lacks: Vector, rate: float, gap: float) -> float:
    """Return how far the rates are from equal, as a share of the rate."""
    unit = max(abs(rate), NEWTON.least_rate_softnesses * water.head_start.softness) + 1e-300
    worst = squares = 0.0
    for k in range(lacks.size):
        lack = abs(lacks[k]) / (water.weights[k] * unit)
        worst, squares = max(worst, lack), squares + lack * lack
    if gap <= NEWTON.rms_above or water.head_start.surplus.size:
        return worst
    typical = NEWTON.rms_factor * math.sqrt(squares / lacks.size)
    return min(worst, max(typical, worst / NEWTON.most_discount))


def _next_stride(stride: float, unspent: float) -> float:
    growth = NEWTON.stride_shrink if stride * unspent < 0.0 else NEWTON.stride_growth
    return math.copysign(min(abs(stride) * growth, 1.0) if stride else 1.0, unspent)


def _rescale(levels: Vector, totals: Totals, unspent: float, stride: float) -> float:
    """Scale all levels towards spending the budget, and return the factor.

    With every slot capped, their common scale has no curvature, so Newton's step cannot find it.
    """
    scale = 1.0 + stride
    if unspent < 0.0:
        freed = 2.0 * min(math.sqrt(-unspent), NEWTON.most_freed) * -stride
        scale = 1.0 / (totals.least_price + (totals.mean_price - totals.least_price) * freed)
    for k in range(levels.size):
        levels[k] *= scale * (1.0 - 1e-12)  # so that rounding cannot keep the cheapest slot capped
    return scale


def _set_up_step(
    costs: Matrix,
    water: Water,
    found: Response,
    users: Matrix,
    totals: Totals,
    temperature: float,
    damping: float,
) -> float:
    """Write the Hessian's diagonal, the gradient and any lifts; return the dual's rounding."""
    levels, head_start = water.levels, water.head_start
    rounding = 0.0
    for k in range(levels.size):
        level, lack, wet_level = levels[k], users[_LACK, k], found.users[WET_LEVEL, k]
        extra, lift = head_start.softness * water.weights[k] * level, 0.0
        if lack > 0.0 and wet_level < NEWTON.starved * level * min(1.0, lack):
            lift = max(entry_rise(costs, water, found, k), 0.0)
            extra += level * (1.0 + (level * lack / temperature if temperature else 0.0))
        if lift == 0.0 and 0.0 < NEWTON.far_short * found.users[RATE, k] < lack:
            short = lack / found.users[RATE, k]  # a small share grows exponentially in the level
            extra += max(found.users[SHARE_CURVATURE, k], 0.0) * (short / math.log1p(short) - 1.0)
        if head_start.ceiling.size > 0 and lack == 0.0:
            extra += _RIGID * level
        users[_DIAGONAL, k] = found.users[CURVATURE, k] * (1.0 + damping) + extra + 1e-300
        users[_ORIGIN, k], users[_GRADIENT, k], users[_LIFT, k] = level, level * lack, lift
        rounding += 1e-14 * wet_level
    if totals.least_price > 1.0:  # the common scale is left to `_rescale`
        users[_DIAGONAL, _wettest(found)] *= _RIGID
    return rounding


def _wettest(found: Response) -> int:
    """Return the user whose level is best known, which stands for the levels' common scale."""
    wettest = 0
    for k in range(found.users.shape[1]):
        wettest = k if found.users[WET_LEVEL, k] > found.users[WET_LEVEL, wettest] else wettest
    return wettest


def _take_step(
    water: Water, users: Matrix, change: Vector, common: float, least_price: float
) -> float:
    """Move the levels' logarithms, and return how fast the dual falls along the step.

    Under a cap their `common` change may be huge, so it is bounded apart from their differences.
    """
    levels, ceiling, most = water.levels, water.head_start.ceiling, NEWTON.most_log_step
    common, descent = common if water.peak < water.budget else 0.0, 0.0
    for k in range(levels.size):
        bounded = min(max(common, -most), most) + min(max(change[k] - common, -most), most)
        levels[k] *= math.exp(bounded + users[_LIFT, k])
        if ceiling.size:
            levels[k] = min(levels[k], ceiling[k] * least_price)
        descent += users[_LACK, k] * (levels[k] - users[_ORIGIN, k])
    return descent
