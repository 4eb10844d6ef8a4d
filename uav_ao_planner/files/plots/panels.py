"""The three panels of a picture: the map, the power schedule and the users' rates."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.patches import Circle, Polygon
from matplotlib.ticker import EngFormatter, MaxNLocator

from uav_ao_planner.files.read.text import printable
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.scenario import Scenario

_NAMED_USERS = 24  # more labels than this would overlap
_MOST_CELLS = 1200  # a side of the heat map; more than the picture has pixels for
_TRACK_POINTS = 300
_USER_COLOUR = "tab:orange"


@dataclass(frozen=True)
class Scene:
    """What a picture shows, of a plan or of a flight of T slots."""

    title: str
    scenario: Scenario
    path_m: Array  # (T, 2), or (T + 1, 2) with the leg that closes a loop
    power_w: Array  # (T, K)
    rates_bps: Array  # (K,)
    rates_label: str
    tracks_m: Array | None = None  # (T, K, 2); NaN while a user is absent
    planned_m: Array | None = None
    other_rates_bps: Mapping[str, Array] = field(default_factory=dict)

    def users_m(self, slot: int) -> Array:
        """Where the users are in this slot, (K, 2)."""
        return self.scenario.users_m if self.tracks_m is None else self.tracks_m[slot]


class MapPanel:
    """The path, coloured by speed, over the users, the fence and the zones."""

    def __init__(self, axes: Any, scene: Scene) -> None:
        self._scene, scenario, path_m = scene, scene.scenario, scene.path_m
        _draw_airspace(axes, scenario)
        count = len(scenario.user_ids)
        if scene.tracks_m is not None:
            tracks_m = scene.tracks_m[:: -(-len(scene.tracks_m) // _TRACK_POINTS)]
            broken_m = np.concatenate([tracks_m, np.full((1, count, 2), np.nan)]).swapaxes(0, 1)
            axes.plot(*broken_m.reshape(-1, 2).T, color=_USER_COLOUR, linewidth=0.8, alpha=0.5)
        if scene.planned_m is not None:
            axes.plot(
                *scene.planned_m.T, "--", color="tab:red", linewidth=1, label="planned", zorder=4
            )
        self._legs_m = np.stack([path_m[:-1], path_m[1:]], axis=1)
        self._speeds_mps = np.hypot(*np.diff(path_m, axis=0).T) / scenario.slot_s
        self._path: Any = LineCollection(
            [], cmap="viridis_r", linewidths=2.5, capstyle="round", zorder=3
        )
        self._path.set_clim(0, max(scenario.max_speed_mps, 1e-3))
        axes.add_collection(self._path, autolim=False)
        axes.update_datalim(path_m)
        size = 45 if count <= _NAMED_USERS else max(4, 200 / count**0.5)
        self._users = axes.scatter(
            *scene.users_m(-1).T, size, _USER_COLOUR, marker="^", linewidths=0, label="users"
        )
        self._names = [
            axes.annotate(name, (0, 0), (0, 7), textcoords="offset points", fontsize=8, ha="center")
            for name in _labels(scenario)
        ]
        axes.plot(*path_m[0], "ko", markerfacecolor="white", label="start", zorder=5)
        (self._vehicle,) = axes.plot([], [], "kX", markersize=10, zorder=6)
        self.moving = [self._users, self._path, *self._names, self._vehicle]
        self.show(None)
        axes.set(xlabel="x, east (m)", ylabel="y, north (m)")
        axes.set_aspect("equal", adjustable="datalim")
        axes.margins(0.09)
        axes.autoscale_view()
        axes.grid(alpha=0.2)
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=5, frameon=False)
        axes.figure.colorbar(self._path, ax=axes, label="speed (m/s)", aspect=35, pad=0.02)

    def show(self, slot: int | None) -> None:
        """Show the flight up to this slot, or all of it."""
        self._path.set_segments(self._legs_m[:slot])
        self._path.set_array(self._speeds_mps[:slot])
        users_m = self._scene.users_m(-1 if slot is None else slot)
        self._users.set_offsets(users_m)
        for name, position_m in zip(self._names, users_m, strict=False):
            name.xy = tuple(position_m)
            name.set_visible(bool(np.isfinite(position_m).all()))
        if slot is not None:
            self._vehicle.set_data(*self._scene.path_m[slot : slot + 1].T)


def _draw_airspace(axes: Any, scenario: Scenario) -> None:
    if scenario.fence is not None:
        axes.add_patch(Polygon(scenario.fence, fill=False, color="0.35", ls="-.", label="fence"))
    for index, (x, y, radius_m) in enumerate(
        [] if scenario.keep_out is None else scenario.keep_out
    ):
        label = None if index else "keep out"
        axes.add_patch(Circle((x, y), radius_m, color="tab:red", alpha=0.2, label=label))


def draw_power(axes: Any, scene: Scene) -> None:
    """Draw the power schedule as a heat map, with a row for each user."""
    slots, count = scene.power_w.shape
    cells = scene.power_w.T
    for axis, length in enumerate(cells.shape):
        if length > _MOST_CELLS:
            edges = np.linspace(0, length, _MOST_CELLS + 1).astype(int)
            sizes = np.expand_dims(np.diff(edges), 1 - axis)
            cells = np.add.reduceat(cells, edges[:-1], axis) / sizes
    image = axes.imshow(
        cells,
        cmap="magma",
        vmin=0,
        aspect="auto",
        interpolation="nearest",
        extent=(0, slots * scene.scenario.slot_s, count - 0.5, -0.5),
    )
    axes.set(xlabel="time (s)", title="Transmit power")
    _label_users(axes, scene.scenario)
    axes.figure.colorbar(image, ax=axes, format=EngFormatter("W"), pad=0.02)


def draw_rates(axes: Any, scene: Scene) -> None:
    """Draw each user's rate as a bar, and other policies' rates as marks."""
    rows = np.arange(len(scene.rates_bps))
    named = len(rows) <= _NAMED_USERS
    if named:
        axes.barh(rows, scene.rates_bps, color="tab:blue", alpha=0.6, label=scene.rates_label)
    else:
        axes.stairs(
            scene.rates_bps, np.arange(len(rows) + 1) - 0.5, orientation="horizontal",
            fill=True, color="tab:blue", alpha=0.6, label=scene.rates_label,
        )  # fmt: skip
    for (name, rates_bps), style in zip(
        scene.other_rates_bps.items(), ["kd", "rx", "g+"], strict=False
    ):
        axes.plot(
            rates_bps, rows, style, markersize=6 if named else 2, label=name.replace("_", " ")
        )
    if scene.other_rates_bps:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncol=4, frameon=False)
    axes.set(title="Average rate", xlim=(0, None), ylim=(len(rows) - 0.5, -0.5))
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.xaxis.set_major_formatter(EngFormatter("bit/s"))
    _label_users(axes, scene.scenario)


def _label_users(axes: Any, scenario: Scenario) -> None:
    if labels := _labels(scenario):
        axes.set_yticks(range(len(labels)))
        axes.set_yticklabels(labels, fontsize=9 if len(labels) <= 12 else 6)
    else:
        axes.set_ylabel("user, in order")


def _labels(scenario: Scenario) -> list[str]:
    """Return the ids, shortened, and escaped so that matplotlib reads none as mathematics."""
    names = map(printable, scenario.user_ids if len(scenario.user_ids) <= _NAMED_USERS else ())
    return [(n if len(n) <= 18 else f"{n[:10]}…{n[-7:]}").replace("$", r"\$") for n in names]
