"""Both ends of the link between the bridge and its web server, each with the test at the other end."""

import asyncio
import json
import logging
import math
import os
import pickle
import queue
import runpy
import socket
import threading
from types import SimpleNamespace
from unittest import mock

import pytest
from aiohttp import web

from bridge.common.errors import Forbidden, Unfit
from bridge.machine import capabilities
from bridge.runtime.page import commands, host
from bridge.web import client, link
from tests.rig.node import output, table


class Line:
    """Answers each question at once, but `cost_s` later by the clock. While `is_deaf`, it answers none."""

    def __init__(self):
        self.now, self.cost_s, self.reloads, self.is_deaf = 100.0, 0.0, 0, False
        self.asked = []
        self.reader = asyncio.StreamReader()
        self.bridge = client.Bridge(self.reader, self)

    def write(self, line):
        number, verb, until, _ = json.loads(line)
        self.asked.append((verb, until - self.now))
        self.now += self.cost_s
        answer = {"number": number, "reloads": self.reloads, "status": {"reloads": self.reloads}}
        if not self.is_deaf:
            self.reader.feed_data(link.pack((number, answer)))


@pytest.fixture
def on_line(monkeypatch):
    async def run(script):
        line = Line()
        monkeypatch.setattr(client, "time", SimpleNamespace(monotonic=lambda: line.now))
        listening = asyncio.create_task(line.bridge.listen())
        result = await script(line)
        line.reader.feed_eof()
        await listening
        return result

    return lambda script: asyncio.run(run(script))


@pytest.mark.parametrize(("cost_s", "good_s"), [(0, 0.05), (0.01, 0.2), (0.5, 1)])
def test_viewers_share_a_snapshot_and_for_longer_if_it_costs_more(on_line, cost_s, good_s):
    async def script(line):
        line.cost_s, numbers = cost_s, []
        for share in (0, 0.9, 1.1):
            line.now = 100 + good_s * share
            numbers.append((await line.bridge.snapshot("view"))["number"])
        return numbers

    assert on_line(script) == [1, 1, 2]


def test_a_command_makes_snapshots_stale_and_only_a_reload_the_layout(on_line):
    async def script(line):
        await line.bridge.layout()
        line.now += 0.001
        await line.bridge.command("play")
        await line.bridge.layout()
        line.now += 1
        line.reloads = 1
        return await line.bridge.layout(), line.asked

    layout, asked = on_line(script)
    assert layout["reloads"] == 1 and [verb for verb, _ in asked] == [
        "view",
        "layout",
        "play",
        "view",
        "view",
        "layout",
    ]
    assert [patience_s for _, patience_s in asked[1:3]] == pytest.approx([3, 6])


def test_a_lane_that_does_not_answer_fills_up_and_holds_up_no_other(on_line, monkeypatch):
    waits, wait = [], asyncio.wait

    async def script(line):
        for _ in range(20):
            await line.bridge.command("play")
        line.is_deaf = True
        monkeypatch.setattr(asyncio, "wait", lambda owed, timeout: waits.append(timeout) or wait(owed, timeout=0))
        for verb in ["play"] * 20 + ["stop_play"]:
            with pytest.raises(web.HTTPException) as refused:
                await line.bridge.command(verb)
            assert refused.value.status == 503

    on_line(script)
    assert waits == [9] * 16 + [3.5]


def verbs(sim, restart=None, **parts):
    call = lambda function, until=None: function(sim.now)
    made = {"reporter": None, "recordings": None, "patch_file": lambda: None} | parts
    return commands.Commands(call, sim.engine.show, restart=restart, **made)


def test_every_verb_has_a_lane():
    assert {name for name in vars(commands.Commands) if name[0] != "_"} == link.LANE_OF.keys()


def test_the_verbs_work_the_show(simulate):
    sim, parts = simulate(output(pixels=1)), mock.Mock()
    asks, overlays = verbs(sim, reporter=parts, recordings=lambda: parts), sim.engine.show.overlays
    asks.test(9, "RED", 1, None, None, 5)
    asks.locate(9, True)
    assert overlays.tests["chain"].pattern.name == "red" and overlays.locating
    asks.stop_test(9)
    assert overlays.tests == {}
    asks.play(9, "a", True)
    asks.stop_play(9)
    asks.wrong_token(9, "10.0.0.1")
    assert parts.mock_calls == [
        mock.call.play("a", True, 9),
        mock.call.stop_playing(9),
        mock.call.holders(0),
        mock.call.note_wrong_token("10.0.0.1", 0),
    ]
    assert asks.record(9, "a") == asks.stop_record(9) == {}
    parts.layout.return_value = 4, sim.engine.patch
    assert asks.layout(9)["reloads"] == 4


def test_only_a_service_that_may_be_edited_restarts(simulate, monkeypatch):
    monkeypatch.setattr(commands, "threading", timers := mock.Mock())
    locked, editable = simulate(output()), simulate(output() + table("[web]", edit=True))
    for refused in (verbs(locked, print), verbs(editable)):
        with pytest.raises(Forbidden):
            refused.restart(9)
    verbs(editable, print).restart(9)
    assert timers.mock_calls == mock.call.Timer(mock.ANY, print, ["the page asked for it"]).start().call_list()


