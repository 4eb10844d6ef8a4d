"""Which key a misspelt one stands for. No hint is better than a wrong one."""

from __future__ import annotations

import re
from collections.abc import Iterable

_UNITS = re.compile(
    r"(_(m|km|ft|met(er|re)s?|s|ms|secs?|seconds?|mps2?|kmh|[kmg]?hz|m?w|watts?|db[im]?|per|deg))+$"
)
# Other words for a key, and the keys that they may mean, without units or underscores.
_SYNONYMS = {
    "alt": ("altitude", "z"),
    "altitude": ("z",),
    "height": ("altitude", "z"),
    "latitude": ("lat",),
    "longitude": ("lon",),
    "lng": ("lon",),
    "name": ("id",),
    "r": ("radius",),
    "speed": ("maxspeed",),
    "accel": ("maxaccel",),
    "maxacceleration": ("maxaccel",),
    "geofence": ("fence",),
    "zones": ("keepout",),
    "nofly": ("keepout",),
    "noflyzones": ("keepout",),
    "keepoutzones": ("keepout",),
    "keepoutpolygons": ("keepout",),
}


def nearest_key(key: str, known: Iterable[str]) -> str | None:
    """Return the one key that differs only by its unit, a slip of one letter, or a synonym."""
    stem, stems = _stem(key[:80]), {name: _stem(name) for name in known}
    for meant in (
        [name for name, other in stems.items() if other == stem],
        [name for name, other in stems.items() if other in _SYNONYMS.get(stem, ())],
        [name for name, other in stems.items() if _is_slip(stem, other)],
        [name for name in stems if _is_slip(key.lower().replace("_", ""), name.replace("_", ""))],
    ):
        if meant:
            return meant[0] if len(meant) == 1 else None
    return None


def _stem(key: str) -> str:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\s.-]+", "_", key.strip()).lower()
    return _UNITS.sub("", words).replace("_", "")


def _is_slip(typed: str, meant: str) -> bool:
    """Whether one letter after the first is added, dropped or changed, or two are swapped."""
    pairs = enumerate(zip(typed, meant, strict=False))
    same = next((i for i, (a, b) in pairs if a != b), min(len(typed), len(meant)))
    if len(typed) < 4 or not same:
        return False
    typed, meant = typed[same:], meant[same:]
    swapped = typed[1::-1] + typed[2:]
    return meant in (typed[1:], swapped) or meant[1:] in (typed, typed[1:])
