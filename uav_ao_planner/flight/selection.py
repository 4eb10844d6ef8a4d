"""Which of the users present are served, and where they stand in metres."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from uav_ao_planner.flight.tracking import Sighting
from uav_ao_planner.model import geodesy
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.strays import gaps_from_main_group_m

# Users who turn up this far from where they were believed to be have not walked there.
RELOCATED_M = 500.0
# A served user is kept a little beyond the range, so that one at its edge does not come and go.
_KEPT_RANGES = 1.05


class Selection(NamedTuple):
    """The users to plan for, and why each of the others is set aside."""

    user_ids: tuple[str, ...]
    users_m: Array  # (K, 2)
    z_m: Array  # (K,)
    set_aside: dict[str, str]
    in_metres: bool  # whether any of them reports in metres


class Selector:
    """Sets strays aside until they come right, and assumes an origin while none is known.

    The assumed origin is the centre of the first fixes. It is then kept, as a frame that followed
    the users would move under the vehicle, unless all those first fixes turn out to be wrong.
    """

    def __init__(self) -> None:
        self.assumed_origin: geodesy.Origin | None = None
        self._founders_m: dict[str, Array] = {}  # whose centre it is, and where each last was
        self._served: set[str] = set()

    def select(
        self,
        sightings: Sequence[Sighting],
        origin: geodesy.Origin | None,
        vehicle_m: Array | None,
        range_m: float | None,
        mapped_ids: Collection[str] | None = None,
    ) -> Selection:
        """Judge by the range from the vehicle or else the main group, and by a gain map's ids."""
        set_aside = {seen.user_id: seen.fault for seen in sightings if seen.fault}
        if mapped_ids is not None:
            unmapped = (seen.user_id for seen in sightings if seen.user_id not in mapped_ids)
            set_aside |= dict.fromkeys(unmapped, "it is not in the gain_map")
        usable = [seen for seen in sightings if seen.user_id not in set_aside]
        ids, range_m = [seen.user_id for seen in usable], range_m or math.inf
        places = np.array([seen.fix.place for seen in usable], float).reshape(-1, 2)
        geographic = np.array([seen.fix.geographic for seen in usable], bool)
        served = np.array([user_id in self._served for user_id in ids], bool)
        if origin is not None:
            self.assumed_origin = None
        if geographic.any():
            names = [seen.user_id for seen in usable if seen.fix.geographic]
            origin = origin or self._assume(names, places[geographic], served[geographic], range_m)
            places[geographic] = geodesy.to_local_m(places[geographic], origin)

        if vehicle_m is not None or not ids:
            gaps_m = np.hypot(*(places - (0 if vehicle_m is None else vehicle_m[:2])).T)
        else:
            gaps_m = gaps_from_main_group_m(places, range_m, served)
        near = gaps_m <= range_m * np.where(served, _KEPT_RANGES, 1.0)
        whence = "main group" if vehicle_m is None else "vehicle"
        far = f"it is over max_user_range_m = {range_m:g} m from the {whence}"
        set_aside |= {ids[k]: far for k in np.flatnonzero(~near)}
        kept = tuple(user_id for user_id in ids if user_id not in set_aside)
        self._served = set(kept)
        z_m = np.array([seen.fix.z_m for seen in usable], float)
        return Selection(kept, places[near], z_m[near], set_aside, not geographic[near].all())

    def _assume(
        self, ids: Sequence[str], lat_lon: Array, served: Array, range_m: float
    ) -> geodesy.Origin:
        origin = self.assumed_origin or geodesy.Origin(*np.median(lat_lon, axis=0).tolist())
        places_m = geodesy.to_local_m(lat_lon, origin)
        main = gaps_from_main_group_m(places_m, range_m, served) <= range_m
        rows = [k for k, user_id in enumerate(ids) if user_id in self._founders_m]
        if rows:
            moves_m = np.hypot(*(places_m[rows] - [self._founders_m[ids[k]] for k in rows]).T)
            holds = (main[rows] & (moves_m <= RELOCATED_M)).any()
        else:
            holds = np.hypot(*places_m[main].T).min() <= max(range_m, RELOCATED_M)
        if self.assumed_origin is None or not holds:
            origin = self.assumed_origin = geodesy.centre_of(lat_lon[main])
            places_m, rows = geodesy.to_local_m(lat_lon, origin), np.flatnonzero(main).tolist()
        self._founders_m = {ids[k]: places_m[k] for k in rows}
        return origin
