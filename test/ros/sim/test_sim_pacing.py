"""When the simulated clock waits for another node."""

from uav_ao_planner.ros.sim.pacing import PATIENCE_S, Peer, Stream


def test_a_node_never_heard_holds_nothing_up():
    assert not Peer().holds_clock(1e6, 0.0)


def test_the_clock_waits_from_the_due_time_until_the_next_message():
    peer = Peer()
    peer.expect_by(2.0)
    assert not peer.holds_clock(1.96, 50.0)
    assert peer.holds_clock(2.0, 60.0)
    assert peer.holds_clock(2.0, 60.0 + PATIENCE_S / 2)
    peer.expect_by(3.0)
    assert not peer.holds_clock(2.0, 70.0)
    assert peer.holds_clock(3.0, 80.0)


def test_a_dead_node_is_given_up_on_until_it_is_heard_again():
    peer = Peer()
    peer.expect_by(2.0)
    assert peer.holds_clock(2.0, 0.0)
    assert not peer.holds_clock(2.0, PATIENCE_S + 0.1)
    assert not peer.present
    peer.expect_by(9.0)
    assert peer.present


def test_the_clock_never_gets_two_ticks_ahead_of_a_stream():
    stream = Stream(0.04)
    for tick in range(1, 1000):
        stream.hear(round(tick * 0.04, 6))
        assert not stream.holds_clock(round(tick * 0.04, 6), 0.0)
        assert stream.holds_clock(round((tick + 1) * 0.04, 6), 0.0)


def given_up_on_and_heard_again(gap_s):
    stream = Stream(0.04)
    stream.hear(1.0)
    assert stream.holds_clock(1.04, 0.0)
    assert not stream.holds_clock(1.04, PATIENCE_S + 0.1)
    stream.hear(1.0 + gap_s)
    return stream


def test_a_stream_slower_than_the_tick_holds_the_clock_up_in_vain_only_once():
    stream = given_up_on_and_heard_again(0.08)
    assert not stream.holds_clock(1.12, 10.0)
    assert stream.holds_clock(1.16, 10.0)


def test_a_stream_that_was_restarted_is_not_taken_for_a_slow_one():
    assert given_up_on_and_heard_again(3.0).holds_clock(4.04, 10.0)
