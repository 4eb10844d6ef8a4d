"""Which channel a scenario's keys stand for."""

from __future__ import annotations

import reprlib
import warnings
from collections.abc import Mapping
from typing import Any, TypeVar

from uav_ao_planner.model.channel.base import Channel
from uav_ao_planner.model.channel.buildings import Buildings
from uav_ao_planner.model.channel.elevation import ENVIRONMENTS, Elevation
from uav_ao_planner.model.channel.gain_map import GainMap
from uav_ao_planner.model.channel.power_law import PowerLaw
from uav_ao_planner.model.channel.shadows import DEFAULT_BLOCKED_LOSS_DB, Shadows
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.geodesy import Origin

# The keys that choose a model. A scenario has at most one.
MODEL_KEYS = ("environment", "buildings", "gain_map")

Model = TypeVar("Model")


def read_models(given: Mapping[str, Any], origin: Origin | None) -> dict[str, Any]:
    """Return the fields of `Scenario` for those of `MODEL_KEYS` that are given, inline."""
    fields = {key: given[key] for key in MODEL_KEYS if key in given}
    _check_one_model(fields)
    if "buildings" in fields and not isinstance(fields["buildings"], Buildings):
        fields["buildings"] = Buildings.from_data(fields["buildings"], origin)
    if "gain_map" in fields and not isinstance(fields["gain_map"], GainMap):
        fields["gain_map"] = GainMap.from_data(fields["gain_map"])
    if "blocked_loss_db" in given and "buildings" not in fields:
        warnings.warn("blocked_loss_db has no effect without buildings", stacklevel=2)
    if "path_loss_exponent" in given and "gain_map" in fields:
        warnings.warn("path_loss_exponent has no effect on a gain_map", stacklevel=2)
    return fields


def clear_channel(fields: Mapping[str, Any]) -> PowerLaw:
    """Return the channel of a scenario's fields with nothing in the way."""
    return PowerLaw(fields["gain_at_1m_db"], fields["path_loss_exponent"] or 2.0)


def choose_channel(fields: Mapping[str, Any]) -> Channel:
    """Return the channel of a scenario's fields, or say why they do not fit together."""
    _check_one_model(fields)
    if (gain_map := _of_type(fields, "gain_map", GainMap)) is not None:
        gain_map.layers(fields["user_ids"])
        return gain_map
    clear = clear_channel(fields)
    if (buildings := _of_type(fields, "buildings", Buildings)) is not None:
        loss_db = fields["blocked_loss_db"]
        return Shadows(clear, buildings, DEFAULT_BLOCKED_LOSS_DB if loss_db is None else loss_db)
    if (environment := fields["environment"]) is None:
        return clear
    if not isinstance(environment, str) or environment not in ENVIRONMENTS:
        found = reprlib.repr(environment)
        raise InputError(f"environment: {found} is not one of {', '.join(ENVIRONMENTS)}")
    return Elevation(clear, environment)


def _check_one_model(fields: Mapping[str, Any]) -> None:
    if len(chosen := [key for key in MODEL_KEYS if fields.get(key) is not None]) > 1:
        raise InputError(f"give at most one of {' and '.join(chosen)}")


def _of_type(fields: Mapping[str, Any], key: str, kind: type[Model]) -> Model | None:
    if (model := fields[key]) is None or isinstance(model, kind):
        return model
    raise InputError(f"{key}: expected {kind.__name__}; load_scenario reads it from a file")
