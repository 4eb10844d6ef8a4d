import math

import numpy as np
import pytest

from uav_ao_planner.flight.selection import Selector
from uav_ao_planner.flight.tracking import Fix, UserTracker
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.geodesy import Origin

NAN = math.nan


class World(UserTracker):
    """A tracker and its selector, on a clock that the test moves."""

    def __init__(self, max_users=10):
        super().__init__(max_users)
        self.selector, self.now_s = Selector(), 0.0

    def hear(self, times=1, geographic=False, **places):
        for _ in range(times):
            for user_id, place in places.items():
                self.report(user_id, Fix(place, geographic), self.now_s)

    def hear_list(self, *places_m):
        self.report_list([(x, y, 0.0) for x, y in places_m], self.now_s)

    def wait(self, duration_s, latched=(), offered=()):
        self.now_s += duration_s
        self.expire(self.now_s, 5.0, latched, offered=offered)

    def select(self, origin=None, vehicle_m=None, range_m=3000.0, mapped=None):
        vehicle_m = vehicle_m and np.array(vehicle_m)
        return self.selector.select(self.sightings(self.now_s), origin, vehicle_m, range_m, mapped)

    def served(self, *arguments, **options):
        users = self.select(*arguments, **options)
        return dict(zip(users.user_ids, users.users_m.round(1).tolist(), strict=True))


@pytest.fixture
def world():
    return World()


@pytest.fixture
def gps_world():
    pytest.importorskip("pyproj", reason="GPS users need pyproj")
    return World()


def test_users_come_in_natural_order_at_their_last_position(world):
    for x_m, user_id in enumerate(["u10", "u2", "7", "bob", "u2"]):
        world.report(user_id, Fix((x_m, -1)), 0.0)
    assert list(world.served()) == ["7", "bob", "u2", "u10"]
    assert world.served()["u2"] == [4, -1]


def test_the_silent_time_out_and_a_bad_report_keeps_nobody_alive(world):
    world.hear(a=(1, 2))
    world.wait(2)
    world.hear(b=(3, 4))
    world.wait(2)
    with pytest.raises(InputError, match="x: expected a finite number"):
        world.hear(a=(NAN, 0))
    world.wait(1)
    assert world.served() == {"a": [1, 2], "b": [3, 4]}
    world.wait(0.1)
    assert world.served() == {"b": [3, 4]}


def test_a_list_replaces_the_last_list_and_nobody_else(world):
    world.hear(u7=(7, 7))
    world.hear_list((0, 0), (1, 1), (2, 2))
    world.wait(1)
    with pytest.raises(InputError, match="u0: y"):
        world.hear_list((5, math.inf), (6, 6))
    assert world.served() == {"u0": [0, 0], "u1": [6, 6], "u7": [7, 7]}
    world.hear_list((NAN, NAN), (6, 6))
    assert world.served() == {"u1": [6, 6], "u7": [7, 7]}
    world.hear_list()
    assert world.served() == {"u7": [7, 7]}


def test_a_list_s_id_and_a_topic_s_are_two_users(world):
    world.hear(u0=(70, 70))
    world.hear_list((0, 0), (1, 1))
    world.hear(u1=(80, 80))
    assert world.served() == {"u0": [70, 70], "u0.list": [0, 0], "u1": [1, 1], "u1.topic": [80, 80]}
    assert world.renamed() == ["u0.list", "u1.topic"]


def test_when_full_those_who_came_first_are_kept():
    world = World(2)
    world.hear(z=(0, 0), y=(0, 0))
    with pytest.raises(InputError, match="max_users = 2"):
        world.hear(x=(0, 0))
    world.hear(z=(1, 1))
    world.max_users = 1
    world.wait(1)
    assert world.served() == {"z": [1, 1]}


