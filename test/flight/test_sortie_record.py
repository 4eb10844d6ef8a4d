"""The record of a sortie, and how its copies come together."""

import json
import math
from dataclasses import replace
from functools import reduce

import numpy as np
import pytest

from uav_ao_planner.flight.sortie import (
    MALFORMED,
    Change,
    Departure,
    Due,
    Reason,
    Sortie,
    SortieEvent,
    SortieState,
)

FLYING = Sortie().after(SortieEvent.TAKE_OFF)


def test_a_recall_outranks_any_reprieve_and_keeps_its_reason_to_the_end():
    recalled = FLYING.after(SortieEvent.RECALL, Reason.REQUEST)
    reprieved = FLYING.after(SortieEvent.TURN_HOME, Reason.BATTERY).after(SortieEvent.REPRIEVE)
    assert (reprieved.state, reprieved.reason) == (SortieState.SERVING, None)
    assert reprieved.joined(FLYING.after(SortieEvent.TURN_HOME, Reason.BATTERY)) == reprieved
    assert recalled.after(SortieEvent.REPRIEVE) == reprieved.joined(recalled) == recalled
    assert recalled.after(SortieEvent.ARRIVE).after(SortieEvent.LAND).reason is Reason.REQUEST
    assert recalled.after(SortieEvent.LAND).reason is None  # landed by hand, so not at home


def test_the_next_sortie_inherits_only_the_settings_that_are_still_in_force():
    settings = {"planner/altitude_m": Change(1, 30)}
    old = replace(FLYING, departure=Departure(5, (1, 2, 0), True), settings=settings)
    new = (
        old.after(SortieEvent.RECALL, Reason.REQUEST)
        .after(SortieEvent.LAND)
        .after(SortieEvent.TAKE_OFF)
    )
    assert (
        new
        == new.joined(old)
        == old.joined(new)
        == Sortie(1, SortieState.SERVING, settings=settings)
    )


def test_the_last_stand_is_the_departure_and_one_seen_later_in_the_air_is_not():
    stands = [Departure(1, (0, 0, 0), False), Departure(9, (4, 0, 0), False, 1)]
    left = [Departure(9, (4, 0, 0), True), Departure(70, (90, 0, 20), True)]
    for departures, wanted in ((stands, stands[1]), (stands + left, left[0])):
        copies = [replace(FLYING, departure=departure) for departure in departures]
        for order in (copies, copies[::-1]):
            assert reduce(Sortie.joined, order).departure == wanted


@pytest.mark.parametrize("left", [False, True])
def test_an_echo_of_the_record_does_not_move_its_start(left):
    sortie = replace(FLYING, departure=Departure(5.0, (1.0, 2.0, 0.0), left))
    for delay_s in (-0.02, 0.02):
        assert sortie.joined(Sortie.from_data(sortie.to_data(100.0), 100 + delay_s)) == sortie


@pytest.mark.parametrize("seed", range(20))
def test_copies_agree_whatever_befalls_each_and_none_steps_back_from_a_recall(seed):
    rng, copies = np.random.default_rng(seed), [Sortie()] * 3
    for _ in range(60):
        one, other = rng.choice(3, 2, replace=False)
        before = copies[one]
        copies[one] = before.after(rng.choice(list(SortieEvent)), Reason.REQUEST).joined(
            copies[other]
        )
        if before.state >= SortieState.RECALLED:
            assert (copies[one].number, copies[one].state) >= (before.number, before.state)
    ends = {(s.number, s.state) for s in (reduce(Sortie.joined, copies[::way]) for way in (1, -1))}
    assert len(ends) == 1


def test_a_record_crosses_to_another_clock_and_a_damaged_one_is_refused():
    sortie = replace(
        FLYING.after(SortieEvent.TURN_HOME, Reason.BATTERY),
        departure=Departure(10.0, (1.0, 2.0, 3.0), True),
        due=Due(4, 300.0, Reason.BATTERY),
        settings={"planner/fence": Change(2, [0, 0, 9, 0, 0, 9])},
    )
    data = json.loads(json.dumps(sortie.to_data(100.0)))
    assert Sortie.from_data(data, 100.0) == sortie
    later = Sortie.from_data(data, 0.0)
    assert (later.departure.time_s, later.due.time_s) == (-90, 200)
    for damage in ({"state": "FLYING"}, {"departure": [math.nan, [0, 0, 0], True, 0]}, {"due": 3}):
        with pytest.raises(MALFORMED):
            Sortie.from_data(data | damage, 0.0)
