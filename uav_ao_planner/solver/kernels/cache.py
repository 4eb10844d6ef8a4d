"""Where compiled kernels are kept: in a folder named after all that they were compiled from.

The folder holds the entries' file. numba puts its cache beside that, or in a folder of a like name
if `NUMBA_CACHE_DIR` is set. A digest of the cache marks it as complete.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import platform
import shutil
import sys
import tempfile
import time
from functools import cache
from importlib import metadata
from pathlib import Path

from uav_ao_planner.model import curve
from uav_ao_planner.model.errors import PlannerError


def fingerprint(source: Path = Path(__file__).parent) -> str:
    """Return a name that changes with any kernel's source, numba, Python or the processor."""
    digest = hashlib.sha256(f"{sys.version} {platform.machine()} {_processor()}".encode())
    settings = [os.environ.get(f"NUMBA_{key}") for key in ("CPU_NAME", "CPU_FEATURES")]
    settings.append("elsewhere" if os.environ.get("NUMBA_CACHE_DIR") else "beside")
    digest.update(repr([*settings, curve.FAINT_NATS]).encode())
    with contextlib.suppress(metadata.PackageNotFoundError):
        digest.update(metadata.version("numba").encode())
    for path in sorted(source.rglob("*.py")):
        if "__pycache__" not in path.relative_to(source).parts:
            digest.update(path.read_bytes())
    return f"uav_ao_kernels_{digest.hexdigest()[:16]}"


@cache
def cache_folder() -> Path | None:
    """Return the first folder that holds the kernels or, failing that, the first that could."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    roots = [Path(chosen)] if chosen else [Path(__file__).parent / "__pycache__", Path(home)]
    name = fingerprint()
    folders = [root.resolve() / name for root in roots]
    return next(filter(is_complete, folders), None) or next(filter(is_writable, folders), None)


def entries_file(folder: Path) -> Path:
    """Return the file that numba compiles."""
    return folder / f"{folder.name}.py"


def write_entries(folder: Path, source: str) -> None:
    """Begin afresh. The file's time is a whole second, since a container image keeps no more."""
    clear(folder)
    entries_file(folder).write_text(source)
    os.utime(entries_file(folder), (int(time.time()),) * 2)


def compiled_files(folder: Path) -> list[Path]:
    """Return the files of numba's cache."""
    return sorted(folder.parent.glob(f"{folder.name}*/**/*.nb[ci]"))


def is_complete(folder: Path) -> bool:
    """Return whether the folder holds every kernel, undamaged."""
    try:
        return (folder / "digest").read_text() == _digest(folder)
    except (OSError, ValueError):
        return False


def mark_complete(folder: Path) -> None:
    """Record that the cache is whole as it stands."""
    if not compiled_files(folder):
        raise PlannerError("numba kept no compiled code; is NUMBA_DISABLE_JIT set?")
    (folder / "digest").write_text(_digest(folder))


def was_complete(folder: Path) -> bool:
    """Return whether the folder has been marked as complete, whatever has happened since."""
    return (folder / "digest").exists()


def clear(folder: Path) -> None:
    """Remove all that was compiled."""
    for file in [*compiled_files(folder), entries_file(folder), folder / "digest"]:
        file.unlink(missing_ok=True)


def copy(folder: Path, to: Path) -> None:
    """Copy a complete cache, since numba reads one only where it could also write."""
    (to / "__pycache__").mkdir(parents=True)
    shutil.copy2(entries_file(folder), entries_file(to))
    for file in compiled_files(folder):
        shutil.copyfile(file, to / "__pycache__" / file.name)


def is_writable(folder: Path) -> bool:
    """Make the folder if need be, and return whether files can be put in it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _digest(folder: Path) -> str:
    """Cover where the cache is, and the entries' time, by which numba tells if it is stale."""
    entries = entries_file(folder)
    digest = hashlib.sha256(f"{entries} {entries.stat().st_mtime}".encode())
    for file in [entries, *compiled_files(folder)]:
        digest.update(file.read_bytes())
    return digest.hexdigest()


def _processor() -> str:
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as lines:
        return next((line for line in lines if line.startswith(("flags", "Features"))), "")
    return platform.processor()
