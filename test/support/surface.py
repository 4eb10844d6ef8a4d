"""The public surface as lines of text, and the lines that each release promised."""

import argparse
import dataclasses
import importlib
import inspect
from pathlib import Path

import uav_ao_planner
from uav_ao_planner.cli.main import COMMANDS
from uav_ao_planner.ros.launching.arguments import ARGUMENTS

ROOT = Path(__file__).resolve().parents[2]
RELEASED = ROOT / "test/released/data"


def promised(kind):
    """The lines of this kind, from every release."""
    files = RELEASED.glob("surface_*.txt")
    lines = {line for path in files for line in path.read_text().splitlines()}
    found = {line for line in lines if line.startswith(f"{kind} ")}
    assert found, f"no release lists any {kind}"
    return found


def python_lines():
    for name in uav_ao_planner.__all__:
        value = getattr(uav_ao_planner, name)
        yield f"python {name}"
        if inspect.isfunction(value) or dataclasses.is_dataclass(value):
            yield from _argument_lines(name, value)
        if inspect.isclass(value):
            yield from (f"python {name} is a {base.__name__}" for base in value.__mro__[1:-1])
            for member in vars(value):
                if not member.startswith("_"):
                    yield f"python {name}.{member}"
                    if inspect.isroutine(routine := getattr(value, member)):
                        yield from _argument_lines(f"{name}.{member}", routine)


def _argument_lines(name, routine):
    required = []
    for place, argument in enumerate(inspect.signature(routine).parameters.values()):
        if argument.name.startswith("_"):
            continue
        where = "keyword" if argument.kind is argument.KEYWORD_ONLY else f"argument {place}"
        if argument.default is argument.empty:
            required.append(argument.name)
            yield f"python {name} {where} {argument.name}"
        else:
            yield f"python {name} {where} {argument.name} = {argument.default!r}"
    yield f"python {name} requires {' '.join(required)}".rstrip()


def flag_lines():
    for command in COMMANDS:
        parser = argparse.ArgumentParser()
        importlib.import_module(f"uav_ao_planner.cli.{command}").add_arguments(parser)
        positions = [action.dest for action in parser._actions if not action.option_strings]
        yield f"flag {command} takes {' '.join(positions)}".rstrip()
        for action in parser._actions:
            for flag in action.option_strings:
                yield f"flag {command} {flag} nargs {action.nargs} required {action.required}"
                yield from (f"flag {command} {flag} accepts {c}" for c in action.choices or ())


def launch_lines():
    for name, (default, choices, _) in ARGUMENTS.items():
        yield f"launch {name} = {default!r}"
        yield from (f"launch {name} accepts {choice}" for choice in choices or ())
