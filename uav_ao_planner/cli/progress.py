"""A progress bar on the terminal: tqdm's when it is installed, otherwise a plain percentage."""

from __future__ import annotations

import contextlib
import sys
import threading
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


@contextlib.contextmanager
def note_if_slow(text: str, after_s: float) -> Iterator[None]:
    """On a terminal, say why the work inside is slow, once it has taken this long."""
    timer = threading.Timer(after_s, print, [f"uav-ao: note: {text}"], {"file": sys.stderr})
    if sys.stderr is not None and sys.stderr.isatty():
        timer.start()
    try:
        yield
    finally:
        timer.cancel()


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
