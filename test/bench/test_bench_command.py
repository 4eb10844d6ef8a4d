import json
import math

import pytest

from uav_ao_planner.bench import parts as benchmark
from uav_ao_planner.bench import report
from uav_ao_planner.bench.cases import built_in_cases, paper_case, scattered_case
from uav_ao_planner.bench.measure import Measurement
from uav_ao_planner.cli.main import main
from uav_ao_planner.methods import solve


def table_rows(text, first_cell):
    rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in text.splitlines())
    return [row[1:] for row in rows if row[:1] == [first_cell]]


def number(cell):
    return float(cell.replace(",", "").rstrip("\N{MULTIPLICATION SIGN}"))


def took(solve_s, allocated_mb=math.nan):
    return Measurement(1e6, "converged", 5, solve_s, 0.1, 50.0, allocated_mb, [])


def saved(path, scenario):
    path.write_text(json.dumps(scenario.to_dict()))
    return str(path)


def test_ratios_and_their_geometric_mean():
    cases = dict.fromkeys(["a", "b|c", "d"], paper_case(5))
    rows = {
        "a": {"admm": took(0.001), "ipopt": took(0.01)},
        "b|c": {"admm": took(0.002), "ipopt": took(2.0)},
        "d": {"admm": took(0.002), "ipopt": "refused"},
    }
    text = report.comparison(cases, rows)
    assert number(table_rows(text, "a")[0][-1]) == 10
    assert number(table_rows(text, "Geometric mean, the paper's problem")[0][-1]) == 100
    assert number(table_rows(text, "Least, the paper's problem")[0][-1]) == 10
    assert "b\\|c" in text


def test_each_family_of_scenarios_has_its_own_mean():
    families = {
        "the paper's problem": {},
        "with limits": {"fence": [[0, 0], [90, 0], [0, 90]]},
        "band, channel or site": {"fence": [[0, 0], [90, 0], [20, 20], [0, 90]]},
    }
    cases, rows = {}, {}
    for power, keys in enumerate(families.values()):
        for twin in "ab":
            cases[f"{power}{twin}"] = scattered_case(2, 5, **keys)
            rows[f"{power}{twin}"] = {"admm": took(1.0), "ipopt": took(10.0**power)}
    text = report.comparison(cases, rows)
    means = [number(table_rows(text, f"Geometric mean, {f}")[0][-1]) for f in (*families, "all")]
    assert means == [1, 10, 100, 10]


def test_scaling_compares_each_size_with_a_tenth_of_it_in_the_same_band():
    rows = {
        ("equal", 10, 100): {"admm": took(0.001, 1.0)},
        ("equal", 100, 100): {"admm": took(0.012, 8.0)},
        ("shared", 100, 100): {"admm": took(0.1, 9.0)},
    }
    _, (*_, more_users, more_slots), shared = table_rows(report.scaling(rows), "admm")
    assert [number(cell) for cell in more_users.split(", ")] == [12, 8]
    assert [more_slots, *shared[-2:]] == [""] * 3


def test_the_built_in_scenarios_have_plans():
    assert all(solve(scenario).min_rate_bps > 0 for scenario in built_in_cases().values())


@pytest.mark.slow
def test_scenario_files_are_compared_and_replanned(tmp_path, capsys):
    pytest.importorskip("casadi")
    scenario = scattered_case(3, 20, max_accel_mps2=2)
    path = saved(tmp_path / "mine.json", scenario)
    (tmp_path / "best_known.json").write_text(
        json.dumps({"mine": 2 * solve(scenario).min_rate_bps})
    )
    assert main(["bench", path, "--parts", "compare,replan", "--rivals", "paper,ipopt"]) == 0
    times, quality, known, replanning = table_rows(capsys.readouterr().out, "mine")
    assert "refused" in times
    assert number(times[-1]) > 0
    assert number(quality[0]) == pytest.approx(solve(scenario).min_rate_bps, rel=1e-3)
    assert 10 < number(quality[-1]) < 2000
    assert number(known[-1]) == pytest.approx(0.5, abs=0.01)
    assert number(replanning[-1]) > 0


@pytest.mark.slow
def test_scaling_and_the_figures(tmp_path, capsys, monkeypatch):
    pytest.importorskip("matplotlib")
    monkeypatch.setattr(benchmark, "SIZES", ((10, 100),))
    parts = ["--parts", "scaling,figures", "--rivals", "paper", "--slots", "4"]
    assert main(["bench", *parts, "--out", str(tmp_path / "new")]) == 0
    output = capsys.readouterr().out
    assert number(table_rows(output, "admm, no numba")[0][3]) > 10 * 100 * 8 / 1e6
    assert number(table_rows(output, "4")[0][-1]) == pytest.approx(1, abs=0.01)
    pictures = {path.name: path.read_bytes()[1:4] for path in (tmp_path / "new").iterdir()}
    assert pictures == dict.fromkeys(["throughput.png", "convergence.png", "time.png"], b"PNG")


def test_a_scenario_without_a_plan_is_reported_in_its_row(tmp_path, capsys):
    zone = {"x": 0, "y": 0, "radius_m": 9}
    path = saved(
        tmp_path / "bad.json", scattered_case(2, 9, start={"x": 0, "y": 0}, keep_out=[zone])
    )
    assert main(["bench", path, "--rivals", "none"]) == 1
    assert table_rows(capsys.readouterr().out, "bad")[0][-1] == "cannot keep keep_out"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--parts", "all"], "'all' is not one of"),
        (["--rivals", "ipopt,cvx"], "'cvx' is not one of"),
        (["--slots", "20,0"], "--slots"),
        (["missing.yaml"], "missing.yaml"),
        (["any.yaml", "--parts", "scaling"], "compare and replan"),
    ],
)
def test_bad_arguments_are_refused_before_any_measurement(arguments, cause, capsys):
    assert main(["bench", *arguments]) == 2
    output = capsys.readouterr()
    assert cause in output.err
    assert output.out == ""


@pytest.mark.parametrize("text", ["{", "[1]", '{"mine": "high"}'])
def test_an_unreadable_table_of_best_values_is_named(tmp_path, capsys, text):
    (tmp_path / "best_known.json").write_text(text)
    assert main(["bench", saved(tmp_path / "mine.json", paper_case(5))]) == 2
    assert "best_known.json" in capsys.readouterr().err
