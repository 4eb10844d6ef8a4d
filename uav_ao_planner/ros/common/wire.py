"""Path and JointTrajectory written straight from arrays in ROS 2's wire format (CDR).

Building them as Python objects, six for each pose, costs several times a warm solve. In CDR every
field is aligned to its own size, so all elements of a sequence but the first have one layout, and
numpy fills them at once. The tests read the bytes back with rclpy.
"""

from __future__ import annotations

import struct
from collections.abc import Sequence

import numpy as np

from uav_ao_planner.model.arrays import Array

NS_PER_S = 1_000_000_000

_LITTLE_ENDIAN_CDR = b"\x00\x01\x00\x00"  # alignment counts from the byte after this


def path_bytes(
    frame_id: str, stamp_ns: int, stamps_ns: Array, positions_m: Array, altitude_m: float
) -> bytes:
    """Return a nav_msgs/Path of level poses at (P, 2) positions and (P,) times."""
    frame = _string(frame_id)
    head = _time(stamp_ns) + frame + _count(len(stamps_ns))
    poses = np.zeros((len(stamps_ns), 7), "<f8")
    poses[:, :2], poses[:, 2], poses[:, 6] = positions_m, altitude_m, 1.0
    headers = np.hstack([_times(stamps_ns), _repeated(frame, len(poses))])
    return _with_rows(head, headers, poses)


def schedule_bytes(
    frame_id: str,
    stamp_ns: int,
    names: Sequence[str],
    offsets_ns: Array,
    efforts: Array,
    positions: Array | None = None,
) -> bytes:
    """Return a trajectory_msgs/JointTrajectory of times, (N, K) efforts and perhaps positions."""
    head = _time(stamp_ns) + _string(frame_id) + _count(len(names))
    head += b"".join(map(_string, names)) + _count(len(efforts))
    rows, empty, full = len(efforts), _count(0), _count(len(names))
    if positions is None:
        parts = [_repeated(3 * empty + full, rows)]
    else:  # then come the velocities and the accelerations, both empty
        parts = [_repeated(full, rows), positions, _repeated(2 * empty + full, rows)]
    return _with_rows(head, *parts, efforts, _times(offsets_ns))


def _with_rows(head: bytes, *parts: Array) -> bytes:
    """Append rows made of parts side by side: bytes, or doubles on an 8-byte boundary."""

    def rows(chosen: slice, offset: int) -> bytes:
        columns = []
        for part in (part[chosen] for part in parts):
            if part.dtype != np.uint8:
                columns.append(_repeated(bytes(-offset % 8), len(part)))
                offset += -offset % 8
                part = np.ascontiguousarray(part, "<f8").view(np.uint8)
            columns.append(part)
            offset += part.shape[1]
        return np.hstack(columns).tobytes()

    head += rows(slice(1), len(head))
    return b"".join([_LITTLE_ENDIAN_CDR, head, rows(slice(1, None), len(head))])


def _repeated(data: bytes, rows: int) -> Array:
    return np.broadcast_to(np.frombuffer(data, np.uint8), (rows, len(data)))


def _times(times_ns: Array) -> Array:
    return np.column_stack(np.divmod(times_ns, NS_PER_S)).astype("<i4").view(np.uint8)


def _time(time_ns: int) -> bytes:
    return struct.pack("<iI", *divmod(time_ns, NS_PER_S))


def _count(count: int) -> bytes:
    return struct.pack("<I", count)


def _string(text: str) -> bytes:
    """Return the text, padded for the 4-byte field that always follows it here."""
    data = text.encode() + b"\0"
    return _count(len(data)) + data + bytes(-len(data) % 4)
