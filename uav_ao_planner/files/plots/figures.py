"""Pictures and animations of plans and flights."""

from __future__ import annotations

import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from uav_ao_planner.files.plots.scene import Scene
from uav_ao_planner.files.read.text import rate_text, some, warn
from uav_ao_planner.files.write import atomic
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InputError, require
from uav_ao_planner.model.plan import Plan
from uav_ao_planner.model.scenario import Scenario

if TYPE_CHECKING:
    from uav_ao_planner.files.plots.map_panel import MapPanel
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
    lap_s = plan.scenario.slots * plan.scenario.slot_s
    title = f"Plan, a lap of {lap_s:g} s: {_worst(plan.scenario, plan.min_rate_bps)}"
    loop_m = np.concatenate([plan.positions_m, plan.positions_m[:1]])
    _save(
        Scene(
            title, plan.scenario, loop_m, plan.power_w, plan.band_share, plan.rates_bps, "planned"
        ),
        path,
    )


def plot_flight(flight: Flight, path: str | Path, planned_m: Array | None = None) -> None:
    """Draw a flight, with `planned_m` (P, 2) dashed over it. A .gif is an animation."""
    check_picture(path)
    _save(_flight_scene(flight, planned_m), path)


def plot_turns(flight: Flight, path: str | Path, planned_m: Array | None = None) -> None:
    """Draw a flight as `plot_flight` does, but coloured by which of its few users is served."""
    check_picture(path)
    _save(replace(_flight_scene(flight, planned_m), slot_rates_bps=flight.slot_rates_bps), path)


def _flight_scene(flight: Flight, planned_m: Array | None) -> Scene:
    duration_s = len(flight.positions_m) * flight.scenario.slot_s
    title = f"Flight of {duration_s:g} s: {_worst(flight.scenario, flight.min_rate_bps)}"
    # Against a truth, the baseline may lose by its wrong model and not by hovering.
    if flight.truth is None and (gain := flight.gain_over("hover")) is not None:
        title += f", {gain:.1f} times what hovering gives"
    return Scene(
        title,
        flight.scenario,
        flight.positions_m,
        flight.power_w,
        flight.band_share,
        flight.rates_bps,
        "delivered",
        flight.users_m,
        planned_m,
        flight.baselines_bps,
        flight.hover_m,
    )


def _worst(scenario: Scenario, rate_bps: float) -> str:
    weighted = "" if (scenario.weights == 1).all() else " per unit of weight"
    return f"the worst-served user gets {rate_text(rate_bps)}{weighted}"


def _save(scene: Scene, path: str | Path) -> None:
    from matplotlib import rc_context

    kind = Path(path).suffix.lower()[1:]
    with (
        rc_context({"text.usetex": False, "svg.fonttype": "none"}),
        warnings.catch_warnings(record=True) as caught,
        atomic.replacing(path) as scratch,
    ):
        warnings.filterwarnings("always", "Glyph")
        warnings.filterwarnings("ignore", "Matplotlib currently does not support")
        figure, map_panel, schedules = _drawn(
            scene, _ANIMATION_DPI if kind == "gif" else _STILL_DPI
        )
        if kind == "gif":
            _animate(figure, map_panel, schedules, scene, scratch)
        else:
            figure.savefig(scratch, format=kind, dpi=_STILL_DPI)
    missing = set()
    for warning in caught:
        if glyph := re.match(r"Glyph (\d+)", str(warning.message)):
            missing.add(chr(int(glyph[1])))
        else:
            warnings.warn(warning.message, stacklevel=2)
    if missing and kind != "svg":  # whose text is drawn by the viewer, in its own fonts
        ids = some(name for name in scene.scenario.user_ids if missing & set(name))
        warn(path, f"the font lacks characters of {ids}; use .svg, or set matplotlib's font.family")


def _drawn(scene: Scene, dpi: int) -> tuple[Any, MapPanel, list[Any]]:
    """Return the figure, its map, and the axes that run along time."""
    # No pyplot: it would look for a display, and keep every figure alive.
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    from uav_ao_planner.files.plots import panels
    from uav_ao_planner.files.plots.map_panel import MapPanel

    if scene.slot_rates_bps is not None:
        draws = [panels.draw_turns]
    else:
        draws = [panels.draw_power] + [panels.draw_band] * (scene.band_share is not None)
    draws += [panels.draw_sight] * (scene.scenario.buildings is not None)
    draws += [panels.draw_rates]
    panel_inches = 0.9 + max(0.125 * len(scene.names), 1.1)  # room for each row's name
    height_inches = max(6.5, panel_inches * len(draws))
    figure = Figure((5.5 + height_inches, height_inches), dpi, constrained_layout=True)
    FigureCanvasAgg(figure)
    figure.suptitle(scene.title, weight="bold")
    grid = figure.add_gridspec(len(draws), 2, width_ratios=[height_inches, 4.6])
    map_panel = MapPanel(figure.add_subplot(grid[:, 0]), scene)
    beside = [figure.add_subplot(grid[row, 1]) for row in range(len(draws))]
    for draw, axes in zip(draws, beside, strict=True):
        draw(axes, scene)
    beside[-2].set_xlabel("time (s)")
    figure.canvas.draw()
    map_panel.place_labels()
    return figure, map_panel, beside[:-1]


def _animate(
    figure: Any, map_panel: MapPanel, schedules: list[Any], scene: Scene, path: Path
) -> None:
    """Draw the fixed parts once and only the moving ones for each frame."""
    pillow = require("PIL.Image", "plot", "an animation")
    canvas, slots = figure.canvas, len(scene.power_w)
    cursors = [axes.axvline(0, color="cyan", linewidth=1.5) for axes in schedules]
    canvas.draw()
    # One palette, from the whole flight, keeps the colours from flickering.
    palette = pillow.fromarray(np.array(canvas.buffer_rgba())[..., :3]).quantize(
        255, pillow.FASTOCTREE
    )
    moving = [*map_panel.moving, *cursors]
    for artist in moving:
        artist.set_animated(True)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)
    frames = []
    for slot in np.linspace(0, slots - 1, min(slots, _FRAMES)).astype(int).tolist():
        map_panel.show(slot)
        for cursor in cursors:
            cursor.set_xdata([(slot + 0.5) * scene.scenario.slot_s] * 2)
        canvas.restore_region(background)
        for artist in moving:
            figure.draw_artist(artist)
        frame = pillow.fromarray(np.array(canvas.buffer_rgba())[..., :3])
        frames.append(frame.quantize(palette=palette, dither=pillow.NONE))
    frames[0].save(path, "GIF", save_all=True, append_images=frames[1:], duration=_FRAME_MS, loop=0)
