"""Who is let in, and how long a guesser waits."""

import asyncio
import socket
from types import SimpleNamespace

import pytest
from aiohttp import web

from bridge.web import guard
from bridge.web.client import refusal
from bridge.web.guard import Guard
from bridge.web.tokens import WrongTokens


def admits(gate, method="POST", path="/api/test", **headers):
    """Whether the request works the controls, or the status of its refusal."""
    request = SimpleNamespace(method=method, path=path, headers={"Host": "localhost"} | headers, remote="10.0.0.1")
    try:
        return asyncio.run(gate.admit(request))
    except web.HTTPException as error:
        return error.status


def test_only_an_address_or_one_of_our_names_is_a_host(monkeypatch):
    monkeypatch.setattr(socket, "gethostname", lambda: "Pi.lan")
    gate = Guard("127.0.0.1", None, ["venue"], None)
    assert {admits(gate, Host=each) for each in ("pi.lan", "PI.local.:80", "venue", "[::1]:80", "10.0.0.9")} == {True}
    assert {admits(gate, Host=each) for each in ("", "[", "other.example")} == {403}
    assert [admits(gate, Origin=each) for each in ("https://LOCALHOST", "null")] == [True, 403]


def test_an_onlooker_may_read_all_but_the_patch_and_the_recordings():
    gate = Guard("10.0.0.9", None, [], None)
    assert [admits(gate, "HEAD", path) for path in ("/api/status", "/api/recordings", "/api/patch")] == [
        False,
        403,
        403,
    ]
    assert admits(gate) == 403


def test_a_guesser_is_told_of_once_then_slowed_and_the_right_token_clears_it(monkeypatch):
    told, slept = [], []

    async def tell(address):
        told.append(address)
        raise refusal(503, "a busy bridge must not change the answer")

    async def sleep(seconds):
        slept.append(seconds)

    monkeypatch.setattr(guard, "time", SimpleNamespace(monotonic=lambda: 100))
    monkeypatch.setattr(guard, "asyncio", SimpleNamespace(sleep=sleep))
    gate = Guard("10.0.0.9", "sesame", [], tell)
    give = lambda *tokens: [admits(gate, Authorization=f"Bearer {each}") for each in tokens]
    assert (give(*[""] * 9), told, slept) == ([401] * 9, [], [])
    assert (give(*"abcd", "sesame"), told, slept) == ([401] * 4 + [True], ["10.0.0.1"], [1, 2])
    assert (give(*"abcdefgh", "sesame"), slept[2:]) == ([401] * 8 + [429], [1, 2, 3, 4, 5])


def test_slips_are_forgotten_after_a_minute_and_steady_guessing_is_told_once_a_minute():
    tokens = WrongTokens()
    assert [now for now in range(100, 230, 10) if tokens.note_wrong("a", now)] == [100, 160, 220]
    assert tokens.wait_s("a", 220.25) == 0.75
    tokens.note_wrong("a", 281)
    assert tokens.wait_s("a", 281) == 0


@pytest.mark.parametrize("site", ["sesame"], indirect=True)
def test_the_server_takes_its_token_and_names_from_the_bridge(site):
    stop = lambda token: site("DELETE", "/api/test", headers={"Authorization": f"Bearer {token}", "Host": "venue"})
    assert [stop("guess").status, stop("sesame").status] == [401, 200]
    assert site.asked == [("wrong_token", {"address": "127.0.0.1"}), ("stop_test", {})]
