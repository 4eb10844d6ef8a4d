"""Fences of every kind and datum, and reading them beside a ground station."""

import struct
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from support.fence_items import POLYGON_IN
from support.scripted_autopilot import HOME_ID, mav
from support.scripted_copter import ScriptedCopter
from support.scripted_px4 import ScriptedPx4

from uav_ao_planner.model.airspace.space import Airspace
from uav_ao_planner.vehicles.mavlink.preflight import PlannedCourse

BOX_M = [(-50, -50), (100, -50), (100, 80), (-50, 80)]
ELL_M = [(-50, -50), (100, -50), (100, 0), (30, 0), (30, 80), (-50, 80)]
# Open to the west, so that it shares two pieces with CUP_M.
CLAMP_M = [(-40, 0), (90, 0), (90, 90), (-40, 90), (-40, 70), (70, 70), (70, 40), (-40, 40)]
CUP_M = [(-30, -20), (120, -20), (120, -10), (20, -10), (20, 120), (-30, 120)]
RETURN_POINT, HOME_CIRCLE = 5000, 5005
STATION = (255, 190)


class Counting:
    """Counts the bridge's downloads of the fence."""

    downloads = 0

    def _handle(self, message):
        self.downloads += message.get_type() == "MISSION_REQUEST_LIST"
        super()._handle(message)


class Copter(Counting, ScriptedCopter):
    pass


class Px4(Counting, ScriptedPx4):
    pass


class AnnouncingPx4(Px4):
    """From 1.15, MISSION_CURRENT carries a checksum of the fence."""

    def heartbeat(self):
        super().heartbeat()
        fence_id = hash(tuple(self.fence)) % 2**32 if self.fence else 0
        payload = struct.pack("<HH2xIII", 0, 0xFFFF, 0, fence_id, 0).rstrip(b"\0")
        header = bytes([len(payload), 0, 0, 0, self.mav.srcSystem, 1, 42, 0, 0])
        checksum = mav.x25crc(header + payload + bytes([28])).crc
        self.write(b"\xfd" + header + payload + checksum.to_bytes(2, "little"))


@pytest.fixture(params=[Copter, Px4])
def rig(request, make_rig):
    rig = make_rig(peer=request.param)
    rig.copter.parameters |= {"FENCE_ENABLE": 1, "FENCE_TYPE": 4}
    rig.bridge.course = PlannedCourse(np.array([(-5.0, 20.0), (0.0, 25.0)]), 20.0, 8.0)
    return rig


def set_inclusions(rig, *outlines_m):
    items = []
    for outline_m in outlines_m:
        rig.copter.set_fence(fence=outline_m)
        items += rig.copter.fence
    rig.copter.fence = items


def planners_fence_m(rig):
    return np.array(rig.bridge.limits_for_planner()["fence"])


def cautions(rig):
    return " ".join(rig.bridge.cautions(rig.time_s))


def area_m2(outline_m):
    x, y = outline_m.T
    return abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2


def test_a_circle_about_home_is_a_fence_and_a_return_point_is_not(rig):
    rig.copter.fence = [(RETURN_POINT, 0, 0, 0), (HOME_CIRCLE, 60.0, 0, 0)]
    rig.copter.withholds = {HOME_ID}
    assert "has not given its home" in rig.engage()
    rig.copter.withholds = set()
    rig.run(2)
    assert np.hypot(*(planners_fence_m(rig) - (-5, 20)).T) == pytest.approx(60, abs=0.01)
    rig.bridge.course = PlannedCourse(np.array([(-5.0, 20.0), (56.0, 20.0)]), 20.0, 8.0)
    assert "crosses the autopilot's fence" in rig.engage()


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda box: [*box, (5009, 1, 0, 0)], "item 4 is of an unknown kind, 5009"),
        (lambda box: box[:3], "item 0 begins a polygon that lacks corners"),
        (lambda box: [*box[:3], (5004, 9, *box[3][2:])], "item 0 begins a polygon that lacks"),
        (lambda box: [(POLYGON_IN, np.nan, 0, 0), *box], "item 0 begins a polygon that lacks"),
        (lambda box: [box[k] for k in (0, 2, 1, 3)], "item 0: the polygon crosses itself"),
        (lambda box: [*box, (5004, 0, *box[0][2:])], "item 4's radius: 0 is outside"),
    ],
)
def test_a_fence_that_cannot_be_followed_bars_the_flight(rig, spoil, reason):
    set_inclusions(rig, BOX_M)
    rig.copter.fence = spoil(rig.copter.fence)
    assert reason in rig.engage()
    assert reason in cautions(rig)
    assert rig.bridge.limits_for_planner() is None


def test_such_a_fence_in_flight_is_a_warning(rig):
    rig.fly(velocity_mps=(0, 0, 0))
    rig.copter.fence = [(5009, 1, 0, 0)]
    rig.run(21)
    assert any("unknown kind, 5009" in concern for concern in rig.concerns)


