"""A progress bar on the terminal: tqdm's when it is installed, otherwise a plain percentage."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def progress(total: int, description: str, unit: str = "step") -> Iterator[Callable[..., object]]:
    """Yield `advance(steps=1)`. Nothing is drawn unless standard error is a terminal."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield lambda steps=1: None
        return
    try:
        from tqdm import tqdm
    except ImportError:
        bar = _Percentage(total, description)
    else:
        bar = tqdm(total=total, desc=description, unit=unit, leave=False, dynamic_ncols=True)
    with contextlib.closing(bar):
        yield bar.update


class _Percentage:
    def __init__(self, total: int, description: str) -> None:
        self._total, self._description = max(total, 1), description
        self._done, self._shown = 0.0, ""

    def update(self, steps: float = 1) -> None:
        self._done += steps
        line = f"{self._description}: {min(self._done / self._total, 1):4.0%}"
        if line != self._shown:
            self._shown = line
            print(f"\r{line}", end="", file=sys.stderr, flush=True)

    def close(self) -> None:
        print(f"\r{' ' * len(self._shown)}\r", end="", file=sys.stderr, flush=True)
