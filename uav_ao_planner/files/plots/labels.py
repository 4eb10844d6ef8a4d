"""Labels on the map, each moved to where it covers no other, and little of the path."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from uav_ao_planner.model.arrays import Array

_DIRECTIONS = np.exp(1j * np.radians([90, -90, 0, 180, 45, 135, -45, -135]))
_GAPS_PT = (6, 12, 18, 26, 36, 54, 76, 100)
_LEADER_FROM_PT = 20
_PAD_PT = 1.5


def add_label(axes: Any, text: str, place_m: Array, **style: Any) -> Any:
    """Return a new label for `place_labels`, with a line to its place for when it is far off."""
    label = axes.annotate(
        text, tuple(place_m), (0, 0), textcoords="offset points", ha="center", va="center",
        fontsize=8, zorder=7, arrowprops={"arrowstyle": "-", "linewidth": 0.4, "color": "0.4"},
        bbox={"color": "white", "alpha": 0.7, "pad": 0.5, "linewidth": 0}, **style,
    )  # fmt: skip
    label.set_in_layout(False)
    label.arrow_patch.set_visible(False)
    return label


def place_labels(
    axes: Any, labels: Sequence[Any], drawn_m: Array, rings: Sequence[tuple[Array, float]]
) -> None:
    """Place each in turn, once the figure is laid out; one with no room is left out.

    They avoid the (P, 2) drawn points, and the rings: each a centre and a radius in points.
    """
    renderer, per_pt = axes.figure.canvas.get_renderer(), axes.figure.dpi / 72
    to_pixels, around = axes.transData.transform, _DIRECTIONS.view(float).reshape(-1, 2)
    drawn = np.vstack([to_pixels(drawn_m), *(to_pixels(c) + r * per_pt * around for c, r in rings)])
    frame_low, frame_high = axes.get_window_extent(renderer).get_points()
    gaps_pt = np.repeat(_GAPS_PT, len(_DIRECTIONS))
    towards = np.tile(around, (len(_GAPS_PT), 1))
    taken = np.empty((0, 4))
    for label in labels:
        if not label.get_visible():
            continue
        half = label.get_window_extent(renderer).size / 2 + _PAD_PT * per_pt
        offsets = towards * gaps_pt[:, None] * per_pt + towards.round() * half
        centres = to_pixels(label.xy) + offsets
        covers = (np.abs(centres[:, None] - drawn) < half + 3 * per_pt).all(axis=2).any(axis=1)
        clashes = (np.abs(centres[:, None] - taken[:, :2]) < half + taken[:, 2:]).all(axis=2)
        outside = ((centres - half < frame_low) | (centres + half > frame_high)).any(axis=1)
        costs = gaps_pt + 35 * covers + np.where(clashes.any(axis=1) | outside, np.inf, 0)
        if np.isinf(costs[best := costs.argmin()]):
            label.set_text("")
            continue
        label.set_position(offsets[best] / per_pt)
        label.arrow_patch.set_visible(gaps_pt[best] > _LEADER_FROM_PT)
        taken = np.vstack([taken, [*centres[best], *half]])
