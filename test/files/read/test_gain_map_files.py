import numpy as np
import pytest
import yaml
from support.scenarios import PAPER

from uav_ao_planner import InputError, load_scenario
from uav_ao_planner.files.read import gain_maps

MAP = {"x_m": [0, 10], "y_m": [0, 5, 9], "gain_db": np.full((1, 3, 2), -90.5), "user_ids": ["7"]}


@pytest.fixture
def scenario_path(tmp_path):
    keys = PAPER | {"users": [{"id": 7, "x": 0, "y": 0}], "gain_map": "map.npz"}
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(keys))
    return tmp_path / "site.yaml"


@pytest.mark.parametrize(
    "changes",
    [{"user_ids": [7]}, {"user_ids": [b"7"]}, {"gain_db": MAP["gain_db"].astype("f2"), "note": {}}],
)
def test_a_map_is_read_from_beside_the_scenario(scenario_path, changes):
    np.savez_compressed(scenario_path.with_name("map.npz"), **MAP | changes)
    assert load_scenario(scenario_path).gain_map.to_data() == MAP | {"gain_db": [[[-90.5] * 2] * 3]}


def test_a_bad_file_is_named(scenario_path, monkeypatch):
    def refusal():
        with pytest.raises(InputError, match=r"map.npz: ") as caught:
            load_scenario(scenario_path)
        return str(caught.value)

    path = scenario_path.with_name("map.npz")
    assert "No such file" in refusal()
    np.savez(path, x=[0], y_m=[0], gain_db=[0], user_ids=[0])
    assert "has no x_m; it has x, y_m" in refusal()
    np.savez(path, **MAP | {"user_ids": np.array(["7"], object)})
    assert "astype(str)" in refusal()
    np.savez(path, **MAP)
    monkeypatch.setattr(gain_maps, "MAX_GAIN_MAP_VALUES", 5)
    assert "gain_db is over the limit" in refusal()
    path.write_bytes(path.read_bytes()[:300])
    assert "not a whole .npz" in refusal()
