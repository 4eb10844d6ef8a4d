"""Metadata for both pip and colcon; colcon cannot read it from a pyproject.toml."""

import os
from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

PACKAGE = "uav_ao_planner"
MANIFEST = ElementTree.parse("package.xml")

ROS_WHEELS = [
    "ros-rclpy",
    "ros-rmw-fastrtps-cpp",
    "ros-diagnostic-msgs",
    "ros-geometry-msgs",
    "ros-nav-msgs",
    "ros-sensor-msgs",
    "ros-std-msgs",
    "ros-std-srvs",
    "ros-trajectory-msgs",
    "ros-visualization-msgs",
]
FEATURES = {
    "fast": [
        "numba>=0.57.1,!=0.58.0,<0.69"
    ],  # 0.58.0 installs beside numpy 1.21, but cannot import
    "geo": ["pyproj"],
    "shapes": ["shapely>=2.0"],
    "bags": ["rosbags"],
    "plot": ["matplotlib"],
    "progress": ["tqdm"],
    "sim": ["rotorpy>=3.0"],
    "mavlink": ["pymavlink", "pyserial", "shapely>=2.0"],
    "bench": ["cvxpy", "clarabel", "casadi", "matplotlib", "tqdm"],
}
EVERY_FEATURE = sorted({library for libraries in FEATURES.values() for library in libraries})
TEST_TOOLS = [
    "pytest>=7",
    "pytest-xdist>=3.2",
    "mavsdk>=4.1",
    "colcon-ros",
    "setuptools>=64",
    "wheel",
]
# Pinned, because each release of these finds fault with something new.
LINT_TOOLS = ["ruff==0.17.7", "mypy==2.4.1", "import-linter==2.17", "types-PyYAML"]


def shared(folder: str) -> list[tuple[str, list[str]]]:
    """The `data_files` entries that copy a folder to share/, keeping its layout."""
    return [
        (f"share/{PACKAGE}/{parent}", sorted(f"{parent}/{name}" for name in names))
        for parent, _, names in os.walk(folder)
        if names and Path(parent).name != "__pycache__"
    ]


setup(
    name=PACKAGE,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    maintainer=MANIFEST.findtext("maintainer"),
    maintainer_email=MANIFEST.find("maintainer").get("email"),
    license=MANIFEST.findtext("license"),
    python_requires=">=3.10",
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    package_data={"": ["py.typed", "*.xml", "*.yaml", "*.csv", "*/*.yaml", "*/*.csv"]},
    zip_safe=False,
    install_requires=["numpy>=1.21", "scipy>=1.8", "PyYAML>=5.4"],
    extras_require={
        **FEATURES,
        "ros": ROS_WHEELS,
        "all": EVERY_FEATURE + ROS_WHEELS,
        # Without the ROS wheels, which must never be put on top of a sourced ROS.
        "test": EVERY_FEATURE + TEST_TOOLS,
        "lint": LINT_TOOLS,
    },
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (f"share/{PACKAGE}", ["package.xml"]),
        # ROS looks for executables in lib/, where pip will not put a script. These are shell
        # stubs that pass on to bin/uav-ao-node, which knows the right Python under either tool.
        (f"lib/{PACKAGE}", sorted(str(path) for path in Path("executables").iterdir())),
        *shared("launch"),
        *shared("config"),
        *shared("gazebo"),
        *shared("deploy"),
    ],
    entry_points={
        "console_scripts": [
            f"uav-ao = {PACKAGE}.cli.main:main",
            f"uav-ao-node = {PACKAGE}.ros.common.process:run_executable",
        ]
    },
)
