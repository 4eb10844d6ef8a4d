import numpy as np
import pytest
from scipy.signal import lfilter

from uav_ao_planner.flight.position_filter import PositionFilter, filtered_track_m

TIMES_S = np.arange(600.0)


def walk_m(speed_mps, times_s=TIMES_S):
    """Straight legs, with a sharp turn every 100 s."""
    headings = np.random.default_rng(1).uniform(0, 7, 50)[(times_s // 100).astype(int)]
    steps = np.exp(1j * headings) * speed_mps * np.diff(times_s, prepend=0)
    return np.column_stack([steps.real, steps.imag]).cumsum(axis=0)


def noise_m(seed, sigma_m, count=600):
    return np.random.default_rng(seed).normal(0, sigma_m, (count, 2))


def errors_m(times_s, fixes_m, true_m):
    return np.hypot(*(filtered_track_m(times_s, fixes_m) - true_m).T)


@pytest.mark.parametrize("speed_mps", [0.0, 1.4, 6.0])
@pytest.mark.parametrize("step_s", [0.1, 1.0, 10.0])
def test_a_clean_track_passes_unchanged(speed_mps, step_s):
    times_s = np.arange(0, 400, step_s)
    track_m = walk_m(speed_mps, times_s)
    assert errors_m(times_s, track_m, track_m).max() == 0


def test_a_fast_vehicle_is_followed_after_two_fixes():
    track_m = walk_m(30.0)
    assert np.count_nonzero(errors_m(TIMES_S, track_m, track_m)) <= 2 * 6


@pytest.mark.parametrize("sigma_m", [1.0, 5.0, 10.0])
@pytest.mark.parametrize("step_s", [0.2, 1.0])
def test_a_noisy_user_who_stands_is_held_in_one_place(sigma_m, step_s):
    moves, worst_m = [], []
    for seed in range(8):
        shown_m = filtered_track_m(TIMES_S * step_s, noise_m(seed, sigma_m))[120:]
        moves.append(np.diff(shown_m, axis=0).any(axis=1).mean())
        worst_m.append(np.hypot(*shown_m[-1]))
    assert np.mean(moves) < 0.03 and np.mean(worst_m) < 0.6 * sigma_m


@pytest.mark.parametrize("kept", [0.9, 0.98])
def test_so_is_one_whose_noise_drifts(kept):
    moves = []
    for seed in range(8):
        fixes_m = lfilter([np.sqrt(1 - kept**2)], [1, -kept], noise_m(seed, 5.0), axis=0)
        moves.append(np.diff(filtered_track_m(TIMES_S, fixes_m)[60:], axis=0).any(axis=1).mean())
    assert np.mean(moves) < 0.25


def test_a_noisy_walker_is_followed_more_closely_than_by_its_fixes():
    true_m = walk_m(1.4)
    errors = errors_m(TIMES_S, true_m + noise_m(0, 5.0), true_m)
    assert np.sqrt(np.mean(errors**2)) < 0.75 * 5.0 * np.sqrt(2)


def test_a_user_who_stood_is_followed_when_it_sets_off():
    true_m = np.column_stack([(TIMES_S - 300).clip(0) * 1.2, 0 * TIMES_S])
    assert errors_m(TIMES_S, true_m + noise_m(0, 5.0), true_m)[280:].max() < 20


@pytest.mark.parametrize("sigma_m", [0.0, 5.0])
def test_a_brief_jump_is_ignored_and_a_lasting_one_believed(sigma_m):
    true_m = np.zeros((600, 2))
    true_m[400:] = (0, 150)
    fixes_m = true_m + noise_m(0, sigma_m)
    fixes_m[[100, 200, 201, 300]] += (80, 0)
    wrong = errors_m(TIMES_S, fixes_m, true_m) > 4 * sigma_m
    assert np.flatnonzero(wrong).tolist() == [400, 401]


def test_a_single_new_position_is_believed_once_nothing_contradicts_it():
    steadied = PositionFilter(0.0, 0j)
    steadied.add(1.0, 500 + 0j)
    assert (steadied.place_at(2.0), steadied.place_at(4.0)) == (0, 500)


def test_a_receiver_s_own_figure_counts_where_no_jitter_shows():
    steadied = PositionFilter(0.0, 0j)
    shown = []
    for time_s in TIMES_S[1:]:
        steadied.add(time_s, 4 * np.sin(time_s / 30) + 0j, stated_noise_m=5.0)
        shown.append(steadied.place_at(time_s))
    assert len(set(shown[30:])) == 1


def test_a_fix_that_is_sent_ten_times_counts_once():
    fixes_m = noise_m(0, 5.0, 200).repeat(10, axis=0)
    shown_m = filtered_track_m(np.arange(2000) / 10, fixes_m)
    assert np.diff(shown_m[1000:], axis=0).any(axis=1).sum() < 10
