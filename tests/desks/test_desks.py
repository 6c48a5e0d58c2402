"""Other people's programs light the 1024-pixel chain on the emulated Pi. `make desks` runs these."""

import contextlib

import numpy as np
import pytest

from tests.conftest import require, require_tools
from tests.desks.conftest import LEDFX, pictures
from tests.rig import beacon, ledfx, qlcplus
from tests.rig.node import output, until

# The traces hold the 1% that we promise. A live desk under an unknown load may itself mix two pictures in a frame.
MOST_TORN = 0.05
QLCPLUS_OUTPUTS = {
    "Art-Net, broadcast": ("ArtNet", 'transmitMode="Full"'),
    "Art-Net, unicast, partial": ("ArtNet", 'outputIP="{node}" transmitMode="Partial"'),
    "sACN, multicast": ("E1.31", 'transmitMode="Full"'),
    "sACN, unicast": ("E1.31", 'multicast="0" ucastIP="{node}" transmitMode="Full"'),
}


def rgb(picture):
    return np.frombuffer(picture, np.uint8).reshape(1024, 3)[:, [1, 0, 2]]


def judge(title, torn):
    print(f"\n{title}: {sum(torn)} of {len(torn)} pictures torn ({np.mean(torn):.1%})")
    assert np.mean(torn) <= MOST_TORN


def play_qlcplus(node, network, launch, tmp_path, name, count, way=lambda bridge: bridge.ip, **keys):
    require_tools("qlcplus")
    bridge, console = node(output(), host=network.host()).start(), network.host()
    plugin, parameters = QLCPLUS_OUTPUTS[name]
    desk = launch(console, *qlcplus.prepare(tmp_path, console.ip, plugin, parameters.format(node=way(bridge)), **keys))
    # Until its effect has started, it sends black.
    lit = [rgb(each) for each in pictures(bridge, desk, count) if any(each)]
    index = np.arange(1024)
    whole = [each for each in lit if len(set(each[:, 0])) == 1]
    assert all((each[:, 1] == index % 250 + 1).all() and (each[:, 2] == index // 250 + 1).all() for each in whole)
    assert len({each[0, 0] for each in whole}) > min(count, 250) / 3
    return bridge, [len(set(each[:, 0])) > 1 for each in lit]


@pytest.mark.parametrize("name", QLCPLUS_OUTPUTS)
def test_qlcplus(node, network, launch, tmp_path, name):
    bridge, torn = play_qlcplus(node, network, launch, tmp_path, name, 200)
    judge(f"QLC+, {name}", torn)
    assert bridge.hints() <= {"desk_too_fast"}


@pytest.mark.usefixtures("busy_machine")
def test_qlcplus_plays_a_slow_chase_on_a_busy_machine(node, network, launch, tmp_path):
    judge(
        "QLC+, slow chase, busy machine",
        play_qlcplus(node, network, launch, tmp_path, "sACN, multicast", 60, step_ms=300)[1],
    )


def test_qlcplus_through_an_access_point_that_lets_packets_go_in_bunches(node, network, launch, tmp_path):
    with contextlib.ExitStack() as stack:

        def way(bridge):
            access_point = network.host()
            stack.enter_context(beacon.relay(access_point, 5568, bridge.ip))
            return access_point.ip

        bridge, torn = play_qlcplus(node, network, launch, tmp_path, "sACN, unicast", 120, way)
        judge("QLC+, in bunches", torn)
        until(lambda: "bunched_frames" in bridge.hints())


@pytest.mark.parametrize("kind", ["e131", "artnet", "ddp"])
def test_ledfx(node, network, launch, tmp_path, kind):
    require(LEDFX.exists(), "LedFx, which `make desks` installs")
    bridge = node(output(), host=network.host(), settings={"protocols": ["artnet", "sacn", "ddp"]}).start()
    # From red to blue, with no green: any other order of the colours would show.
    gradient = "linear-gradient(90deg, rgb(255, 0, 0) 0%, rgb(255, 0, 255) 100%)"
    desk = launch(network.host(), *ledfx.prepare(LEDFX, tmp_path / "ledfx", kind, bridge.ip, gradient))
    seen = [rgb(each) for each in pictures(bridge, desk, 150)]
    assert not any(each[:, 1].any() for each in seen)
    assert (seen[-1][:, 0] == 255).all() and len({each[0, 2] for each in seen}) > 30
    judge(f"LedFx, {kind}", [bool((each != each[0]).any()) for each in seen])
    assert bridge.hints() <= {"desk_too_fast"}
