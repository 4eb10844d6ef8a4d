"""`--out` and `--plot`, for the commands that make one result."""

from __future__ import annotations

import argparse
import json
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from uav_ao_planner.files.write import atomic

if TYPE_CHECKING:
    from uav_ao_planner.flight.simulate.records import Flight
    from uav_ao_planner.model.plan import Plan

Result = TypeVar("Result", "Plan", "Flight")


def add_output_arguments(parser: argparse.ArgumentParser, noun: str) -> None:
    """Declare both arguments, for a result that is called `noun`."""
    parser.add_argument(
        "--out", metavar=f"{noun.upper()}.json", help=f"save the {noun}; - prints it instead"
    )
    parser.add_argument(
        "--plot",
        metavar="FILE",
        help=f"draw the {noun}: .png, .svg, .pdf, .jpg, or .gif to animate",
    )


class Outputs:
    """Where a result goes. It is checked at once, so that no work is lost to a bad path."""

    def __init__(self, args: argparse.Namespace, *inputs: str | None) -> None:
        from uav_ao_planner.files.plots.figures import check_picture

        self._prints_json = args.out in ("-", "/dev/stdout")
        self._out, self._plot = None if self._prints_json else args.out, args.plot
        atomic.check_distinct(inputs, [self._out, self._plot])
        if self._out is not None:
            atomic.check_writable(self._out)
        if self._plot is not None:
            check_picture(self._plot)

    def save(self, result: Result, draw: Callable[[Result, str], None]) -> None:
        """Write the files. Do this before any printing: a closed pipe must not lose them."""
        if self._out is not None:
            atomic.write_json(self._out, result.to_dict())
        if self._plot is not None:
            draw(result, self._plot)

    def show(self, result: Result, summarise: Callable[[Result], str]) -> None:
        """Print the summary, or the JSON if that was asked for."""
        print(json.dumps(result.to_dict()) if self._prints_json else summarise(result))
