"""Settings for Fast DDS, which reads them as a node starts. The user's own always stand."""

from __future__ import annotations

import os
from pathlib import Path

# Fast DDS 3 reads the first. The older second is left alone, so Humble and Jazzy skip our file.
_PROFILE_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")
_FORCE_SHARED_MEMORY = {"ROS_LOCALHOST_ONLY": "1", "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}


def choose_profile() -> None:
    """Use fastdds.xml, which says why, unless the user has named a profile."""
    if not any(os.environ.get(name) for name in _PROFILE_VARIABLES):
        os.environ[_PROFILE_VARIABLES[0]] = str(Path(__file__).with_name("fastdds.xml"))


def avoid_shared_memory() -> None:
    """Use UDP alone, for a node that must never stall.

    A process that dies holding a lock in shared memory blocks all who send there, for seconds.
    """
    os.environ.setdefault("FASTDDS_BUILTIN_TRANSPORTS", "UDPv4")


def setting_that_forces_shared_memory(rmw_name: str) -> str:
    """Return the ROS setting, if any, that overrules `avoid_shared_memory`."""
    if rmw_name.startswith("rmw_fastrtps"):
        for name, value in _FORCE_SHARED_MEMORY.items():
            if os.environ.get(name) == value:
                return f"{name}={value}"
    return ""
