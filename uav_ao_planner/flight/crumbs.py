"""Band shares that are too small for a radio, rounded to ones that it can give."""

from __future__ import annotations

import math

import numpy as np

from uav_ao_planner.flight.route import Slots
from uav_ao_planner.model.arrays import Array

# The least share of a slot's band that a radio can give: about one subcarrier of a 20 MHz carrier.
LEAST_SHARE = 1e-3
# A smaller share is served more often than it needs, so that one turn is no more than this part of
# all that its user gets, or of its slot's power. The others give up at most so much band for that.
_ROUNDING_STEP, _ROUNDING_BAND = 0.01, 0.01
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2  # its multiples spread most evenly over 0 to 1


def without_crumbs(slots: Slots, first_slot: int = 0) -> Slots:
    """Return slots in which each band share is 0 or at least `LEAST_SHARE`.

    Users with smaller shares take turns at the least one, with the energy of the turns that
    they miss, and the larger shares make room. No slot's power rises. Only the first slots of
    each route are flown, so `first_slot`, its place in the whole flight, decides whose turn it is.
    """
    if slots.band_share is None:
        return slots
    share, power_w = slots.band_share.copy(), np.where(slots.band_share > 0, slots.power_w, 0.0)
    crumbs = (share > 0) & (share < LEAST_SHARE)
    slot_w, rows = power_w.sum(axis=1), crumbs.any(axis=1)
    duty = _duty_cycles(share, power_w) * crumbs
    turns = _turns(duty, first_slot, round(1 / LEAST_SHARE) - (share >= LEAST_SHARE).sum(axis=1))

    turn_w = _ratio(power_w * turns, duty)
    turn_w *= _ratio((power_w * crumbs).sum(axis=0), turn_w.sum(axis=0))
    power_w = np.where(crumbs, turn_w, power_w)
    power_w[rows] = _scaled_to(power_w[rows], slot_w[rows])

    least = LEAST_SHARE * np.where(crumbs, turns, share > 0)[rows]
    above = np.maximum(share[rows] - LEAST_SHARE, 0.0)
    share[rows] = least + _scaled_to(above, np.maximum(1 - least.sum(axis=1), 0.0))
    return Slots(slots.positions_m, power_w, share)


def _duty_cycles(share: Array, power_w: Array) -> Array:
    """Return in what part of such slots each share needs the least one, or would do well to."""
    needed = np.minimum(share / LEAST_SHARE, 1.0)
    part = np.maximum(_ratio(share, share.sum(axis=0)), _scaled_to(power_w, 1.0))
    extra = np.clip(part / _ROUNDING_STEP, needed, 1.0) - needed
    affordable = np.minimum(extra.sum(axis=1), _ROUNDING_BAND / LEAST_SHARE)
    return np.asarray(needed + _scaled_to(extra, affordable))


def _turns(duty: Array, first_slot: int, most: Array) -> Array:
    """Round (T, K) duty cycles to turns by error diffusion, with at most so many in each slot."""
    slots, users = (
        (first_slot + np.arange(1, count + 1)) * _GOLDEN_RATIO % 1 for count in duty.shape
    )
    turns = np.diff(np.floor(users + duty.cumsum(axis=0)), axis=0, prepend=0) > 0
    # In a slot that is too full, those who go without are others each time.
    count = turns.sum(axis=1, keepdims=True)
    rank = (turns.cumsum(axis=1) + (slots[:, None] * count).astype(int)) % np.maximum(count, 1)
    return np.asarray(turns & (rank < most[:, None]))


def _scaled_to(table: Array, totals: Array | float) -> Array:
    """Scale each row to its total, and a hair less so that rounding cannot take it over."""
    return np.asarray(table * _ratio(totals * (1 - 1e-12), table.sum(axis=1))[:, None])


def _ratio(top: Array | float, bottom: Array) -> Array:
    return np.asarray(top / np.where(bottom > 0, bottom, np.inf))
