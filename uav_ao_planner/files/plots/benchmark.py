"""The paper's three figures, drawn from the benchmark's measurements."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from uav_ao_planner.bench.measure import Measurement
from uav_ao_planner.bench.parts import WITH_NUMBA, WITHOUT_NUMBA, Row
from uav_ao_planner.files.write import atomic
from uav_ao_planner.model.errors import require

FIGURES = ("throughput.png", "convergence.png", "time.png")
# Hollow markers of different shapes, because most methods reach the same rates.
_STYLES: dict[str, dict[str, Any]] = {
    WITH_NUMBA: {"color": "#0072b2", "marker": "o", "markersize": 11},
    WITHOUT_NUMBA: {"color": "#56b4e9", "marker": "o", "linestyle": "--"},
    "paper": {"color": "#009e73", "marker": "s"},
    "sca-ao": {"color": "#d55e00", "marker": "v"},
    "sca-joint": {"color": "#cc79a7", "marker": "^"},
    "ipopt": {"color": "#333333", "marker": "x", "linestyle": ":"},
}
_RATE_LABEL = "Least rate (Mbit/s)"


def plot_benchmark(rows: Mapping[int, Row], folder: Path) -> None:
    """Write `FIGURES` into the folder, from the paper's scenario at each number of slots."""
    curves: dict[str, dict[int, Measurement]] = {}
    for slots, row in rows.items():
        for method, cell in row.items():
            if not isinstance(cell, str):
                curves.setdefault(method, {})[slots] = cell
    middle = list(rows)[len(rows) // 2]
    throughput = _axes("Throughput in the paper's scenario", "Slots (N)", _RATE_LABEL)
    convergence = _axes(f"Convergence at {middle} slots", "Iteration", _RATE_LABEL)
    time = _axes("Solve time, without building the model", "Slots (N)", "CPU time (s)")
    time.set_yscale("log")
    convergence.xaxis.get_major_locator().set_params(integer=True)
    for method, curve in curves.items():
        style = {"label": method, "fillstyle": "none", **_STYLES[method]}
        throughput.plot(list(curve), [m.rate_bps / 1e6 for m in curve.values()], **style)
        time.plot(list(curve), [m.solve_s for m in curve.values()], **style)
        if (result := curve.get(middle)) is None:
            continue
        if result.progress_bps:
            convergence.plot([rate / 1e6 for rate in result.progress_bps], markevery=0.08, **style)
        else:
            style |= {"label": f"{method} (at its end)", "linestyle": ""}
            convergence.plot(result.iterations, result.rate_bps / 1e6, **style)
    for axes, name in zip((throughput, convergence, time), FIGURES, strict=True):
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncol=3, frameon=False)
        with atomic.replacing(folder / name) as scratch:
            axes.figure.savefig(scratch, dpi=110, bbox_inches="tight")


def _axes(title: str, x_label: str, y_label: str) -> Any:
    figure = require("matplotlib.figure", "bench", "drawing the figures").Figure(figsize=(6.8, 4.2))
    axes = figure.add_subplot(title=title, xlabel=x_label, ylabel=y_label)
    axes.grid(alpha=0.3)
    return axes