def test_of_two_concave_fences_the_planner_gets_the_shared_piece_with_home(rig):
    pytest.importorskip("shapely", reason="needs pip install '.[shapes]'")
    set_inclusions(rig, CLAMP_M, CUP_M)
    assert rig.engage() == ""
    fence_m = planners_fence_m(rig)
    assert [*fence_m.min(axis=0), *fence_m.max(axis=0)] == pytest.approx([-30, 0, 20, 40], abs=0.02)
    assert area_m2(fence_m) == pytest.approx(50 * 40, rel=1e-3)


@pytest.mark.parametrize("old", [None, SimpleNamespace(__version__="1.8.0")])
def test_without_shapely_2_it_gets_a_disc_inside_both_and_the_pilot_is_told(rig, monkeypatch, old):
    monkeypatch.setitem(sys.modules, "shapely", old)
    set_inclusions(rig, CLAMP_M, CUP_M)
    rig.run(3)
    assert "cut down to 20 m about home" in cautions(rig) and ".[shapes]" in cautions(rig)
    for outline_m in (CLAMP_M, CUP_M):
        depths_m = Airspace(fence_m=np.array(outline_m, float)).depth_m(planners_fence_m(rig))
        assert depths_m.max() < 0.02
    assert rig.engage() == ""


def test_a_fence_inside_another_needs_no_shapely(rig, monkeypatch):
    monkeypatch.setitem(sys.modules, "shapely", None)
    set_inclusions(rig, 2 * np.array(BOX_M), ELL_M)
    rig.run(3)
    assert planners_fence_m(rig) == pytest.approx(np.array(ELL_M), abs=0.02)
    assert "shapes" not in cautions(rig)


@pytest.mark.parametrize("has_shapely", [True, False])
def test_fences_that_share_nothing_bar_the_flight(rig, monkeypatch, has_shapely):
    if not has_shapely:
        monkeypatch.setitem(sys.modules, "shapely", None)
    set_inclusions(rig, np.add(BOX_M, 500), BOX_M)
    assert "inclusion fences" in rig.engage()
    assert rig.bridge.limits_for_planner() is None
    if isinstance(rig.copter, Copter):
        rig.copter.parameters["FENCE_OPTIONS"] = 2  # any of them will do
        rig.run(5)
        assert planners_fence_m(rig) == pytest.approx(np.array(BOX_M), abs=0.02)


# The ground is 1.5 m over home, and 1.5 m under the estimator's origin, at 584 m.
@pytest.mark.parametrize(("datum", "ground_m"), [(0, 582.5), (1, 1.5), (2, -1.5), (3, 1.5)])
def test_arducopters_ceiling_and_floor_count_from_their_datums(make_rig, datum, ground_m):
    rig = make_rig()
    rig.copter.parameters |= {"FENCE_ENABLE": 1, "FENCE_TYPE": 9, "FENCE_ALT_MIN_TP": 1}
    rig.copter.parameters |= {"FENCE_ALT_MAX": ground_m + 40, "FENCE_ALT_MAX_TP": datum}
    rig.bridge.course = PlannedCourse(np.array([(-5.0, 20.0), (0.0, 25.0)]), 20.0, 8.0)
    rig.run(3)
    assert rig.bridge.limits_for_planner()["ceiling_m"] == 40
    assert ("follows the terrain" in cautions(rig)) == (datum == 3)
    rig.copter.parameters |= {"FENCE_ALT_MIN": ground_m + 25, "FENCE_ALT_MIN_TP": datum}
    rig.run(5)
    assert "floor of 25.0 (FENCE_ALT_MIN)" in rig.engage()
    rig.copter.parameters["FENCE_ALT_MAX_TP"] = 4
    rig.run(5)
    assert "FENCE_ALT_MAX counts from an unknown datum, 4" in rig.engage()


def test_a_px4_that_announces_its_fence_is_asked_only_after_a_change(make_rig):
    rig = make_rig(peer=AnnouncingPx4)
    rig.run(3)
    before = rig.copter.downloads
    rig.run(30)
    assert rig.copter.downloads == before
    set_inclusions(rig, BOX_M)
    rig.run(2)
    assert planners_fence_m(rig) == pytest.approx(np.array(BOX_M), abs=0.02)
    assert rig.copter.downloads == before + 1

    set_inclusions(rig, ELL_M)
    rig.copter.ignores = {"MISSION_REQUEST_LIST"}
    rig.run(5)
    assert "did not send its fence" in cautions(rig)
    rig.copter.ignores = set()
    rig.run(4)
    assert planners_fence_m(rig) == pytest.approx(np.array(ELL_M), abs=0.02)
    assert "did not send its fence" not in cautions(rig)


def test_the_fence_is_not_asked_for_during_anothers_upload(rig):
    rig.run(4)
    before = rig.copter.downloads
    for seq in range(20):
        rig.copter.mav.mission_request_int_send(*STATION, seq, mav.MAV_MISSION_TYPE_FENCE)
        rig.run(0.5)
    assert rig.copter.downloads == before
    set_inclusions(rig, BOX_M)
    rig.run(3)
    assert planners_fence_m(rig) == pytest.approx(np.array(BOX_M), abs=0.02)
