"""The channel as the solver uses it: the K x N costs of a path, and their pull on it.

A cost is a loss in units of free space's at one altitude, the user's own gain included.
"""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.channel.base import RadialChannel
from uav_ao_planner.model.channel.power_law import PowerLaw
from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.solver.kernels.numpy.radial import knots, parabolas
from uav_ao_planner.solver.kernels.table import Kernels
from uav_ao_planner.solver.kernels.types import Frame
from uav_ao_planner.solver.kernels.workspace import WEIGHT, WEIGHTED_TARGET, LinkTable

_NO_PROFILE, _NO_SLOPES = np.empty((0, 0, 0)), np.empty((0, 0))


class Links(ABC):
    """The links from a (2, N) path to every user."""

    # Whether the quadratics behind `pull` never lie below the costs, so that no step can overshoot.
    bounded = False
    # The same links as the fused kernels take them, if they can.
    table: LinkTable | None = None

    @abstractmethod
    def costs(self, path: Array) -> Array:
        """Return the costs, (K, N)."""

    def survey(self, path: Array) -> Array:
        """Return the costs, and get ready for `pull` at this path."""
        return self.costs(path)

    @abstractmethod
    def pull(self, marginals: Array, out: Array) -> None:
        """Write into `out`, (3, N), a quadratic fit of the costs times (K, N) marginals."""


class FreeSpaceLinks(Links):
    """The paper's channel to users who stand still, by the fused kernels."""

    bounded = True

    def __init__(self, scenario: Scenario, users: Array, kernels: Kernels) -> None:
        self._users, self._kernels = users, kernels
        self.table = LinkTable(users, _NO_PROFILE)
        if scenario.user_z_m is not None:
            users[2] = (1.0 - scenario.user_z_m / scenario.altitude_m) ** 2
        if scenario.user_gain_db is not None:
            users[3] = 1.0 / scenario.own_gains

    def costs(self, path: Array) -> Array:
        costs = np.empty((self._users.shape[1], path.shape[1]))
        self._kernels.free_space_costs(self._users, path, costs)
        return costs

    survey = costs

    def pull(self, marginals: Array, out: Array) -> None:
        self._kernels.users_pull(self._users, marginals, _NO_SLOPES, out)


class ChannelLinks(Links):
    """Any channel. With `users_m`, (N, K, 2), the users move from slot to slot."""

    def __init__(self, scenario: Scenario, frame: Frame, users_m: Array | None = None) -> None:
        self.channel, self._receivers = scenario.channel, scenario.receivers(users_m)
        self.bounded = _is_free_space(scenario)
        self._centre_m, self._unit_m = frame[:2], frame[2]
        self._unit_loss = self._unit_m**2 * 10 ** (-scenario.gain_at_1m_db / 10)
        self._scales = 1.0 / (self._unit_loss * scenario.own_gains[:, None])

    def gains(self, costs: Array) -> Array:
        """Return the power gains, (N, K), that some costs stand for."""
        return 1.0 / (costs.T * self._unit_loss)

    def costs(self, path: Array) -> Array:
        loss = self.channel.loss(self._receivers, path.T * self._unit_m + self._centre_m)
        return np.multiply(loss, self._scales, order="C")

    def forecast(self, path: Array) -> Array:
        """Return the costs that `survey` would, which on a smooth channel need no slopes."""
        return self.costs(path) if self.channel.smooth else self.survey(path)

    def survey(self, path: Array) -> Array:
        self._path = path.copy()
        self._slopes = self.channel.slopes(self._receivers, path.T * self._unit_m + self._centre_m)
        return np.multiply(self._slopes.loss, self._scales, order="C")

    def pull(self, marginals: Array, out: Array) -> None:
        weights = marginals * self._scales
        east, north, curvature = (np.einsum("kn,kn->n", weights, row) for row in self._slopes[1:])
        out[WEIGHT] = curvature * self._unit_m**2
        out[WEIGHTED_TARGET:] = out[WEIGHT] * self._path - np.array([east, north]) * (
            self._unit_m / 2
        )


class RadialLinks(ChannelLinks):
    """A radial channel to users who stand still. The steps read its costs from a table."""

    def __init__(
        self, scenario: Scenario, frame: Frame, users: Array, kernels: Kernels, reach: float
    ) -> None:
        super().__init__(scenario, frame)
        assert isinstance(self.channel, RadialChannel)
        self._users, self._kernels, self._bends = users, kernels, _NO_SLOPES
        users[2], users[3], drops_m = 0.0, self._scales[:, 0], self._receivers.drops_m[:1]
        if scenario.user_z_m is not None:
            users[2], drops_m = np.arange(users.shape[1]), self._receivers.drops_m
        squares = knots(4 * reach**2)
        costs, slopes = self.channel.profile(squares * frame[2] ** 2, drops_m)
        self.table: LinkTable = LinkTable(users, parabolas(squares, costs, slopes * frame[2] ** 2))

    def survey(self, path: Array) -> Array:
        costs, self._bends = np.empty((2, self._users.shape[1], path.shape[1]))
        self._kernels.radial_costs(*self.table, path, costs, self._bends)
        return costs

    def pull(self, marginals: Array, out: Array) -> None:
        self._kernels.users_pull(self._users, marginals, self._bends, out)


def links_for(
    scenario: Scenario, frame: Frame, users: Array, kernels: Kernels, reach: float
) -> Links:
    """Return the quickest links for a scenario's channel; `users` is what `centred` gave.

    `reach` is about the farthest that the path will be from a user.
    """
    if _is_free_space(scenario):
        return FreeSpaceLinks(scenario, users, kernels)
    if isinstance(scenario.channel, RadialChannel):
        return RadialLinks(scenario, frame, users, kernels, reach)
    return ChannelLinks(scenario, frame)


def _is_free_space(scenario: Scenario) -> bool:
    channel = scenario.channel
    return (
        type(channel) is PowerLaw
        and channel.exponent == 2
        and channel.gain_at_1m_db == scenario.gain_at_1m_db
    )
