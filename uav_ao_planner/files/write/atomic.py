"""Output files that appear whole or not at all."""

from __future__ import annotations

import contextlib
import json
import os
import stat
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from uav_ao_planner.model.errors import InputError


def check_writable(path: str | Path) -> None:
    """Refuse now, before long work, a path that could not be written afterwards."""
    with _named_errors(path):
        if not _is_stream(path):
            _create_beside(_target(path)).unlink()


def check_distinct(
    inputs: Iterable[str | Path | None], outputs: Iterable[str | Path | None]
) -> None:
    """Refuse an output that would replace an input or another output."""
    taken = {os.path.realpath(path): "an input" for path in inputs if path}
    for path in outputs:
        if path and not _is_stream(path):
            if (real := os.path.realpath(path)) in taken:
                raise InputError(f"{path}: is also {taken[real]}; give the output another name")
            taken[real] = "another output"


@contextlib.contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Yield a scratch file with the same suffix, which replaces `path` if the block succeeds."""
    with _named_errors(path):
        if _is_stream(path):
            yield Path(path)
            return
        target = _target(path)
        scratch = _create_beside(target)
        try:
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())  # or a power cut could leave the new name on no data
            with contextlib.suppress(OSError):  # no old file, or a FAT card without modes
                scratch.chmod(stat.S_IMODE(target.stat().st_mode))
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)


def write_text(path: str | Path, text: str) -> None:
    """Replace the file with this text, in UTF-8."""
    with replacing(path) as scratch:
        scratch.write_bytes(text.encode(errors="backslashreplace"))


def write_json(path: str | Path, data: Any) -> None:
    """Replace the file with this data as strict JSON."""
    write_text(path, json.dumps(data, allow_nan=False) + "\n")


def _is_stream(path: str | Path) -> bool:
    """A device or a pipe, such as /dev/stdout, must be written to and never replaced."""
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def _target(path: str | Path) -> Path:
    target = Path(os.path.realpath(path))  # a link keeps pointing at the new content
    if target.is_dir() or str(path).endswith(os.sep):
        raise InputError(f"{path}: is a folder; give a file name")
    if not target.parent.is_dir():
        raise InputError(f"{path}: the folder {Path(path).parent} does not exist")
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"{path}: is read-only")
    return target


def _create_beside(target: Path) -> Path:
    scratch = target.with_name(f".{target.stem[:40]}.{os.urandom(4).hex()}{target.suffix}")
    scratch.touch(exist_ok=False)
    return scratch


@contextlib.contextmanager
def _named_errors(path: str | Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror or error}") from error
