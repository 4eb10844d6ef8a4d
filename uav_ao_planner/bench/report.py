"""The benchmark's results as Markdown."""

from __future__ import annotations

import contextlib
import math
import platform
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib import metadata
from pathlib import Path
from statistics import geometric_mean
from typing import Any

from uav_ao_planner.baselines.rivals import RIVALS, keys_beyond_the_paper
from uav_ao_planner.bench.measure import MOVE_M, Measurement, Replanning
from uav_ao_planner.bench.parts import Row
from uav_ao_planner.model.scenario import Scenario

_TIMES = "\N{MULTIPLICATION SIGN}"
_Ratios = dict[str, list[float]]  # for each scenario, one for each ratio column; NaN if unknown


def machine() -> str:
    """Name the processor and the versions that the figures depend on."""
    processor, versions = platform.machine(), [f"Python {platform.python_version()}"]
    with contextlib.suppress(OSError, IndexError):
        processor = re.findall(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text())[0]
    for library in ("numpy", "scipy", "numba", "casadi", "cvxpy", "clarabel"):
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions.append(f"{library} {metadata.version(library)}")
    return f"One core of {processor}, {platform.system()}; {', '.join(versions)}."


def comparison(cases: Mapping[str, Scenario], rows: Mapping[str, Row]) -> str:
    """Return a table of times with their ratios, and one of quality and memory."""
    methods = list(next(iter(rows.values())))
    rivals = [method for method in methods if method in RIVALS]
    pairs = [(rival, ours) for rival in rivals for ours in methods if ours not in RIVALS]
    times, ratios, others = [], {}, []
    for name, row in rows.items():
        ratios[name] = [_ratio(row[rival], row[ours], "solve_s") for rival, ours in pairs]
        size = f"{len(cases[name].user_ids):,} {_TIMES} {cases[name].slots:,}"
        solves = [_cell(row[method], _solve_ms) for method in methods]
        builds = [_cell(row[rival], lambda m: _number(m.build_s * 1e3)) for rival in rivals]
        times.append([name, size, *solves, *builds, *map(_factor, ratios[name])])
        memory = [_cell(row[method], lambda m: f"{m.process_mb:,.0f}") for method in methods]
        others.append([name, *_quality(row), *memory])
    header = ["Scenario", f"Users {_TIMES} slots", *(f"{method} (ms)" for method in methods)]
    header += [f"{rival}'s model (ms)" for rival in rivals]
    header += [f"{rival} / {ours}" for rival, ours in pairs]
    for title, values in _summaries(cases, ratios) if pairs else []:
        times.append([title, *[""] * (len(header) - len(pairs) - 1), *map(_factor, values)])
    other_header = ["Scenario", *_quality_header(methods), *(f"{m} (MB)" for m in methods)]
    return f"{_table(header, times)}\n\n{_table(other_header, others)}"


def against_slots(rows: Mapping[int, Row]) -> str:
    """Return the numbers behind the paper's figures."""
    methods = list(next(iter(rows.values())))
    quality = [[f"{slots:,}", *_quality(row)] for slots, row in rows.items()]
    times = [
        [
            f"{slots:,}",
            *(_cell(m, lambda m: f"{_solve_ms(m)} ({m.iterations})") for m in row.values()),
        ]
        for slots, row in rows.items()
    ]
    header = ["Slots", f"{methods[0]}: ms (iterations)", *methods[1:]]
    return f"{_table(['Slots', *_quality_header(methods)], quality)}\n\n{_table(header, times)}"


def replanning(
    cases: Mapping[str, Scenario], rows: Mapping[str, Mapping[str, Replanning | str]]
) -> str:
    """Return a table of warm solves against cold ones."""
    methods = list(next(iter(rows.values())))
    lines, ratios = [], {}
    for name, row in rows.items():
        ratios[name] = [
            math.nan if isinstance(r, str) else r.cold_s / r.warm_s for r in row.values()
        ]
        warm = [_cell(result, lambda r: _number(r.warm_s * 1e3)) for result in row.values()]
        shares = [result.least_share for result in row.values() if not isinstance(result, str)]
        lines.append(
            [name, *warm, _share(min(shares, default=math.nan)), *map(_factor, ratios[name])]
        )
    for title, values in _summaries(cases, ratios):
        lines.append([title, *[""] * (len(methods) + 1), *map(_factor, values)])
    header = [f"Users move {MOVE_M:g} m", *(f"{method}: warm (ms)" for method in methods)]
    header += ["Least warm rate / cold rate", *(f"{m}: cold / warm time" for m in methods)]
    return _table(header, lines)


