import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

UNIT = Path(__file__).resolve().parents[2] / "deploy" / "uav-ao@.service"


def test_systemd_accepts_the_unit(tmp_path):
    if not shutil.which("systemd-analyze"):
        pytest.skip("needs systemd-analyze, from systemd")
    instance = shutil.copy(UNIT, tmp_path / "uav-ao@root.service")
    result = subprocess.run(["systemd-analyze", "verify", instance], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert "uav-ao" not in result.stderr  # an unknown key is only a warning


@pytest.mark.parametrize("params_file", ["", "my site.yaml"])
def test_the_unit_launches_the_bridge_and_never_arms(tmp_path, params_file):
    text = UNIT.read_text().replace("\\\n", " ")
    environment = dict(re.findall(r"^Environment=(\w+)=(.*)$", text, re.MULTILINE))
    setup = tmp_path / environment["SETUP"]
    setup.parent.mkdir(parents=True)
    setup.write_text(f'PATH="{tmp_path}:$PATH"')
    (tmp_path / "ros2").write_text('#!/bin/sh\nprintf "%s\\n" "$@"')
    (tmp_path / "ros2").chmod(0o755)

    command = shlex.split(re.search(r"^ExecStart=(.*)$", text, re.MULTILINE)[1].replace("$$", "$"))
    environment |= {"PATH": os.defpath, "PARAMS_FILE": params_file}
    output = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
    assert output.splitlines() == [
        "launch",
        "uav_ao_planner",
        "plan.launch.py",
        "vehicle:=mavlink",
        "auto_engage:=false",
        "mavlink_url:=udpin:127.0.0.1:14540",
        *([f"params_file:={params_file}"] if params_file else []),
    ]
