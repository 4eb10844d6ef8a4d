"""Which channel a scenario's keys stand for."""

from __future__ import annotations

import reprlib
from collections.abc import Mapping
from typing import Any

from uav_ao_planner.model.channel.base import Channel
from uav_ao_planner.model.channel.elevation import ENVIRONMENTS, Elevation
from uav_ao_planner.model.channel.gain_map import GainMap
from uav_ao_planner.model.channel.power_law import PowerLaw
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.geodesy import Origin

# The keys that choose a model. A scenario has at most one.
MODEL_KEYS = ("environment", "buildings", "gain_map")


def read_models(given: Mapping[str, Any], origin: Origin | None) -> dict[str, Any]:
    """Return the fields of `Scenario` for those of `MODEL_KEYS` that are given, inline."""
    fields = {key: given[key] for key in MODEL_KEYS if key in given}
    if "buildings" in fields:
        raise InputError("buildings: this model is not available")
    if "gain_map" in fields and not isinstance(fields["gain_map"], GainMap):
        fields["gain_map"] = GainMap.from_data(fields["gain_map"])
    return fields


def choose_channel(fields: Mapping[str, Any]) -> Channel:
    """Return the channel of a scenario's fields, or say why they do not fit together."""
    if len(chosen := [key for key in MODEL_KEYS if fields[key] is not None]) > 1:
        raise InputError(f"give at most one of {' and '.join(chosen)}")
    if fields["gain_map"] is not None:
        return fields["gain_map"]
    clear = PowerLaw(fields["gain_at_1m_db"], fields["path_loss_exponent"] or 2.0)
    if (environment := fields["environment"]) is None:
        return clear
    if not isinstance(environment, str) or environment not in ENVIRONMENTS:
        found = reprlib.repr(environment)
        raise InputError(f"environment: {found} is not one of {', '.join(ENVIRONMENTS)}")
    return Elevation(clear, environment)
