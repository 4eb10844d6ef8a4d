"""Does with the launch file's decisions what launch does, for where there is no `ros2 launch`.

Like launch, it gives its children pipes, respawns them, and leaves them be when it is killed.
Usage: stand_in_launch.py NAME:=VALUE...
"""

import os
import shlex
import subprocess
import sys
import time
from pathlib import Path

from uav_ao_planner.ros.launching.processes import PACKAGE, processes_for


def start(node):
    prefixes = [sys.prefix, *os.environ["AMENT_PREFIX_PATH"].split(os.pathsep)]
    programs = (Path(prefix, "lib", PACKAGE, node.executable) for prefix in prefixes)
    command = [*shlex.split(node.prefix), next(filter(Path.exists, programs)), "--ros-args"]
    command += [word for old, new in node.remappings for word in ("-r", f"{old}:={new}")]
    command += ["--params-file", node.params_file]
    child = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    print(f"[{node.executable}-1]: process started with pid [{child.pid}]", flush=True)
    return child


def main():
    given = dict(word.split(":=") for word in sys.argv[1:])
    os.makedirs(log_folder := os.environ["ROS_LOG_DIR"], exist_ok=True)
    nodes = processes_for(given, str(Path(__file__).parents[2]), log_folder, ()).nodes
    children = list(map(start, nodes))
    while True:
        time.sleep(0.1)
        for index, node in enumerate(nodes):
            if node.respawn and children[index].poll() is not None:
                children[index] = start(node)


if __name__ == "__main__":
    main()
