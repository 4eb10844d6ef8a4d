"""The `uav-ao` command: its sub-commands, exit codes and one-line errors."""

from __future__ import annotations

import argparse
import contextlib
import importlib
import os
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn

from uav_ao_planner.files.read.text import FileWarning, printable
from uav_ao_planner.model.errors import InfeasibleError, InputError, PlannerError

COMMANDS = {
    "plan": "Plan a closed path and a power schedule for a scenario",
    "simulate": "Fly the replanner against user tracks and report the delivered rates",
    "export": "Write a saved plan as CSV, GeoJSON, KML or a QGroundControl mission",
    "demo": "Fly a simulated multirotor over walking users, with the real ROS 2 nodes",
    "bench": "Compare the solver with its rivals",
    "compile": "Compile the solver ahead of its first use",
}
FAILED, BAD_INPUT, INFEASIBLE = 1, 2, 3
INTERRUPTED, BROKEN_PIPE = 130, 141  # what a shell reports for SIGINT and SIGPIPE


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib import metadata  # slow to import

        try:
            print(f"uav-ao {metadata.version('uav_ao_planner')}")
        except metadata.PackageNotFoundError:
            print("uav-ao (not installed)")
        parser.exit()


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # an id that the terminal cannot show is no failure
            stream.reconfigure(errors="backslashreplace")
    try:
        with _warnings_last():
            code = _run(list(sys.argv[1:] if argv is None else argv))
            print(end="", flush=True)
    except InfeasibleError as error:
        return _fail(error, INFEASIBLE)
    except InputError as error:
        return _fail(error, BAD_INPUT)
    except PlannerError as error:
        return _fail(error, FAILED)
    except MemoryError:
        return _fail("out of memory; use fewer users or slots", FAILED)
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        # Python flushes standard output again at exit, and would complain then.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except OSError as error:
        return _fail(error, FAILED)
    return code


def _run(argv: list[str]) -> int:
    parser = _Parser(
        prog="uav-ao",
        description="Plan the path and transmit power of a drone that serves users on the ground.",
        epilog="Exit codes: 0 success, 2 bad input, 3 no plan can keep the limits.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name in argv[:1]:  # the others stay unimported, for a quick start
            module = importlib.import_module(f"uav_ao_planner.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    try:
        args = parser.parse_args(argv)
    except SystemExit:  # --help or --version
        return 0
    if "run" not in args:
        parser.error("the command comes first")
    previous = signal.signal(signal.SIGTERM, _terminate)
    try:
        return int(args.run(args))
    finally:
        signal.signal(signal.SIGTERM, previous)


@contextlib.contextmanager
def _warnings_last() -> Iterator[None]:
    """Hold them until the command succeeds, so that a failure is one line."""
    held: list[str] = []
    with warnings.catch_warnings():
        show = warnings.showwarning

        def hold(message: Warning | str, category: type[Warning], *args: Any, **more: Any) -> None:
            if issubclass(category, UserWarning):
                held.append(str(message))
            else:
                show(message, category, *args, **more)

        warnings.simplefilter("always", FileWarning)
        warnings.showwarning = hold
        yield
    for message in dict.fromkeys(held):
        print(f"uav-ao: warning: {printable(message)}", file=sys.stderr)


def _terminate(number: int, _: object) -> NoReturn:
    """Unwind, so that no half-written scratch file is left."""
    sys.exit(128 + number)


def _fail(cause: object, code: int) -> int:
    print(f"uav-ao: {printable(str(cause))}", file=sys.stderr)
    return code
