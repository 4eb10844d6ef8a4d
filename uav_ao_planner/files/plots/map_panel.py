"""The map: the path with its speed, direction, times and pauses, over the users and the site."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from uav_ao_planner.files.plots.labels import add_label, place_labels
from uav_ao_planner.files.plots.scene import Scene
from uav_ao_planner.files.plots.site import draw_site
from uav_ao_planner.model.arrays import Array

HOVER_LABEL = "hovering in one place"  # the baseline; a halt along the path is a pause
_TRACK_POINTS = 300
_USER_COLOUR, _PAUSE_COLOUR = "tab:orange", "#b0309a"
_ARROWS, _TIME_MARKS, _LABELLED_PAUSES = 14, 9, 12
_ARROW_PT = 9
_PAUSE_OF_TOP_SPEED, _SHORTEST_PAUSE_S = 0.1, 3.0


class MapPanel:
    """Draws the map. `moving` are the parts that `show` changes."""

    def __init__(self, axes: Any, scene: Scene) -> None:
        self._axes, self._scene, path_m = axes, scene, scene.path_m
        self._legs_m = np.stack([path_m[:-1], path_m[1:]], axis=1)
        self._speeds_mps = np.hypot(*np.diff(path_m, axis=0).T) / scene.scenario.slot_s
        self._legend = [self._draw_path()]
        if scene.planned_m is not None:
            self._legend += axes.plot(
                *scene.planned_m.T, "k--", linewidth=0.6, label="planned", zorder=4
            )
        self._legend += axes.plot(*path_m[0], "ko", mfc="white", label="start", zorder=5)
        self._draw_arrows()
        self._rings: list[tuple[Array, float]] = []  # each pause's place, and its radius in points
        self._notes = self._draw_hover() + self._draw_pauses() + self._draw_time_marks()
        self._draw_users()
        self._legend += draw_site(axes, scene.scenario)
        (self._vehicle,) = axes.plot([], [], "kX", markersize=10, zorder=6)
        self.moving = [self._users, self._path, *self._names, self._vehicle]
        self.show(None)
        axes.set(xlabel="x, east (m)", ylabel="y, north (m)")
        axes.set_aspect("equal", adjustable="datalim")
        axes.margins(0.09)
        axes.autoscale_view()
        axes.grid(alpha=0.2)
        axes.legend(
            handles=self._legend, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False,
            ncol=3 if scene.colours else 5, fontsize=9, columnspacing=1.2,
        )  # fmt: skip

    def place_labels(self) -> None:
        """Move the labels apart, once the figure is laid out."""
        path_m, users_m = self._scene.path_m, self._scene.users_m()
        drawn_m = np.concatenate([_evenly(path_m, 600), users_m[np.isfinite(users_m[:, 0])][:600]])
        place_labels(self._axes, [*self._names, *self._notes], drawn_m, self._rings)

    def show(self, slot: int | None) -> None:
        """Show the flight up to this slot, or all of it."""
        self._path.set_segments(self._legs_m[:slot])
        self._path.set_array(self._leg_values[:slot])
        users_m = self._scene.users_m(slot)
        self._users.set_offsets(users_m)
        for name, position_m in zip(self._names, users_m, strict=False):
            name.xy = tuple(position_m)
            name.set_visible(bool(np.isfinite(position_m).all()))
        if slot is not None:
            self._vehicle.set_data(*self._scene.path_m[slot : slot + 1].T)

    def _draw_path(self) -> Any:
        """Colour each leg by its speed, or by the user who is served. Return the legend's entry."""
        axes, scene = self._axes, self._scene
        self._path: Any = LineCollection([], linewidths=2.5, capstyle="round", zorder=3)
        axes.add_collection(self._path, autolim=False)
        axes.update_datalim(scene.path_m)
        name, colour = "path" if scene.tracks_m is None else "flown", "#31688e"
        if scene.slot_rates_bps is None or not scene.colours:
            self._leg_values = self._speeds_mps
            self._path.set(cmap="viridis_r", clim=(0, max(scene.scenario.max_speed_mps, 1e-3)))
            axes.figure.colorbar(self._path, ax=axes, label="speed (m/s)", aspect=35, pad=0.02)
        else:
            self._leg_values = scene.slot_rates_bps[: len(self._legs_m)].argmax(axis=1)
            limits = (-0.5, len(scene.colours) - 0.5)
            self._path.set(cmap=ListedColormap(scene.colours), clim=limits, linewidth=4.5)
            name, colour = "flown, in the colour of the user served", "0.5"
        return Line2D([], [], color=colour, lw=2.5, marker=">", mfc="k", mew=0, ms=7, label=name)

    def _draw_hover(self) -> list[Any]:
        if (place_m := self._scene.hover_m) is None:
            return []
        self._axes.plot(*place_m, "k*", markersize=13, zorder=4)
        return [add_label(self._axes, HOVER_LABEL, place_m)]

    def _draw_users(self) -> None:
        axes, scene = self._axes, self._scene
        count, colours = len(scene.scenario.user_ids), scene.colours or _USER_COLOUR
        key_colour = "0.5" if scene.colours else _USER_COLOUR
        if scene.tracks_m is not None:
            tracks_m = scene.tracks_m[:: -(-len(scene.tracks_m) // _TRACK_POINTS)].swapaxes(0, 1)
            style: dict[str, Any] = {"linewidth": 0.8, "alpha": 0.6}
            if scene.colours:
                style = {"linewidth": 2, "linestyle": ":"}
            axes.add_collection(LineCollection(list(tracks_m), colors=colours, **style))
            self._legend.append(Line2D([], [], color=key_colour, label="users' tracks", **style))
        size = 130 if scene.colours else 45 if scene.names else max(4, 200 / count**0.5)
        self._users = axes.scatter(
            *scene.users_m().T, size, colours, marker="^", edgecolors="black",
            linewidths=0.6 if scene.colours else 0, zorder=5 if scene.names else 2,
        )  # fmt: skip
        label = "users, at their best rate" if scene.colours else "users"
        self._legend.append(Line2D([], [], color=key_colour, marker="^", ls="", label=label))
        self._names = [add_label(axes, name, np.zeros(2), weight="bold") for name in scene.names]

    def _draw_arrows(self) -> None:
        path_m = self._scene.path_m
        if np.ptp(path_m, axis=0).max() < 0.02 * self._span_m():
            return
        points_m = _evenly(path_m, 20 * _ARROWS)
        for point_m, ahead_m in zip(points_m[10::20], points_m[11::20], strict=True):
            head = _arrowhead(float(np.angle((ahead_m - point_m) @ (1, 1j))))
            size = _ARROW_PT * np.abs(head).max()  # matplotlib scales a marker to its square
            self._axes.plot(*point_m, marker=head, color="0.1", markersize=size, mew=0, zorder=4)

    def _draw_pauses(self) -> list[Any]:
        """Ring each place where the vehicle all but stands: a line shows no time spent."""
        scenario, path_m = self._scene.scenario, self._scene.path_m
        slow = self._speeds_mps <= min(_PAUSE_OF_TOP_SPEED * scenario.max_speed_mps, 1.0)
        ends = np.flatnonzero(np.diff(np.concatenate([[False], slow, [False]]))).reshape(-1, 2)
        near_m = 0.02 * self._span_m()
        pauses: list[tuple[Array, float]] = []
        for first, last in ends[np.argsort(ends[:, 0] - ends[:, 1])][:1000]:
            place_m, time_s = (
                path_m[first : last + 1].mean(axis=0),
                (last - first) * scenario.slot_s,
            )
            same = [
                i for i, (at_m, _) in enumerate(pauses) if np.hypot(*(at_m - place_m)) <= near_m
            ]
            if same:  # on another lap, or where the loop closes
                pauses[same[0]] = pauses[same[0]][0], pauses[same[0]][1] + time_s
            else:
                pauses.append((place_m, time_s))
        shortest_s = min(_SHORTEST_PAUSE_S, self._scene.duration_s)
        pauses = sorted((h for h in pauses if h[1] >= shortest_s), key=lambda pause: -pause[1])
        style: dict[str, Any] = {"marker": "o", "mfc": "none", "mec": _PAUSE_COLOUR, "mew": 1.6}
        for place_m, time_s in pauses:
            size = 11 + 14 * (time_s / self._scene.duration_s) ** 0.5
            self._rings.append((place_m, size / 2))
            self._axes.plot(*place_m, markersize=size, zorder=4, **style)
        if pauses:
            self._legend.append(Line2D([], [], ls="", markersize=10, label="pause", **style))
        return [
            add_label(self._axes, f"pause {time_s:.0f} s", place_m, color=_PAUSE_COLOUR)
            for place_m, time_s in pauses[:_LABELLED_PAUSES]
        ]

    def _draw_time_marks(self) -> list[Any]:
        scene, near_m = self._scene, 0.02 * self._span_m()
        slots_s = np.arange(len(scene.path_m)) * scene.scenario.slot_s
        marked_m, labels = [scene.path_m[0]], []
        for time_s in time_ticks_s(scene.duration_s):
            place_m = np.array([np.interp(time_s, slots_s, axis) for axis in scene.path_m.T])
            if time_s < slots_s[-1] and np.hypot(*(marked_m - place_m).T).min() > near_m:
                marked_m.append(place_m)
                labels.append(add_label(self._axes, f"{time_s:g} s", place_m, color="0.3"))
        if labels:
            self._legend += self._axes.plot(
                *np.array(marked_m[1:]).T, "s", color="white", mec="black", markersize=4.5,
                label="time mark", zorder=5,
            )  # fmt: skip
        return labels

    def _span_m(self) -> float:
        places_m = np.concatenate([self._scene.path_m, self._scene.scenario.users_m])
        return max(float(np.ptp(places_m, axis=0).max()), 1.0)


def time_ticks_s(duration_s: float) -> Array:
    """Return the round times that the map marks, and the schedules' axes too."""
    ticks_s = np.array(
        MaxNLocator(_TIME_MARKS, steps=[1, 2, 2.5, 5, 10]).tick_values(0, duration_s)
    )
    return ticks_s[(ticks_s >= 0) & (ticks_s <= duration_s)]


def _arrowhead(heading_rad: float) -> Array:
    """Return a marker to the right of its place, so that a way out and back shows both."""
    corners = np.array([1, -0.8 + 0.65j, -0.35, -0.8 - 0.65j, 1]) - 1.4j
    corners = corners * np.exp(1j * heading_rad)
    return np.column_stack([corners.real, corners.imag])


def _evenly(path_m: Array, count: int) -> Array:
    """Return points at equal distances along the path."""
    along_m = np.concatenate([[0], np.hypot(*np.diff(path_m, axis=0).T).cumsum()])
    wanted_m = np.linspace(0, along_m[-1], count)
    return np.column_stack([np.interp(wanted_m, along_m, axis) for axis in path_m.T])
