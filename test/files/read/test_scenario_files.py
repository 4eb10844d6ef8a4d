"""Scenario files and saved plans."""

import json
from pathlib import Path

import pytest
import yaml

from uav_ao_planner.files.read.scenarios import load_plan, load_scenario
from uav_ao_planner.files.read.text import FileWarning
from uav_ao_planner.model.errors import InputError

ROOT = Path(__file__).parents[3]
# Written by the first release. Never write it again: every later release must open it as it is.
FORMAT_1 = ROOT / "test" / "released" / "data" / "plan_format_1.json"
CLEAN = """altitude_m: 100.0
slots: 10
slot_s: 1.0
max_speed_mps: 15.0
bandwidth_hz: 10000000.0
noise_dbm_per_hz: -170.0
gain_at_1m_db: -50.0
total_power_w: 0.5
users:
  - {id: a, x: 1.0, y: 2.0}
  - [3.0, 4.0]
"""
SETTINGS = CLEAN.partition("users:")[0]
JSON = json.dumps(yaml.safe_load(CLEAN), indent="\t")


@pytest.fixture(params=["libyaml", "pure Python"])
def load(request, tmp_path, monkeypatch):
    if request.param == "pure Python":
        monkeypatch.delattr(yaml, "CSafeLoader", raising=False)

    def load(text, name="scenario.yaml", encoding="utf-8", **options):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return load_scenario(tmp_path / name, **options)

    return load


FORMS = {
    "1e7": CLEAN.replace("10000000.0", "1e7"),
    "underscores": CLEAN.replace("10000000.0", "10_000_000"),
    "integers": CLEAN.replace(".0", ""),
    "whole float": CLEAN.replace("slots: 10", "slots: 10.0"),
    "leading zero is not octal": CLEAN.replace("slots: 10", "slots: 010"),
    "quoted number": CLEAN.replace("0.5", "'0.5'"),
    "byte-order mark": "\ufeff" + CLEAN.replace("\n", "\r\n"),
    "document markers": f"---\n{CLEAN}---\n",
    "pasted": CLEAN.replace(": ", ":\xa0").replace("-170", "\u2212170"),
    "merge key": CLEAN.replace("x: 1.0, y: 2.0", "<<: {x: 1, y: 9}, y: 2"),
    "alias": CLEAN.replace("slot_s: 1.0", "slot_s: &one 1").replace("x: 1.0", "x: *one"),
    "dumped tuple": CLEAN.replace("[3.0", "!!python/tuple [3.0"),
    "flow style": yaml.dump(yaml.safe_load(CLEAN), default_flow_style=True),
    "json": JSON,
    "json with comments": "// a site\n" + JSON.replace("\n}", ", /* [ */\n}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_form_reads_as_the_clean_file(load, form):
    assert load(FORMS[form]) == load(CLEAN)


@pytest.mark.parametrize("encoding", ["utf-16", "cp1251"])
def test_encodings(load, encoding):
    assert load("# Сценарий\n" + CLEAN, encoding=encoding) == load(CLEAN)


@pytest.mark.parametrize("name", ["007", "no", "1e3", "1.10", "0x1F", "2026-03-04", "1_0", "Null"])
def test_ids_stay_as_typed(load, name):
    assert load(CLEAN.replace("id: a", f"id: {name}")).user_ids == (name, "u1")


def test_limit_left_blank_is_dropped_with_a_warning(load):
    with pytest.warns(FileWarning, match="line 12: fence has no value"):
        assert load(CLEAN + "fence:\n") == load(CLEAN)


def test_user_file_is_beside_the_scenario_unless_replaced(load, tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "people.csv").write_text("id,x,y\nb,5,6\n")
    for written in ("site/people.csv", r"site\people.csv"):
        assert load(f"{SETTINGS}users: {written}").user_ids == ("b",)
    for text in (SETTINGS, CLEAN, f"{SETTINGS}users: gone.csv"):
        assert load(text, users=tmp_path / "site" / "people.csv").users_m.tolist() == [[5, 6]]
    with pytest.raises(InputError, match=r"gone\.csv: cannot read: No such file"):
        load(f"{SETTINGS}users: gone.csv")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            CLEAN.replace("slot_s", "slot_sec"),
            "line 3: unknown key 'slot_sec'; did you mean 'slot_s'",
        ),
        (CLEAN.replace("15.0", "-1"), "line 4: max_speed_mps: -1 is outside"),
        (CLEAN.replace("15.0", "yes"), "line 4: max_speed_mps: expected a finite number"),
        (CLEAN.replace("y: 2.0", "y: .nan"), r"line 10: users\[0\].y: expected"),
        (CLEAN + "  - {id: a, x: 0, y: 0}", r"line 12: users\[2\]: the id 'a'"),
        (CLEAN + "  - {lat: 91, lon: 0}", r"line 12: users\[2\].lat: 91 is outside"),
        (CLEAN + "slots: 20", "line 12: the key 'slots' is repeated, first on line 2"),
        (JSON.replace('"x"', '"y"'), "line 11: the key 'y' is repeated"),
        (CLEAN.replace("  - [", "\t- ["), "line 11, column 1: bad YAML: a tab"),
        (CLEAN.replace("4.0]", "4.0"), "bad YAML: .* from line 11"),
        (CLEAN.replace("15.0", "1\x015"), "line 4: bad YAML"),
        (CLEAN + "---\nslots: 1", "line 12: a second YAML document"),
        (CLEAN + "fence: *nothing", "line 12: the alias"),
        (CLEAN + "fence: !!python/name:math.pi ''", "line 12: the YAML tag"),
        (SETTINGS, "missing users"),
        ("x,y\n1,2\n", "not a scenario"),
        (FORMAT_1.read_text(), "not a scenario but a saved plan"),
    ],
    ids=lambda value: value[-24:],
)
def test_fault_is_named_with_file_and_line(load, text, cause):
    with pytest.raises(InputError, match=rf"scenario\.yaml: .*{cause}"):
        load(text)


def test_shipped_paper_scenario_is_the_reference_one(shared):
    reference = load_scenario(shared / "cases" / "core_paper_n100.yaml")
    assert load_scenario(ROOT / "config" / "paper.yaml") == reference


def test_format_1_plan_still_opens():
    saved, plan = json.loads(FORMAT_1.read_text()), load_plan(FORMAT_1)
    assert plan.user_ids == ("007", "first-aid", "Zoë", "car-park", "backstage")
    assert plan.rates_bps.tolist() == pytest.approx(saved["rates_bps"], rel=1e-9)
    for key in ("status", "positions_m", "power_w", "iterations", "scenario"):
        assert plan.to_dict()[key] == saved[key]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": 3}, "reads plan format.*, not 3"),
        ({"power_w": [[0.0]]}, "power_w: expected 12 rows of 5"),
        ({"power_w": [[1.0] * 5] * 12}, "breaks its average_power_w"),
    ],
)
def test_edited_plan_is_refused(tmp_path, change, cause):
    (tmp_path / "plan.json").write_text(json.dumps(json.loads(FORMAT_1.read_text()) | change))
    with pytest.raises(InputError, match=rf"plan\.json: .*{cause}"):
        load_plan(tmp_path / "plan.json")
