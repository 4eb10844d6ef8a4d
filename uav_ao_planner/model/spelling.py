"""Which key a misspelt one stands for. No hint is better than a wrong one."""

from __future__ import annotations

import difflib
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
# The settings whose loss is a danger, each with what people write for it, in the form of `_stem`.
SAFETY = {
    "fence": "geofence geofencing fencing",
    "keep_out": "nofly noflyzone nogo exclusion zones",
    "margin_m": "safetymargin fencemargin",
    "buildings": "",
    "origin": "",
    "altitude_m": "alt height flightaltitude flightheight cruisealtitude targetaltitude",
    "max_speed_mps": "speed speedmax speedlimit maximumspeed topspeed maxvel maxvelocity vmax",
    "max_accel_mps2": "accel accelmax accellimit maximumaccel maxacc maxacceleration",
    "climb_speed_mps": "climb climbrate maxclimb maxclimbrate maxclimbspeed",
    "total_power_w": "powerbudget",
    "average_power_w": "power avgpower meanpower",
    "peak_power_w": "maxpower powermax powerlimit",
    "home": "homex homey",
    "endurance_s": "endurancemin maxendurance flighttime maxflighttime",
    "battery_reserve": "reserve reservebattery battreserve",
}
# Words that people add to such a key, which say only what form its value has.
_FORM = re.compile(
    r"(file|path|polygons?|points?|zones?|areas?|position|lat|lon|mph|kph|minutes|pct|percent)$"
)
# Close to one of them, but with a meaning of their own; the last is the `users` node's.
_NO_MISS = re.compile(r"(?!home_).*_(x|y|z|xy)|attitude|latitude|speed_mps")
_LIKENESS = 0.9  # difflib's ratio: two slips in a long name, yet not min for max
_LONG_WORD = 8  # letters; a shorter synonym with a slip is likely to be another word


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


def nearest_safety_key(key: str) -> str | None:
    """Return the safety setting that an unknown key stands for. Here a miss costs most."""
    if key in SAFETY or _NO_MISS.fullmatch(key):
        return None
    stem = _stem(key[:80])
    stems = stem, _FORM.sub("", stem)
    for name, synonyms in SAFETY.items():
        own = _stem(name)
        for word in (own, *synonyms.split()):
            if word in stems or (len(word) >= _LONG_WORD and _is_slip(stem, word)):
                return name
        if difflib.SequenceMatcher(None, stem, own).ratio() >= _LIKENESS:
            return name
    return nearest_key(key, SAFETY)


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
