"""Fail if a test skipped although CI installs what it needs. Usage: check_skips.py JUNIT.xml"""

import sys
from xml.etree import ElementTree

EXCUSES = (
    "needs launch_ros",  # comes only with a full ROS 2
    "needs Gazebo",  # a server, which Debian does not package
    "needs an autopilot",  # PX4 or ArduCopter as SITL, built by hand
    "needs a Python without ROS",  # runs on Humble's versions instead
    "(../shared) are not beside this checkout",
)


def main(report: str) -> int:
    unexcused = 0
    for case in ElementTree.parse(report).iter("testcase"):
        for skip in case.iter("skipped"):
            reason = f"{skip.get('message')} {skip.text}"
            if not any(excuse in reason for excuse in EXCUSES):
                print(f"{case.get('classname')}.{case.get('name')} must not skip in CI: {reason}")
                unexcused += 1
    return 1 if unexcused else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
