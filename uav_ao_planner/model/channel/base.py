"""The channel seam: all that the solver, the rivals and the flight logic know of a radio link."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

from uav_ao_planner.model.arrays import Array

# The step of a numerical derivative, in altitudes.
_NUDGE = 1e-4


class Receivers(NamedTuple):
    """The far ends of the links."""

    ids: tuple[str, ...]
    positions_m: Array  # (K, 2), or (K, N, 2) for users who move from slot to slot
    heights_m: Array  # (K,), on the datum of the altitude
    altitude_m: float  # the vehicle's

    @property
    def drops_m(self) -> Array:
        """How far each user is below the vehicle, (K, 1)."""
        return self.altitude_m - self.heights_m[:, None]

    def offsets_m(self, path_m: Array) -> tuple[Array, Array]:
        """Return how far east and north of each user each of (N, 2) places is, both (K, N)."""
        users_m = self.positions_m if self.positions_m.ndim == 3 else self.positions_m[:, None]
        return path_m[:, 0] - users_m[..., 0], path_m[:, 1] - users_m[..., 1]

    def ranges_m2(self, path_m: Array) -> Array:
        """Return the squared length of each link, (K, N)."""
        east_m, north_m = self.offsets_m(path_m)
        return east_m**2 + north_m**2 + self.drops_m**2


class Slopes(NamedTuple):
    """A quadratic that fits each loss about a path, all (K, N).

    After a small move d, the loss is about loss + (east, north) . d + curvature |d|^2.
    """

    loss: Array
    east: Array
    north: Array
    curvature: Array  # above 0


class Channel(ABC):
    """A model of the links. Only `loss` has to be written."""

    # False if the loss has steps or streaks, so that its slope says little about far places.
    smooth = True
    # True if the loss climbs so steeply with distance that it matters which leg passes each user.
    steep = False

    @abstractmethod
    def loss(self, receivers: Receivers, path_m: Array) -> Array:
        """Return power sent over power received, (K, N), from (N, 2) places.

        A user's own `gain_db` is not part of it.
        """

    def slopes(self, receivers: Receivers, path_m: Array) -> Slopes:
        """Return the losses with their pull on the path; by default from nearby losses."""
        loss, step_m = self.loss(receivers, path_m), _NUDGE * receivers.altitude_m
        east, north = (
            (self.loss(receivers, path_m + move_m) - loss) / step_m
            for move_m in ((step_m, 0.0), (0.0, step_m))
        )
        return Slopes(loss, east, north, loss / receivers.ranges_m2(path_m))


class RadialChannel(Channel):
    """A channel whose loss depends only on the distance along the ground and the drop."""

    @abstractmethod
    def profile(self, along_m2: Array, drops_m: Array) -> tuple[Array, Array]:
        """Return the loss at squared distances along the ground, and its slope in them."""

    def loss(self, receivers: Receivers, path_m: Array) -> Array:
        east_m, north_m = receivers.offsets_m(path_m)
        return self.profile(east_m**2 + north_m**2, receivers.drops_m)[0]

    def slopes(self, receivers: Receivers, path_m: Array) -> Slopes:
        east_m, north_m = receivers.offsets_m(path_m)
        loss, slope = self.profile(east_m**2 + north_m**2, receivers.drops_m)
        return Slopes(loss, 2 * slope * east_m, 2 * slope * north_m, slope)
