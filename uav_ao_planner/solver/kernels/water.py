"""The state of water-filling. Power is scaled so that SNR = power / cost.

A rate is in nats, times the share of the band, summed over the slots. A slot is wet for a user who
gets power in it.
"""

from __future__ import annotations

from typing import NamedTuple

from uav_ao_planner.solver.kernels.types import Matrix, Vector


class HeadStart(NamedTuple):
    """For users who have received unequal amounts so far. Empty arrays mean that none has."""

    surplus: Vector  # (K,): data / weight in hand
    reference: Vector  # (K,): a level leaves this by a factor of e for each `softness` of shortfall
    ceiling: Vector  # (K,) or empty: the highest level, so that one out of reach starves nobody
    softness: float


class Water(NamedTuple):
    """A user's power in a slot is share * (level / price - cost), or 0."""

    weights: Vector  # (K,)
    levels: Vector  # (K,): the paper's lambda; 0 before the first fit
    prices: Vector  # (N,): 1 unless the peak cap binds
    shares: Matrix  # (K, N) of the band; empty with an equal band, where each counts as 1
    budget: float
    peak: float
    temperature: float  # of a shared band while the path moves, as a share of a typical value
    head_start: HeadStart
    memory: Vector


# memory[entry], which lasts from one fit to the next:
# A signal too weak for the levels' digits is fitted at this many times its power, and the schedule
# is scaled down; rates are linear in power there. It is 0 before the first fit.
POWER_SCALE = 0
TYPICAL_VALUE = 1  # of a slot; a shared band's temperature is a share of it
ERROR = 2  # how far the rates still are from equal, as a share of the rate


class Response(NamedTuple):
    """What some levels buy. The Hessian in their logs is diag(CURVATURE) - coupling coupling^T."""

    users: Matrix  # (5, K)
    values: Vector  # (N,): each slot's part of the dual function
    price_slopes: Vector  # (N,): times a cap's `coupling`, how a log price follows each log level
    coupling: Matrix  # (K, N for a shared band + N for a cap)


# Response.users[row, user]:
RATE = 0
WET_LEVEL = 1  # its level, summed over its shares of its wet slots
CURVATURE = 2
SHARE_CURVATURE = 3  # the part of that which comes from winning band off others
LEVEL = 4  # the level that all this is for; 0 before any response


class Totals(NamedTuple):
    """A response, summed over the slots."""

    value: float
    spent: float
    least_price: float  # of the slots in use
    mean_price: float
