"""A place in degrees, far from the estimator's origin, by the autopilot's own GPS position."""

import math

import numpy as np
import pytest

pytestmark = pytest.mark.alone

M_PER_DEGREE = 111_320.0  # near enough for the few metres that are measured with it
AWAY_M, MARGIN_M = 1000.0, 5.0


def move_origin(sitl, lat, lon, altitude_m):
    """ArduCopter takes an origin only until its GPS has given one, so it is rebooted."""
    place = round(lat * 1e7), round(lon * 1e7), round(altitude_m * 1e3)

    def send():
        system = sitl.last("HEARTBEAT").get_srcSystem()
        sitl.mav.set_gps_global_origin_send(system, *place)
        sitl.mav.command_long_send(system, 1, 512, 0, 49, *[0] * 6)  # request GPS_GLOBAL_ORIGIN

    if not sitl.is_px4:
        sitl.power_off()
        sitl.boot()
        sitl.ask("HEARTBEAT", lambda: None)
    sitl.ask("GPS_GLOBAL_ORIGIN", send, lambda origin: abs(origin.longitude - place[1]) <= 1)
    sitl.wait_for_origin()


def test_a_fence_in_degrees_a_kilometre_from_the_origin_keeps_its_margin(flight, monkeypatch):
    from geometry_msgs.msg import PoseStamped
    from support import sitl as support

    sitl, (lat, lon, altitude_m) = flight.sitl, support.PLACE
    position_id = support.mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT
    fixes = sitl.messages.setdefault("GLOBAL_POSITION_INT", [])
    monkeypatch.setattr(support, "KEPT_IDS", support.KEPT_IDS | {position_id})
    m_per_lon = M_PER_DEGREE * math.cos(math.radians(lat))
    move_origin(sitl, lat, lon - AWAY_M / m_per_lon, altitude_m)
    sitl.command(support.mav.MAV_CMD_SET_MESSAGE_INTERVAL, position_id, 1e5)

    # The only user is beyond the east side, so the vehicle goes there and hovers at the margin.
    east_side = lon + 15 / m_per_lon
    lats, lons = lat + np.array([-30, 30]) / M_PER_DEGREE, (lon - 30 / m_per_lon, east_side)
    corners = [(0, 0), (0, 1), (1, 1), (1, 0)]
    fence = [{"lat": float(lats[row]), "lon": lons[column]} for row, column in corners]
    flight.launch_with([(AWAY_M + 60, 0)], fence=str(fence), margin_m=MARGIN_M, altitude_m=8)

    def gaps_m(first):
        return (east_side - np.array([fix.lon for fix in fixes[first:]]) / 1e7) * m_per_lon

    flight.engage()
    assert sitl.position_m[0] == pytest.approx(AWAY_M, abs=10)
    flight.until(lambda: gaps_m(-1)[0] < MARGIN_M + 4 and flight.speed_mps < 0.5, "the hover")
    flight.run(5)
    first, since_s = len(fixes), sitl.time_s
    setpoints = flight.graph.record(PoseStamped, "setpoint_pose")
    flight.run(5)
    # A hover wanders about its setpoint by more than the map may be off.
    wander_m = sitl.track(since_s)[1][:, 0].mean() - setpoints[-1].pose.position.x
    held_m = gaps_m(first).mean() + wander_m
    print(f"held {held_m:.2f} m from the fence, and came within {gaps_m(0).min():.2f} m")
    assert held_m == pytest.approx(MARGIN_M, abs=0.2)
    assert gaps_m(0).min() > 0