INTERFACES = [
    SimpleNamespace(name="lo", index=1, addresses=["127.0.0.1"]),
    SimpleNamespace(name="eth0", index=2, addresses=["10.0.0.9", "2.0.0.9"]),
]


@pytest.fixture
def hosted(simulate, monkeypatch):
    """A WebHost on loopback. In place of each child that it starts, the queue gets that child's end of the link."""
    children, asks = queue.SimpleQueue(), mock.Mock()

    def start(command, pass_fds, stdin, start_new_session):
        end = socket.socket(fileno=os.dup(pass_fds[1]))
        end.settimeout(20)
        child = mock.Mock(end=end, file=end.makefile("rb"), has_own_session=start_new_session)
        children.put(child)
        return child

    monkeypatch.setattr(host.subprocess, "Popen", start)
    monkeypatch.setattr(host, "listen_on", lambda _: socket.create_server(("127.0.0.1", 0)))
    monkeypatch.setattr(host, "_RETRY_S", 0)
    patch = simulate('name = "Foyer"\n' + output() + table("[web]", token="sesame")).engine.patch
    return host.WebHost(patch, asks, lambda: INTERFACES), asks, lambda: children.get(timeout=20)


def ask(child, number, verb, until=math.inf):
    child.end.sendall(json.dumps([number, verb, until, {}]).encode() + b"\n")


def answer(child):
    (size,) = link.LENGTH.unpack(child.file.read(link.LENGTH.size))
    return pickle.loads(child.file.read(size))


def end(child):
    child.file.close()
    child.end.close()


def test_each_question_is_answered_and_a_slow_one_holds_up_only_its_lane(hosted):
    web_host, asks, next_child = hosted
    freed = threading.Event()
    asks.play.side_effect = lambda _: freed.wait(20) and {"is_daemon": threading.current_thread().daemon}
    asks.stop_test.return_value = None
    asks.save_patch.side_effect = [Unfit(["one"]), KeyError, Forbidden("no")]
    with web_host:
        child = next_child()
        assert answer(child) == (
            0,
            {
                "token": "sesame",
                "hosts": (),
                "title": f"Foyer on {socket.gethostname().split('.')[0]}",
                "interface": 1,
                "has_nodes": False,
            },
        )
        ask(child, 1, "play")
        for verb, until, expected in [
            ("stop_test", math.inf, {}),
            ("record", 0, {"code": 503, "message": link.NO_ANSWER}),
            ("save_patch", math.inf, {"code": 422, "message": mock.ANY, "errors": ["one"]}),
            ("save_patch", math.inf, {"code": 500, "message": mock.ANY}),
            ("save_patch", math.inf, {"code": 403, "message": "no"}),
        ]:
            ask(child, 2, verb, until)
            assert answer(child) == (2, expected)
        freed.set()
        assert answer(child) == (1, {"is_daemon": True}) and not asks.record.called
    assert child.mock_calls == [mock.call.kill(), mock.call.wait()] and child.has_own_session
    end(child)


def test_a_server_that_stops_is_started_again_with_one_warning_until_the_bridge_stops(hosted, caplog, monkeypatch):
    web_host, _, next_child = hosted
    rests = []
    monkeypatch.setattr(host, "time", SimpleNamespace(sleep=lambda _: rests.append(threading.current_thread())))
    caplog.set_level(logging.INFO)
    with web_host:
        for _ in range(3):
            answer(stopped := next_child())
            end(stopped)
        answer(last := next_child())
    end(last)
    rests[0].join(20)
    assert (rests[0].daemon, rests[0].is_alive(), stopped.mock_calls) == (True, False, [mock.call.wait()])
    assert caplog.messages == [f"the page is at {web_host.url}", "the web server stopped, and is being started again"]


def test_the_log_names_addresses_that_can_be_typed(hosted):
    assert hosted[0]._reachable("0.0.0.0", 80) == ["http://10.0.0.9:80/", "http://2.0.0.9:80/"]
    assert hosted[0]._reachable("::1", 80) == ["http://[::1]:80/"]


@pytest.mark.parametrize(("user", "kept"), [(0, 1 << capabilities.CAP_DAC_OVERRIDE), (1000, 0)])
def test_the_servers_process_gives_up_its_rights_and_its_turn_before_it_serves(monkeypatch, user, kept):
    steps = mock.Mock()
    for name in [
        "bridge.machine.capabilities.give_up",
        "os.nice",
        "gc.freeze",
        "gc.collect",
        "bridge.web.server.serve",
    ]:
        monkeypatch.setattr(name, getattr(steps, name.rpartition(".")[2]))
    monkeypatch.setattr(asyncio, "run", steps.run)
    monkeypatch.setattr(os, "geteuid", lambda: user)
    monkeypatch.setattr(os, "environ", {})
    monkeypatch.setattr("sys.argv", ["web"])
    monkeypatch.setattr(logging.getLogger("aiohttp"), "setLevel", steps.quieten)
    runpy.run_module("bridge.web.__main__")
    assert [name for name, *_ in steps.mock_calls] == [
        "give_up",
        "nice",
        "quieten",
        "freeze",
        "collect",
        "serve",
        "run",
    ]
    assert (steps.give_up.call_args.args, os.environ["SSL_CERT_FILE"]) == ((capabilities.EVERY ^ kept,), os.devnull)
