"""The panels beside the map: the schedules over time, and the users' rates."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.ticker import EngFormatter, MaxNLocator, PercentFormatter

from uav_ao_planner.files.plots.map_panel import HOVER_LABEL, time_ticks_s
from uav_ao_planner.files.plots.scene import Scene
from uav_ao_planner.model.arrays import Array

_MOST_CELLS = 1200  # a side of the heat map; more than the picture has pixels for
_BINS = 30
# Each baseline's label, colour and marker, by the name that it is saved under.
_BASELINES = {
    "hover": (HOVER_LABEL, "black", "*"),
    "plan_once": ("plan once", "tab:red", "x"),
    "no_learning": ("without learning", "0.3", "x"),
}


def draw_power(axes: Any, scene: Scene) -> None:
    """Draw the power schedule as a heat map, with a row for each user."""
    image = _heat_map(axes, scene, "Transmit power", scene.power_w, cmap="magma")
    axes.figure.colorbar(image, ax=axes, format=EngFormatter("W"), pad=0.02)


def draw_band(axes: Any, scene: Scene) -> None:
    """Draw each user's share of the band."""
    assert scene.band_share is not None
    image = _heat_map(axes, scene, "Share of the band", scene.band_share, cmap="Blues", vmax=1)
    axes.figure.colorbar(image, ax=axes, format=PercentFormatter(1), pad=0.02)


def draw_turns(axes: Any, scene: Scene) -> None:
    """Draw each user's rate over time, in its colour, and stacked."""
    assert scene.slot_rates_bps is not None
    rates_bps = np.vstack([scene.slot_rates_bps, scene.slot_rates_bps[-1:]])
    times_s = scene.scenario.slot_s * np.arange(len(rates_bps))
    axes.stackplot(times_s, rates_bps.T, colors=scene.colours, step="post", linewidth=0)
    if (hover_bps := scene.other_rates_bps.get("hover")) is not None:
        label = f"all users together, {HOVER_LABEL}"
        axes.axhline(hover_bps.sum(), color="black", linestyle="--", label=label)
        axes.legend(loc="upper center", frameon=False, fontsize=9)
    axes.set(
        title="Users are served in turn, from close by",
        xticks=time_ticks_s(scene.duration_s),
        xlim=(0, scene.duration_s),
        ylim=(0, 1.15 * axes.get_ylim()[1]),  # room for the legend
    )
    axes.yaxis.set_major_locator(MaxNLocator(4))
    axes.yaxis.set_major_formatter(EngFormatter("bit/s"))


def draw_sight(axes: Any, scene: Scene) -> None:
    """Draw when, and so by the map's time marks where, each user is in sight."""
    in_sight = scene.in_sight()
    assert in_sight is not None
    colours = ListedColormap(["0.82", "tab:green"])
    image = _heat_map(axes, scene, "Line of sight", in_sight * 1.0, cmap=colours, vmax=1)
    bar = axes.figure.colorbar(image, ax=axes, ticks=[0.25, 0.75], pad=0.02)
    bar.ax.set_yticklabels(["blocked", "in sight"])


def draw_rates(axes: Any, scene: Scene) -> None:
    """Draw each user's rate as a bar, or a crowd's as a histogram, beside other policies'."""
    rows = np.arange(len(scene.rates_bps))
    others = [(rates, *_BASELINES[name]) for name, rates in scene.other_rates_bps.items()]
    style: dict[str, Any] = {"color": "tab:blue", "alpha": 0.6, "label": scene.rates_label}
    if scene.colours:
        style |= {"color": scene.colours, "alpha": 1.0, "label": None}  # no one colour to list
    if scene.names:
        axes.barh(rows, scene.rates_bps, **style)
        for rates_bps, label, colour, marker in others:
            axes.plot(rates_bps, rows, marker, color=colour, markersize=9, label=label)
        axes.set_ylim(len(rows) - 0.5, -0.5)
        _label_users(axes, scene)
    else:
        most_bps = max(rates.max() for rates in (scene.rates_bps, *scene.other_rates_bps.values()))
        # The best rate is mid-bin, so that a crowd with equal rates makes one bar.
        bins = np.arange(_BINS + 1) * (most_bps or 1.0) / (_BINS - 0.5)
        axes.hist(scene.rates_bps, bins, **style)
        for rates_bps, label, colour, _ in others:
            axes.hist(rates_bps, bins, histtype="step", color=colour, label=label)
        axes.set_ylabel("users")
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    if others:
        axes.legend(
            loc="upper center", bbox_to_anchor=(0.5, -0.14), ncol=3, frameon=False, fontsize=9,
            columnspacing=1.0, handletextpad=0.3,
        )  # fmt: skip
    axes.set(title="Average rate", xlim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.xaxis.set_major_formatter(EngFormatter("bit/s"))


def _heat_map(axes: Any, scene: Scene, title: str, values: Array, **style: Any) -> Any:
    cells = values.T
    for axis, length in enumerate(cells.shape):
        if length > _MOST_CELLS:
            edges = np.linspace(0, length, _MOST_CELLS + 1).astype(int)
            sizes = np.expand_dims(np.diff(edges), 1 - axis)
            cells = np.add.reduceat(cells, edges[:-1], axis) / sizes
    extent = (0, scene.duration_s, values.shape[1] - 0.5, -0.5)
    image = axes.imshow(
        cells, vmin=0, aspect="auto", interpolation="nearest", extent=extent, **style
    )
    axes.set(title=title, xticks=time_ticks_s(scene.duration_s))
    _label_users(axes, scene)
    return image


def _label_users(axes: Any, scene: Scene) -> None:
    if scene.names:
        axes.set_yticks(range(len(scene.names)))
        axes.set_yticklabels(scene.names, fontsize=9 if len(scene.names) <= 12 else 7)
    else:
        axes.set_ylabel("user, in order")
