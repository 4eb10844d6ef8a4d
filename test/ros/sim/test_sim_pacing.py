"""When the simulated clock waits for another node."""

from uav_ao_planner.ros.sim.pacing import PATIENCE_S, Peer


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
