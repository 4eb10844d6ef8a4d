from dataclasses import replace

import numpy as np
import pytest
from support.scenarios import paper

from uav_ao_planner.flight.learning import _TUNING, LinkLearner
from uav_ao_planner.model.rates import gains

MODEL = paper(users=[[0, 0], [300, 0], [0, 300]])
WALL = [{"height_m": 30, "rings_m": [[[20, -20], [30, -20], [30, 20], [20, 20]]]}]
TOWN = paper(users=[[0, 0], [300, 0], [0, 300]], buildings=WALL)
TURNS = np.arange(120) * 2 * np.pi / 120
LAP_M = 190 * np.column_stack([np.cos(TURNS), np.sin(TURNS)])


class CountingLearner(LinkLearner):
    """Counts the readings that were not kept, or came from a radio that is not believed."""

    rejected = 0

    def observe(self, scenario, time_s, position_m, gains_db):
        credit_db = super().observe(scenario, time_s, position_m, gains_db)
        for name in gains_db.keys() & scenario.user_ids:
            user = self._users.get(name)
            kept = user is not None and user.rows[-1][0] == time_s
            self.rejected += not kept or user.steadiness < _TUNING.least_steadiness
        return credit_db


def db(scenario, path_m=LAP_M):
    return 10 * np.log10(gains(scenario, path_m))


def fly(truth, model=MODEL, spoil=lambda read_db, rng: read_db, heard=3, laps=2, seed=0):
    """Return the learner after some laps, and each second's credit and scenario."""
    rng, learner, credits, planned = np.random.default_rng(seed), CountingLearner(), [], []
    true_db = np.tile(db(truth), (laps, 1))
    for second, read_db in enumerate(spoil(true_db + rng.normal(0, 2, true_db.shape), rng)):
        readings = dict(zip(model.user_ids[:heard], read_db, strict=False)) | {"stranger": -90.0}
        credits.append(learner.observe(model, second, LAP_M[second % 120], readings))
        planned.append(learner.corrected(model))
    return learner, np.array(credits), planned


def spiked(read_db, rng):
    junk = rng.choice([np.nan, np.inf, -np.inf, 0, 1e300, -300, -140, -125, -85], read_db.shape)
    return np.where(rng.random(read_db.shape) < 0.2, junk, read_db)


def late(read_db, rng):
    return np.roll(read_db, 3, axis=0)


@pytest.mark.parametrize("spoil", [lambda read_db, rng: read_db, spiked, late])
@pytest.mark.parametrize("seed", range(2))
def test_bad_readings_of_a_right_model_change_nothing(spoil, seed):
    learner, credits, planned = fly(MODEL, spoil=spoil, seed=seed)
    assert all(scenario is MODEL for scenario in planned)
    np.testing.assert_allclose(credits[:120], db(MODEL))
    assert (learner.rejected > 50) == (spoil is spiked)


@pytest.mark.parametrize("spoil", [lambda read_db, rng: read_db, spiked])
def test_each_users_own_loss_is_learned_within_seconds(spoil):
    truth = replace(MODEL, user_gain_db=[-12, 0, 4])
    _, credits, planned = fly(truth, spoil=spoil)
    assert np.abs(db(planned[20]) - db(truth))[20].max() < 3
    assert np.abs(db(planned[-1]) - db(truth)).mean() < 0.6
    assert np.abs((credits[120:] - db(truth)).mean(axis=0)).max() < 0.7


@pytest.mark.slow
def test_readings_that_are_stamped_late_do_not_move_a_right_shadow():
    assert all(scenario is TOWN for scenario in fly(TOWN, TOWN, late, laps=3)[2])


def test_a_radio_that_gives_only_nonsense_counts_as_unheard():
    def babbling(read_db, rng):
        read_db[:, 2] = rng.uniform(-150, -80, len(read_db))
        return read_db

    learner, _, planned = fly(replace(MODEL, gain_at_1m_db=-56), spoil=babbling)
    assert (db(planned[-1]) - db(MODEL)).mean(axis=0) == pytest.approx([-6, -6, -6], abs=0.7)
    assert learner.rejected > 100


def test_the_models_error_is_reported_and_the_correction_leaves_only_noise():
    assert LinkLearner().error_db is None
    readings_db = []

    def recorded(read_db, rng):
        readings_db.extend(read_db)
        return read_db

    learner, _, planned = fly(replace(MODEL, gain_at_1m_db=-60), spoil=recorded, laps=3)
    assert learner.error_db == pytest.approx(np.hypot(10, 2), abs=0.4)
    misses_db = [readings_db[t] - db(planned[t - 1])[t % 120] for t in range(300, 360)]
    assert np.sqrt(np.mean(np.square(misses_db))) == pytest.approx(2, abs=0.4)


@pytest.mark.slow
def test_a_shadow_is_learned_where_it_lies_and_goes_when_the_user_does():
    learner, _, planned = fly(TOWN)
    hidden = db(TOWN)[:, 0] < db(MODEL)[:, 0] - 1
    assert 20 < hidden.sum() < 60
    assert np.quantile(np.abs(db(planned[-1]) - db(TOWN)), 0.95) < 4
    moved = replace(MODEL, users_m=np.add(MODEL.users_m, [[100, 0], [0, 0], [0, 0]]))
    for second in range(240, 246):
        read_db = dict(zip(moved.user_ids, db(moved)[60], strict=True))
        learner.observe(moved, second, LAP_M[60], read_db)
    assert np.abs(db(learner.corrected(moved)) - db(moved))[hidden, 0].mean() < 10


def test_the_loss_of_walls_is_learned_for_places_never_visited():
    _, _, planned = fly(replace(TOWN, blocked_loss_db=40), TOWN)
    elsewhere_m = np.array([[400.0, 30], [-400, 30]])
    assert (db(planned[-1], elsewhere_m) - db(MODEL, elsewhere_m))[:, 0] == pytest.approx(
        [-40, 0], abs=4
    )


def test_an_unheard_user_is_taken_to_be_as_badly_off_as_the_worst():
    _, _, planned = fly(replace(MODEL, user_gain_db=[-8, 12, 0]), heard=2)
    assert (db(planned[-1]) - db(MODEL)).mean(axis=0) == pytest.approx([-8, 12, -8], abs=0.7)


def test_the_corrected_slopes_are_those_of_its_loss():
    channel = fly(replace(TOWN, blocked_loss_db=35, path_loss_exponent=2.3), TOWN)[2][-1].channel
    places_m, receivers = LAP_M + 1.234, TOWN.receivers()
    slopes = channel.slopes(receivers, places_m)
    rise = channel.loss(receivers, np.add(places_m, [1e-5, 0])) / slopes.loss - 1
    np.testing.assert_allclose(rise / 1e-5, slopes.east / slopes.loss, atol=1e-4)


def test_a_new_model_starts_afresh():
    truth = replace(MODEL, gain_at_1m_db=-60)
    learner, _, planned = fly(truth, laps=1)
    assert planned[-1] is not MODEL
    assert learner.corrected(truth) is truth and learner.error_db is None


def test_a_user_who_has_left_is_forgotten_and_one_who_is_only_silent_is_not():
    everyone = paper()
    rest = everyone.with_users(everyone.user_ids[1:], everyone.users_m[1:], everyone.weights[1:])
    learner, place_m = LinkLearner(), np.zeros(2)
    learner.observe(everyone, 0.0, place_m, dict.fromkeys(everyone.user_ids, -105.0))
    learner.observe(rest, 400.0, place_m, {"u5": -105.0})
    learner.corrected(rest)
    assert set(learner._users) == set(rest.user_ids)