def test_slow_trackers_are_served_together_from_their_second_report_and_still_leave(world):
    present = []
    for second in range(200):
        if second % 10 == 0 and second < 120:
            world.hear(**{"abc"[second // 10 % 3]: (second, 0)})
        world.wait(1)
        present.append(("".join(world.served()), "".join(world.awaited(world.now_s))))
    assert present[25:27] == [("", "abc")] * 2
    assert set(present[50:160]) == {("abc", "")} and present[-1] == ("", "")


def test_one_outage_does_not_make_a_fast_tracker_a_slow_one(world):
    for gap_s in (40, 1, 1, 1, 1, 6):
        world.hear(a=(0, 0))
        world.wait(gap_s)
    assert not world.served()


def test_a_latched_position_stands_while_offered_unless_it_was_a_stream(world):
    world.hear(mast=(0, 0))
    for _ in range(9):
        world.hear(phone=(9, 9))
        world.wait(1, latched={"mast", "phone"})
    world.wait(900, latched={"mast", "phone"})
    assert list(world.served()) == ["mast"]
    world.wait(1)
    assert not world.served()


def served_each_second(world, reports, duration_s, **topics):
    """Where user a is served, or None, as it reports {second: x_m}."""
    served_m = []
    for second in range(duration_s):
        if second in reports:
            world.hear(a=(reports[second], 0))
        served_m.append(world.served().get("a", [None])[0])
        world.wait(1, **topics)
    return served_m


@pytest.mark.parametrize(("gap_s", "step_m"), [(46, 500), (20, 100), (8, 3)])
def test_a_latched_position_is_served_where_it_was_last_put(world, gap_s, step_m):
    reports = {turn * gap_s: turn % 2 * step_m for turn in range(9)}
    served_m = served_each_second(world, reports, 9 * gap_s, latched={"a"}, offered={"a"})
    assert served_m == np.repeat(list(reports.values()), gap_s).tolist()
    world.wait(1)
    assert not world.served(), "its publisher has gone"


def test_a_slow_tracker_s_jump_is_believed_within_seconds(world):
    served_m = served_each_second(world, {0: 0, 40: 0, 80: 900}, 120)
    assert served_m[80:] == [0] * 6 + [900] * 34


@pytest.mark.parametrize("noise_m", [0.0, 3.0])
def test_a_phone_that_slows_down_at_rest_is_served_throughout(world, noise_m):
    noise = np.random.default_rng(0).normal
    seconds = [*range(40), *range(69, 200, 30)]
    reports = {second: 1.4 * min(second, 30) + noise(0, noise_m) for second in seconds}
    assert None not in served_each_second(world, reports, 200, offered={"a"})


def test_a_slower_pace_at_rest_is_remembered_through_a_fast_spell(world):
    reports = dict.fromkeys([0, 90, *range(180, 200), 289], 0)
    assert None not in served_each_second(world, reports, 300, offered={"a"})[90:]


@pytest.mark.parametrize(
    ("speed_mps", "offered", "silence_s"), [(1.0, {"a"}, 5), (0.0, (), 5), (0.0, {"a"}, 35)]
)
def test_only_a_user_at_rest_with_a_publisher_outstays_the_timeout(
    world, speed_mps, offered, silence_s
):
    reports = {second: speed_mps * second for second in range(20)}
    assert served_each_second(world, reports, 99, offered=offered).index(None) == 20 + silence_s


def test_heights_are_kept_free_of_noise_and_nonsense(world):
    for z_m, kept_m in [(12.0, 12.0), (13.0, 12.0), (20.0, 20.0), (NAN, 0.0)]:
        world.report("a", Fix((0, 0), z_m=z_m), 0.0)
        assert world.select().z_m.tolist() == [kept_m]


@pytest.mark.parametrize(
    ("useless", "reason"),
    [(Fix((0, 0), True), "at 0, 0"), (Fix((1, 10), True, variance_m2=1e8), "covariance")],
)
def test_useless_fixes_set_a_user_aside_until_a_good_one(gps_world, useless, reason):
    world, origin = gps_world, Origin(1, 10)
    world.report("a", useless, 0.0)
    assert reason in world.select(origin).set_aside["a"]
    world.hear(geographic=True, a=(1, 10))
    for _ in range(2):
        with pytest.raises(InputError, match=reason):
            world.report("a", useless, 0.0)
        assert world.served(origin) == {"a": [0, 0]}
    world.report("a", useless, 0.0)
    assert not world.served(origin)


def test_the_far_are_set_aside_and_return(world):
    world.hear(a=(0, 0), b=(50, 0), c=(5e4, 0))
    assert "from the main group" in world.select().set_aside["c"]
    assert list(world.served(vehicle_m=(4.9e4, 0, 50))) == ["c"]
    assert list(world.served(range_m=None)) == ["a", "b", "c"]
    assert list(world.served(mapped={"a"})) == ["a"]
    world.hear(3, c=(90, 0))
    assert world.served()["c"] == [90, 0]


def test_a_user_at_the_edge_of_the_range_does_not_come_and_go(world):
    world.hear(a=(1000, 0))
    served = [bool(world.served(vehicle_m=(x, 0, 0), range_m=1000)) for x in (-9, 9, -9, -99, -9)]
    assert served == [False, True, True, False, False]


def test_an_assumed_origin_stays_put_until_a_real_one_is_known(gps_world):
    world = gps_world
    world.hear(geographic=True, a=(0.0, 10.001), b=(0.0, 10.003))
    assert world.served() == {"a": [-111.3, 0], "b": [111.3, 0]}
    world.hear(3, geographic=True, b=(0.001, 10.004))
    assert world.served() == {"a": [-111.3, 0], "b": [222.6, 110.6]}
    assert world.served(Origin(0, 10))["a"] == [111.3, 0]
    assert world.selector.assumed_origin is None


@pytest.mark.parametrize("wrong", [(47.42, 8.5), (47.45, 8.5), (-33.0, 151.0)])
def test_an_origin_assumed_from_a_wrong_fix_comes_right_with_it(gps_world, wrong):
    gps_world.hear(geographic=True, a=wrong)
    assert gps_world.served() == {"a": [0, 0]}
    gps_world.hear(3, geographic=True, a=(47.4, 8.5))
    assert gps_world.served() == {"a": [0, 0]}
    assert gps_world.selector.assumed_origin == pytest.approx((47.4, 8.5))


def test_an_assumed_origin_goes_over_to_the_main_group(gps_world):
    gps_world.hear(geographic=True, a=(47.45, 8.5))
    gps_world.served()
    gps_world.hear(geographic=True, b=(47.4, 8.5))
    assert list(gps_world.served()) == ["a"]
    gps_world.hear(geographic=True, c=(47.4, 8.5))
    assert gps_world.served() == {"b": [0, 0], "c": [0, 0]}
