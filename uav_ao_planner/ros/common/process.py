"""Run a node as a process that exits 0, without a traceback, on SIGINT, SIGTERM and SIGHUP.

rclpy is imported late, so that signals are caught and a missing ROS is explained before it loads.
"""

from __future__ import annotations

import contextlib
import importlib
import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

from uav_ao_planner.model.errors import InputError, require
from uav_ao_planner.ros.common import dds, params_files

if TYPE_CHECKING:
    from rclpy.node import Node

# Each executable, and the module that holds its `main`.
EXECUTABLES = {
    "planner": "uav_ao_planner.ros.planner.node",
    "users": "uav_ao_planner.ros.users.node",
    "follower": "uav_ao_planner.ros.follower.node",
    "sim": "uav_ao_planner.ros.sim.node",
    "mavlink_bridge": "uav_ao_planner.ros.bridge.node",
}

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_STOP_POLL_S = 0.1
_LONGEST_EXIT_S = 20  # a launch that has died is no longer there to kill a node that hangs
_signals_seen: list[int] = []
_before_exit: list[Callable[[], object]] = []

# The params files and `-p` rules of this process's node, which `run_node` keeps from ROS's reader.
parameter_sources: list[list[params_files.Section]] = []


def catch_stop_signals() -> None:
    """From now on a stop signal only makes `stop_requested` true. `nohup` keeps its effect.

    A KeyboardInterrupt could land inside any callback, and rclpy's own handler shuts the context
    down before a node can send its last command.
    """
    for number in _STOP_SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _note_signal)


def _note_signal(number: int, _frame: object) -> None:
    _signals_seen.append(number)
    _begin_exit()


def _begin_exit() -> None:
    while _before_exit:
        _before_exit.pop()()


def stop_requested() -> bool:
    """Whether a stop signal has arrived since `catch_stop_signals`."""
    return bool(_signals_seen)


def require_ros() -> None:
    """Make rclpy usable in this process, or say how to get it."""
    # A sourced ROS sets this; the ROS wheels keep their index in the Python environment.
    os.environ.setdefault("AMENT_PREFIX_PATH", sys.prefix)
    require("rclpy", "ros", "without a sourced ROS 2, a node")


@contextlib.contextmanager
def ros_context(args: Sequence[str] | None = None) -> Iterator[None]:
    """Hold rclpy's default context open, with stop signals caught. `args` defaults to sys.argv."""
    catch_stop_signals()
    require_ros()
    dds.choose_profile()
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    try:
        rclpy.init(
            args=None if args is None else list(args),
            signal_handler_options=SignalHandlerOptions.NO,
        )
    except RuntimeError as error:
        raise InputError(f"ROS could not start ({type(error).__name__}): {error}") from error
    try:
        yield
    except BaseException:
        _begin_exit()
        # Recent rclpy destroys every node here, even one whose constructor failed half-way; what
        # that raises would hide the cause.
        with contextlib.suppress(Exception):
            rclpy.try_shutdown()
        raise
    rclpy.try_shutdown()


def run_node(
    make_node: Callable[[], Node],
    args: Sequence[str] | None = None,
    spin: Callable[[Node], None] | None = None,
) -> int:
    """Make a node, spin it until a stop signal, and return the process's exit code.

    `destroy_node` runs while the context is still open, also after an exception: override it to
    publish a last command or to join a thread. A node with a loop of its own passes it as `spin`,
    and returns from it once `stop_requested`.
    """
    try:
        rest, parameter_sources[:] = params_files.split_arguments(args or sys.argv)
        with ros_context(rest):
            node = make_node()
            try:
                (spin or _spin_until_stopped)(node)
            finally:
                _begin_exit()
                node.destroy_node()
    except InputError as error:
        return _refuse(error)
    finally:
        # Python restores the default handlers as it exits, and Ctrl-C under `ros2 launch` can
        # arrive twice: from the terminal and from launch.
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
    return 0


def run_executable() -> int:
    """Run the node named by the first argument; lib/uav_ao_planner/* all come through here."""
    _before_exit.append(lambda: signal.alarm(_LONGEST_EXIT_S))  # which ends the process
    catch_stop_signals()
    try:
        if len(sys.argv) < 2 or sys.argv[1] not in EXECUTABLES:
            raise InputError(f"expected the name of a node: {', '.join(EXECUTABLES)}")
        del sys.argv[0]
        require_ros()
        return int(importlib.import_module(EXECUTABLES[sys.argv[0]]).main() or 0)
    except InputError as error:
        return _refuse(error)


def _spin_until_stopped(node: Node) -> None:
    from rclpy.executors import SingleThreadedExecutor

    executor = SingleThreadedExecutor()
    executor.add_node(node)
    try:
        while not stop_requested():
            executor.spin_once(timeout_sec=_STOP_POLL_S)
    finally:
        executor.shutdown()


def _refuse(error: InputError) -> int:
    print(f"{os.path.basename(sys.argv[0])}: {error}", file=sys.stderr)
    return 2
