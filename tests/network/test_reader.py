import signal
import socket
import sys
import time
from types import SimpleNamespace

import pytest

from bridge.network import ports
from bridge.network.listener import Listener
from bridge.network.reader import INTERFACE, Reader
from tests.rig import desk
from tests.rig.node import loopback_address, output, until


@pytest.mark.parametrize("platform", sorted({sys.platform, "darwin"}))
def test_every_datagram_comes_once_and_in_order_with_its_sender(monkeypatch, platform):
    monkeypatch.setattr(sys, "platform", platform)
    with socket.socket(type=socket.SOCK_DGRAM) as ours, socket.socket(type=socket.SOCK_DGRAM) as theirs:
        ours.bind((loopback_address(), 0))
        theirs.bind((loopback_address(), 0))
        ours.setblocking(False)
        reader, began_at = Reader(ours, 1144), time.monotonic()
        sent = [bytes([number]) * size for number, size in enumerate([638, 0, 1, 2000] * 10)]
        for payload in sent:
            theirs.sendto(payload, ours.getsockname())
        arrivals = [
            (each.rows[row * 1144 :][:size].tobytes(), *rest)
            for each in iter(lambda: reader.receive() and reader.take(), 0)
            for row, (size, *rest) in enumerate(zip(*each[1:], strict=True))
        ]
        assert [each[0] for each in arrivals] == [payload[:1144] for payload in sent]
        for _, origin, interface, at in arrivals:
            assert (socket.inet_ntoa(origin[2:]), int.from_bytes(origin[:2])) == theirs.getsockname()
            assert began_at - 1 <= at <= time.monotonic() + 1
            if platform == "linux":
                index, local = INTERFACE.unpack(interface)
                assert (socket.if_indextoname(index), socket.inet_ntoa(local)) == ("lo", ours.getsockname()[0])


@pytest.mark.parametrize(("jump_s", "least_age_s", "most_age_s"), [(0, 5, 9), (30, 0, 4), (-30, 0, 4)])
def test_stamps_outlast_a_pause_of_ours_but_not_a_jump_of_the_clock(monkeypatch, jump_s, least_age_s, most_age_s):
    with socket.socket(type=socket.SOCK_DGRAM) as ours:
        ours.bind((loopback_address(), 0))
        ours.setblocking(False)
        reader = Reader(ours, 64)
        ours.sendto(b"x", ours.getsockname())
        until(reader.receive)
        later = SimpleNamespace(monotonic=lambda: time.monotonic() + 5, time=lambda: time.time() + 5 + jump_s)
        monkeypatch.setattr("bridge.network.reader.time", later)
        (at,) = reader.take().times
        assert least_age_s <= later.monotonic() - at <= most_age_s


def test_frames_that_are_read_together_do_not_wait_for_another_packet(node):
    bridge = node(output(pixels=1)).start()
    bridge.process.send_signal(signal.SIGSTOP)
    bridge.send(*(desk.sacn(1, bytes([level] * 3), level) for level in range(1, 6)))
    bridge.process.send_signal(signal.SIGCONT)
    bridge.wait_for(b"\5\5\5")


def test_unicast_comes_back_after_each_of_several_programs_in_a_row():
    ip = loopback_address()
    listener = Listener("sacn", ip, 5568, 64, shared=True)
    with listener.socket:
        for number in range(4):
            with ports.bind("sacn", ip, 5568, shared=True) as other:
                listener.keep_unicast()
                other.sendto(bytes([number]), (ip, 5568))
                assert until(lambda: listener.read(0.0)).rows[0] == number