def scaling(rows: Mapping[tuple[str, int, int], Row]) -> str:
    """Return a table of time and memory, and their growth with ten times the users or slots."""
    lines = []
    for method in next(iter(rows.values())):
        for (band, users, slots), row in rows.items():
            line = [method, band, f"{users:,} {_TIMES} {slots:,}", _cell(row[method], _solve_ms)]
            line.append(_cell(row[method], lambda m: _number(m.allocated_mb)))
            line.append(_cell(row[method], lambda m: f"{m.process_mb:,.0f}"))
            for smaller in ((band, users // 10, slots), (band, users, slots // 10)):
                base = rows.get(smaller, {}).get(method, "")
                growth = [_ratio(row[method], base, key) for key in ("solve_s", "allocated_mb")]
                line.append(", ".join(filter(None, map(_factor, growth))))
            lines.append(line)
    header = [
        "Method",
        "Band",
        f"Users {_TIMES} slots",
        "Time (ms)",
        "Allocated (MB)",
        "Process (MB)",
    ]
    header += [f"Over a tenth of the {what}: time, allocated" for what in ("users", "slots")]
    return _table(header, lines)


def against_best_known(best_bps: Mapping[str, float], rows: Mapping[str, Row]) -> str:
    """Return a table of each method's objective, as a share of the best known."""
    lines = []
    for name, best in best_bps.items():
        shares = (
            m if isinstance(m, str) else _share(m.rate_bps / best) for m in rows[name].values()
        )
        lines.append([name, _number(best), *shares])
    methods = next(iter(rows.values()))
    return _table(["Scenario", "Best known (bit/s)", *(f"{m} (share)" for m in methods)], lines)


def _family(scenario: Scenario) -> str:
    if not (added := keys_beyond_the_paper(scenario)):
        return "the paper's problem"
    plain = scenario.file_format == 1 and (
        "fence" not in added or scenario.airspace.half_planes is not None
    )
    return "with limits" if plain else "band, channel or site"


def _summaries(cases: Mapping[str, Scenario], ratios: _Ratios) -> list[tuple[str, list[float]]]:
    """Return each column's geometric mean and least, for each family of scenarios and for all."""
    families: dict[str, list[list[float]]] = {}
    for name, line in ratios.items():
        families.setdefault(_family(cases[name]), []).append(line)
    if len(families) > 1:
        families["all"] = list(ratios.values())
    found = []
    for family, lines in families.items():
        columns = [[v for v in column if not math.isnan(v)] for column in zip(*lines, strict=True)]
        if len(lines) > 1:
            means = [geometric_mean(column) if column else math.nan for column in columns]
            found.append((f"Geometric mean, {family}", means))
            found.append(
                (f"Least, {family}", [min(column, default=math.nan) for column in columns])
            )
    return found


def _quality_header(methods: Sequence[str]) -> list[str]:
    return [f"{methods[0]} (bit/s)", *(f"{method} (share)" for method in methods[1:])]


def _quality(row: Row) -> list[str]:
    first, *rest = row.values()
    shares = [_share(_ratio(other, first, "rate_bps")) for other in rest]
    return [_cell(first, lambda m: _number(m.rate_bps)), *shares]


def _ratio(above: Measurement | str, below: Measurement | str, field: str) -> float:
    if isinstance(above, str) or isinstance(below, str) or not getattr(below, field):
        return math.nan
    return float(getattr(above, field) / getattr(below, field))


def _cell(result: Any, text: Callable[[Any], str]) -> str:
    return result if isinstance(result, str) else text(result)


def _solve_ms(result: Measurement) -> str:
    return _number(result.solve_s * 1e3) + f" {result.status}" * (result.status != "converged")


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"


def _factor(value: float) -> str:
    return "" if math.isnan(value) else _number(value) + _TIMES


def _share(value: float) -> str:
    return "" if math.isnan(value) else f"{value:.4f}"


def _table(header: Sequence[str], lines: Iterable[Sequence[str]]) -> str:
    rows = [[re.sub(r"[\\|*<`\[]", r"\\\g<0>", cell) for cell in row] for row in (header, *lines)]
    first, *widths = (max(2, *map(len, column)) for column in zip(*rows, strict=True))
    rows.insert(1, ["-" * first, *("-" * (width - 1) + ":" for width in widths)])
    padded = ([name.ljust(first), *map(str.rjust, cells, widths)] for name, *cells in rows)
    return "\n".join(f"| {' | '.join(row)} |" for row in padded)
