"""Places in degrees, on the autopilots' maps. The formulas here are written apart from ours."""

from support.ros import rclpy  # noqa: F401  # isort: skip

import copy
import json
import math

import numpy as np
import pytest

from uav_ao_planner.flight.selection import Selector
from uav_ao_planner.flight.tracking import Fix, Sighting
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.geodesy import Origin, projected, to_lat_lon, to_local_m
from uav_ao_planner.ros.planner.settings import OPTIONS, Settings
from uav_ao_planner.ros.planner.site import ActiveSite, read_autopilot_limits
from uav_ao_planner.ros.users.sources import about

ZURICH = Origin(47.397742, 8.545594)
ORIGINS = [ZURICH, Origin(-35.363261, 149.16523), Origin(0.0, 179.999), Origin(78.2, -15.6)]
RING_M = 3000 * np.array([(math.cos(angle), math.sin(angle)) for angle in np.arange(0, 6, 0.75)])


def px4_m(lat, lon, origin):
    """The textbook's azimuthal equidistant map, on the sphere of PX4's `MapProjection`."""
    lat0, lat, east = np.radians([origin.lat, lat, lon - origin.lon])
    arc = math.acos(math.sin(lat0) * math.sin(lat) + math.cos(lat0) * math.cos(lat) * np.cos(east))
    north = math.cos(lat0) * math.sin(lat) - math.sin(lat0) * math.cos(lat) * math.cos(east)
    return np.array([math.cos(lat) * math.sin(east), north]) * 6_371_000 * arc / math.sin(arc)


def ardupilot_m(lat, lon, origin):
    """What `Location::get_distance_NE` gives."""
    east = math.remainder(lon - origin.lon, 360) * math.cos(math.radians((lat + origin.lat) / 2))
    return np.array([east, lat - origin.lat]) * 111_318.845


FORMULAS = {"px4": px4_m, "ardupilot": ardupilot_m}
on_both_maps = pytest.mark.parametrize("projection", FORMULAS)


def theirs_m(projection, lat_lon, origin):
    return np.array([FORMULAS[projection](*place, origin) for place in lat_lon])


def settings_with(**given):
    return Settings({one.name: one.parse(one.default, one.name) for one in OPTIONS} | given)


@on_both_maps
@pytest.mark.parametrize("origin", ORIGINS)
def test_each_map_is_the_autopilots_in_both_directions(projection, origin):
    on_map = projected(origin, projection)
    lat_lon = to_lat_lon(RING_M, on_map)
    assert np.abs(lat_lon[:, 1]).max() <= 180
    assert theirs_m(projection, lat_lon, origin) == pytest.approx(RING_M, abs=1e-3)
    assert to_local_m(lat_lon, on_map) == pytest.approx(RING_M, abs=1e-6)
    assert to_local_m(np.array([origin]), on_map) == pytest.approx(np.zeros((1, 2)), abs=1e-6)
    assert np.isnan(to_local_m(to_lat_lon(np.full((1, 2), np.nan), on_map), on_map)).all()


def test_an_origin_equals_only_one_on_the_same_map():
    origins = [projected(ZURICH, name) for name in (None, *FORMULAS)]
    for i, one in enumerate(origins):
        assert [one == copy.deepcopy(other) for other in origins] == [i == k for k in range(3)]
        assert [one != other for other in origins] == [i != k for k in range(3)]
        assert projected(one, None) == ZURICH == tuple(one)
    assert len(set(origins)) == 3


@on_both_maps
def test_a_site_and_users_in_degrees_are_where_the_autopilot_puts_them(projection, tmp_path):
    origin = projected(ZURICH, projection)
    lat_lon = ZURICH + RING_M[:, ::-1] / 1e5
    wanted_m = theirs_m(projection, lat_lon, ZURICH)
    places = [{"lat": lat, "lon": lon} for lat, lon in lat_lon.tolist()]
    ring = (lat_lon[[0, 0, 0, 0]] + [(0, 0), (0, 1e-4), (1e-4, 0), (0, 0)])[:, ::-1].tolist()
    house = {"type": "Feature", "properties": {"height": 9}}
    house["geometry"] = {"type": "Polygon", "coordinates": [ring]}
    (path := tmp_path / "house.geojson").write_text(json.dumps(house))
    settings = settings_with(
        fence=places, keep_out=[places[1] | {"radius_m": 9}], home=places[2], buildings=str(path)
    )
    scenario = ActiveSite(settings, origin, {}).template
    assert scenario.fence == pytest.approx(wanted_m, abs=0.01)
    assert scenario.keep_out[0, :2] == pytest.approx(wanted_m[1], abs=0.01)
    assert scenario.home == pytest.approx(wanted_m[2], abs=0.01)
    corners_m = scenario.buildings.footprints_m[0][0]
    assert np.hypot(*(corners_m - wanted_m[0]).T).min() < 0.01

    seen = [Sighting(f"u{k}", Fix(place, True), "") for k, place in enumerate(lat_lon)]
    users_m = Selector().select(seen, origin, np.zeros(3), None).users_m
    assert users_m == pytest.approx(wanted_m, abs=0.01)


@on_both_maps
@pytest.mark.parametrize("heard", [ZURICH, Origin(47.39, 8.55)])
def test_metres_about_the_origin_parameter_stay_on_the_ground(projection, heard, tmp_path):
    pytest.importorskip("pyproj", reason="metres on the ellipsoid need pyproj")
    wanted_m = theirs_m(projection, to_lat_lon(RING_M, ZURICH), heard)
    grid = {"x_m": [0.0, 3000.0], "y_m": [0.0, 9.0], "gain_db": np.full((1, 2, 2), -90.0)}
    np.savez(tmp_path / "map.npz", user_ids=["u0"], **grid)
    fence = [{"x": x, "y": y} for x, y in RING_M.tolist()]
    settings = settings_with(origin=ZURICH, fence=fence, gain_map=str(tmp_path / "map.npz"))
    scenario = settings.scenario_about(projected(heard, projection))
    assert scenario.fence == pytest.approx(wanted_m, abs=0.01)
    assert scenario.gain_map.x_m[1] == pytest.approx(wanted_m[0, 0], abs=0.01)
    assert about(RING_M, ZURICH, projected(heard, projection)) == pytest.approx(wanted_m, abs=0.01)
    assert settings.scenario_about(ZURICH).fence == pytest.approx(RING_M, abs=1e-9)


def test_the_map_and_the_battery_alarm_are_checked_and_passed_on():
    limits = read_autopilot_limits('{"projection": "px4", "battery_alarm": true}')
    assert (limits["projection"], limits["battery_alarm"]) == ("px4", True)
    for value in ('"mercator"', "[]", "3"):
        with pytest.raises(InputError, match='projection: expected "px4" or "ardupilot"'):
            read_autopilot_limits(f'{{"projection": {value}}}')
    with pytest.raises(InputError, match="battery_alarm: expected true or false"):
        read_autopilot_limits('{"battery_alarm": "yes"}')
