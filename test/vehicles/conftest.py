import pytest


@pytest.fixture
def make_rig():
    from support.bridge_rig import Rig  # which skips without pymavlink

    rigs = []
    yield lambda **options: rigs.append(Rig(**options)) or rigs[-1]
    for rig in rigs:
        rig.bridge.close()
        for peer in rig.peers:
            peer.socket.close()
