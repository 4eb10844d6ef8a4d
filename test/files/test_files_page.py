"""docs/files.md and docs/api.md stay true to the code."""

import re
from pathlib import Path

import pytest
import yaml

import uav_ao_planner
from uav_ao_planner import InputError, Scenario
from uav_ao_planner.model.scenario_fields import KEYS
from uav_ao_planner.model.settings import SETTINGS

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "files.md").read_text(encoding="utf-8")
API = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("setting", SETTINGS.values(), ids=SETTINGS)
def test_setting_is_listed_as_it_is_defined(setting):
    span = f"{setting.minimum:g} to {setting.maximum:g}"
    meaning = setting.help if setting.required else f"{setting.help}. Optional"
    assert f"| `{setting.name}` | {setting.unit} | {span} | {meaning} |" in PAGE.splitlines()


def test_every_key_and_public_name_is_listed():
    assert [key for key in KEYS if f"`{key}`" not in PAGE] == []
    assert [name for name in uav_ao_planner.__all__ if f"`{name}" not in API] == []


def test_the_smallest_scenario_has_the_required_keys_and_no_other():
    keys = yaml.safe_load(PAGE.split("```yaml")[1].split("```")[0])
    Scenario.from_dict(keys)
    for key in keys:
        with pytest.raises(InputError, match=key):
            Scenario.from_dict({name: value for name, value in keys.items() if name != key})


def test_python_examples_run(monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    for example in re.findall(r"```python\n(.*?)```", API, re.DOTALL):
        exec(example, names)
    assert names["saved"].min_rate_bps == pytest.approx(names["plan"].min_rate_bps)
    assert names["shared"].band_share.shape == (60, 2)
    assert names["broken"] == "keep_out"
