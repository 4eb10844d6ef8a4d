"""The nodes do without Fast DDS 3's type lookup, whose race loses a publisher now and then.

The race is too rare to provoke in a test, so these look for the threads that run the lookup.
"""

from support.ros import Graph  # isort: skip

import os
from pathlib import Path

import pytest
from support.planner import USERS, running_planner

VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")
PLAIN_PROFILE = """<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="mine" is_default_profile="true"><rtps/></participant>
</profiles>
"""


def looks_up_types(pid):
    names = [thread.read_text() for thread in Path(f"/proc/{pid}/task").glob("*/comm")]
    return any(name.startswith("dds.tls.") for name in names)


def planner_looks_up_types(folder, env):
    with running_planner(folder, env={"UAV_AO_NO_NUMBA": "1"} | env) as planner:
        planner.plan_for(USERS)
        return looks_up_types(planner.process.pid)


@pytest.fixture(autouse=True)
def _with_type_lookup(tmp_path, monkeypatch):
    for name in VARIABLES:
        monkeypatch.delenv(name, raising=False)
    with Graph(tmp_path):
        if not looks_up_types(os.getpid()):
            pytest.skip("needs Fast DDS 3, which comes with Kilted and later")


def test_a_node_hears_a_peer_without_looking_up_its_types(tmp_path):
    assert not planner_looks_up_types(tmp_path, {})


@pytest.mark.parametrize("variable", [*VARIABLES, None])
def test_a_profile_of_the_users_own_takes_the_place_of_ours(tmp_path, variable):
    """It is named by either variable, or lies in the working folder."""
    profile = tmp_path / ("mine.xml" if variable else "DEFAULT_FASTDDS_PROFILES.xml")
    profile.write_text(PLAIN_PROFILE)
    assert planner_looks_up_types(tmp_path, {variable: str(profile)} if variable else {})
