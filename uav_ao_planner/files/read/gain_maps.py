"""Gain maps, as `numpy.savez` writes them."""

from __future__ import annotations

import zipfile
from pathlib import Path

import numpy as np

from uav_ao_planner.files.read.text import naming
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.channel.gain_map import KEYS, GainMap
from uav_ao_planner.model.errors import InputError

# A plan holds its map as text, and must stay small enough to open again.
MAX_GAIN_MAP_VALUES = 8_000_000


def read_gain_map(path: str | Path) -> GainMap:
    """Return the map in an `.npz` file. Any other arrays in it are left alone."""
    with naming(path):
        try:
            with zipfile.ZipFile(path) as archive:
                names = [name.removesuffix(".npy") for name in archive.namelist()]
                if missing := [key for key in KEYS if f"{key}.npy" not in archive.namelist()]:
                    raise InputError(f"has no {', '.join(missing)}; it has {', '.join(names[:9])}")
                arrays = {key: _array(archive, key) for key in KEYS}
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"cannot read: {error.strerror or error}") from error
        except Exception as error:  # zipfile, zlib and numpy have no common error
            raise InputError(f"not a whole .npz file, as numpy.savez writes: {error}") from error
        return GainMap.from_data(arrays)


def _array(archive: zipfile.ZipFile, key: str) -> Array:
    """Read one array, once its header shows that it is safe to."""
    npy = np.lib.format
    with archive.open(f"{key}.npy") as file:
        old = npy.read_magic(file) == (1, 0)
        shape, _, kind = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
        if kind.hasobject:
            raise InputError(
                f"{key} holds Python objects, which are unsafe to load; "
                f"save it with .astype({'str' if key == 'user_ids' else 'float'})"
            )
        if np.prod(shape, dtype=float) * max(kind.itemsize / 8, 1) > MAX_GAIN_MAP_VALUES:
            raise InputError(
                f"{key} is over the limit of {MAX_GAIN_MAP_VALUES:,} values; use larger cells"
            )
        file.seek(0)
        return np.asarray(npy.read_array(file, allow_pickle=False))
