"""Where compiled kernels are kept: in a folder named after all that they were compiled from."""

from __future__ import annotations

import contextlib
import hashlib
import os
import platform
import sys
import tempfile
from functools import cache
from importlib import metadata
from pathlib import Path

from uav_ao_planner.solver.kernels.table import PROGRAMS

# Each program's file holds a digest, and then what was built.
_DIGEST_BYTES = hashlib.sha256().digest_size


def fingerprint(source: Path = Path(__file__).parent) -> str:
    """Return a name that changes with any kernel's source, numba, Python or the processor."""
    digest = hashlib.sha256(f"{sys.version} {platform.machine()} {_processor()}".encode())
    digest.update(
        repr([os.environ.get(f"NUMBA_CPU_{key}") for key in ("NAME", "FEATURES")]).encode()
    )
    with contextlib.suppress(metadata.PackageNotFoundError):
        digest.update(metadata.version("numba").encode())
    for path in sorted(source.rglob("*.py")):
        digest.update(path.read_bytes())
    return f"uav_ao_kernels_{digest.hexdigest()[:16]}"


@cache
def cache_folder() -> Path | None:
    """Return the first folder that holds the kernels or, failing that, the first that could."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    roots = [Path(chosen)] if chosen else [Path(__file__).parent / "__pycache__", Path(home)]
    name = fingerprint()
    folders = [root / name for root in roots]
    complete = [folder for folder in folders if is_complete(folder)]
    return next(iter(complete), None) or next(filter(_writable, folders), None)


def is_complete(folder: Path) -> bool:
    """Return whether the folder holds every program."""
    return all(read(folder / name) for name in PROGRAMS)


def read(file: Path) -> bytes:
    """Return a program; nothing if it is missing, or damaged as by a power cut."""
    try:
        kept = file.read_bytes()
    except OSError:
        return b""
    digest, built = kept[:_DIGEST_BYTES], kept[_DIGEST_BYTES:]
    return built if hashlib.sha256(built).digest() == digest else b""


def write(file: Path, built: bytes) -> None:
    """Keep a program. Another process sees all of it or none."""
    partial = file.with_suffix(f".{os.getpid()}")
    try:
        partial.write_bytes(hashlib.sha256(built).digest() + built)
        partial.replace(file)
    finally:
        partial.unlink(missing_ok=True)


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _processor() -> str:
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as lines:
        return next((line for line in lines if line.startswith(("flags", "Features"))), "")
    return platform.processor()
