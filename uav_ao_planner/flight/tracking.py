"""Who is present, and where, from position reports that arrive in any order."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uav_ao_planner.model import geodesy
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InputError, require
from uav_ao_planner.model.settings import COORDINATE, LATITUDE, LONGITUDE, MAX_ID_LENGTH


class _Report(NamedTuple):
    time_s: float
    place: tuple[float, float]  # metres, or latitude and longitude
    geographic: bool = False
    listed: bool = False


class UserTracker:
    """The last good report of each user. A bad one raises InputError and changes nothing.

    Times are those of arrival, since a phone's clock need not agree with the vehicle's.
    """

    def __init__(self, max_users: int) -> None:
        self.max_users = max_users
        self.assumed_origin: geodesy.Origin | None = None
        self._reports: dict[str, _Report] = {}

    def __len__(self) -> int:
        return len(self._reports)

    def report(self, user_id: str, x_m: float, y_m: float, now_s: float) -> None:
        """Note a position in metres."""
        self._keep(user_id, _Report(now_s, _metres(x_m, y_m)))

    def report_fix(self, user_id: str, lat: float, lon: float, now_s: float) -> None:
        """Note a position in degrees. It stays in degrees, so a later origin still places it."""
        place = LATITUDE.parse(lat), LONGITUDE.parse(lon)
        require("pyproj", "geo", "latitude and longitude")
        self._keep(user_id, _Report(now_s, place, geographic=True))

    def report_list(self, positions_m: Sequence[tuple[float, float]], now_s: float) -> None:
        """Note a tracker's whole list, u0, u1, ...; whoever is no longer in it has left.

        The good entries are kept even if others raise, and a bad entry still holds its number.
        """
        ids = [f"u{index}" for index in range(len(positions_m))]
        named = set(ids)
        self._reports = {i: r for i, r in self._reports.items() if i in named or not r.listed}
        faults = []
        for user_id, position_m in zip(ids, positions_m, strict=True):
            try:
                self._keep(user_id, _Report(now_s, _metres(*position_m), listed=True))
            except InputError as error:
                faults.append(f"{user_id}: {error}")
        if faults:
            raise InputError(faults[0] + (f" (and {len(faults) - 1} more)" if faults[1:] else ""))

    def expire(self, now_s: float, timeout_s: float) -> None:
        """Forget those silent for longer than the timeout, and the newest past `max_users`."""
        heard = [item for item in self._reports.items() if now_s - item[1].time_s <= timeout_s]
        self._reports = dict(heard[: self.max_users])

    def clear(self) -> None:
        """Forget everyone, as after a jump of the clock."""
        self._reports = {}

    def present(self, origin: geodesy.Origin | None) -> tuple[tuple[str, ...], Array]:
        """Return the ids, in natural order (u2 before u10), and their (K, 2) positions in metres.

        With no origin, the centre of the first fixes is assumed, and then kept: a frame that
        followed the users would move under the vehicle.
        """
        ids = tuple(sorted(self._reports, key=_natural))
        places = np.array([self._reports[i].place for i in ids], float).reshape(-1, 2)
        if origin is not None:
            self.assumed_origin = None
        if any(fixes := [self._reports[i].geographic for i in ids]):
            if origin is None:
                origin = self.assumed_origin or geodesy.centre_of(places[fixes])
                self.assumed_origin = origin
            places[fixes] = geodesy.to_local_m(places[fixes], origin)
        return ids, places

    def _keep(self, user_id: str, report: _Report) -> None:
        if user_id not in self._reports:
            if len(user_id) > MAX_ID_LENGTH:
                raise InputError(f"the id is longer than {MAX_ID_LENGTH} characters")
            if len(self._reports) >= self.max_users:
                raise InputError(f"there are already max_users = {self.max_users} users")
        self._reports[user_id] = report


def _metres(x_m: float, y_m: float) -> tuple[float, float]:
    return COORDINATE.parse(x_m, "x"), COORDINATE.parse(y_m, "y")


def _natural(user_id: str) -> tuple[list[str | int], str]:
    parts = re.split(r"([0-9]+)", user_id)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], user_id
