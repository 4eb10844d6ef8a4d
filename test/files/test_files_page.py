"""docs/files.md stays true to the code."""

import re
from pathlib import Path

import pytest

from uav_ao_planner.model.settings import SETTINGS

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "files.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("setting", SETTINGS.values(), ids=SETTINGS)
def test_setting_is_listed_as_it_is_defined(setting):
    span = f"{setting.minimum:g} to {setting.maximum:g}"
    meaning = setting.help if setting.required else f"{setting.help}. Optional"
    assert f"| `{setting.name}` | {setting.unit} | {span} | {meaning} |" in PAGE.splitlines()


def test_python_example_runs(monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], names)
    assert names["saved"].min_rate_bps == pytest.approx(names["plan"].min_rate_bps)
