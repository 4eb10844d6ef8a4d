"""Pictures and animations of plans and flights."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from uav_ao_planner.files.read.text import rate_text
from uav_ao_planner.files.write import atomic
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InputError, require
from uav_ao_planner.model.plan import Plan
from uav_ao_planner.model.scenario import Scenario

if TYPE_CHECKING:
    from uav_ao_planner.files.plots.panels import MapPanel, Scene
    from uav_ao_planner.flight.simulate.records import Flight

_ENDINGS = (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".gif")
_FRAMES, _FRAME_MS = 80, 100
_STILL_DPI, _ANIMATION_DPI = 120, 80


def check_picture(path: str | Path) -> None:
    """Refuse now a picture that could not be drawn or written afterwards."""
    if Path(path).suffix.lower() not in _ENDINGS:
        raise InputError(f"{path}: the name must end in .png, .svg, .pdf, .jpg or, to move, .gif")
    require("matplotlib", "plot", f"{path}: a picture")
    atomic.check_writable(path)


def plot_plan(plan: Plan, path: str | Path) -> None:
    """Draw the loop, the power schedule and the rates. A .gif is an animation of one lap."""
    check_picture(path)
    from uav_ao_planner.files.plots.panels import Scene

    lap_s = plan.scenario.slots * plan.scenario.slot_s
    title = f"Plan, a lap of {lap_s:g} s: {_worst(plan.scenario, plan.min_rate_bps)}"
    loop_m = np.concatenate([plan.positions_m, plan.positions_m[:1]])
    _save(Scene(title, plan.scenario, loop_m, plan.power_w, plan.rates_bps, "planned"), path)


def plot_flight(flight: Flight, path: str | Path, planned_m: Array | None = None) -> None:
    """Draw a flight, with `planned_m` (P, 2) dashed over it. A .gif is an animation."""
    check_picture(path)
    from uav_ao_planner.files.plots.panels import Scene

    duration_s = len(flight.positions_m) * flight.scenario.slot_s
    scene = Scene(
        f"Flight of {duration_s:g} s: {_worst(flight.scenario, flight.min_rate_bps)}",
        flight.scenario,
        flight.positions_m,
        flight.power_w,
        flight.rates_bps,
        "delivered",
        flight.users_m,
        planned_m,
        flight.baselines_bps,
    )
    _save(scene, path)


def _worst(scenario: Scenario, rate_bps: float) -> str:
    weighted = "" if (scenario.weights == 1).all() else " per unit of weight"
    return f"the worst-served user gets {rate_text(rate_bps)}{weighted}"


def _save(scene: Scene, path: str | Path) -> None:
    # No pyplot: it would look for a display, and keep every figure alive.
    from matplotlib import rc_context
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    from uav_ao_planner.files.plots.panels import MapPanel, draw_power, draw_rates

    with (
        rc_context({"text.usetex": False, "svg.fonttype": "none"}),
        warnings.catch_warnings(),
        atomic.replacing(path) as scratch,
    ):
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure = Figure(figsize=(12, 6.5), constrained_layout=True)
        FigureCanvasAgg(figure)
        figure.suptitle(scene.title)
        axes = figure.subplot_mosaic("mp;mr", gridspec_kw={"width_ratios": [1.4, 1]})
        map_panel = MapPanel(axes["m"], scene)
        draw_power(axes["p"], scene)
        draw_rates(axes["r"], scene)
        if (kind := Path(path).suffix.lower()[1:]) == "gif":
            _animate(figure, map_panel, axes["p"], scene, scratch)
        else:
            figure.savefig(scratch, format=kind, dpi=_STILL_DPI)


def _animate(figure: Any, map_panel: MapPanel, power_axes: Any, scene: Scene, path: Path) -> None:
    """Draw the fixed parts once and only the moving ones for each frame."""
    pillow = require("PIL.Image", "plot", "an animation")
    figure.set_dpi(_ANIMATION_DPI)
    canvas, slots = figure.canvas, len(scene.power_w)
    cursor = power_axes.axvline(0, color="cyan", linewidth=1.5)
    canvas.draw()
    # One palette, from the whole flight, keeps the colours from flickering.
    palette = pillow.fromarray(np.array(canvas.buffer_rgba())[..., :3]).quantize(
        255, pillow.FASTOCTREE
    )
    moving = [*map_panel.moving, cursor]
    for artist in moving:
        artist.set_animated(True)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)
    frames = []
    for slot in np.linspace(0, slots - 1, min(slots, _FRAMES)).astype(int).tolist():
        map_panel.show(slot)
        cursor.set_xdata([(slot + 0.5) * scene.scenario.slot_s] * 2)
        canvas.restore_region(background)
        for artist in moving:
            figure.draw_artist(artist)
        frame = pillow.fromarray(np.array(canvas.buffer_rgba())[..., :3])
        frames.append(frame.quantize(palette=palette, dither=pillow.NONE))
    frames[0].save(path, "GIF", save_all=True, append_images=frames[1:], duration=_FRAME_MS, loop=0)
