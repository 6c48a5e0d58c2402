"""The server beside slow work, full cards and other clients."""

import json
import signal
import socket
import threading

import psutil

from bridge.web.patch import MAX_PATCH_BYTES
from bridge.web.tokens import WrongTokens
from tests.end_to_end.test_history import events
from tests.rig.node import output, table, until
from tests.rig.sequences import counting, sequence

THREE = sequence(counting(3), 100, "zstd")


def checker_of(bridge):
    return next(each for each in psutil.Process(bridge.process.pid).children() if "checker" in each.cmdline()[-1])


def test_show_controls_do_not_wait_for_the_editor_and_a_killed_checker_is_not_tried_again(node):
    bridge = node(output(pixels=2)).start()
    assert bridge.http("/api/recordings/a", THREE, "PUT")[0] == bridge.http("/page/patch/export/csv")[0] == 200
    checker, answers = checker_of(bridge), []
    checker.send_signal(signal.SIGSTOP)
    export = threading.Thread(target=lambda: answers.append(bridge.http("/page/patch/export/qxw")))
    export.start()
    try:
        for path, body in (("/api/play", {"name": "a", "loop": True}), ("/api/record", {"name": "b"})):
            assert bridge.http(path, body)[0] == bridge.http(path, method="DELETE")[0] == 200
        assert export.is_alive()
    finally:
        checker.kill()
        export.join()
    assert answers[0][0] == 507 and "killed" in answers[0][1]
    assert "<Workspace" in bridge.http("/page/patch/export/qxw")[1]


def test_the_answers_warn_of_a_black_recording_and_of_removing_the_fallback(node):
    bridge = node(output(pixels=2) + table("[playback]", fallback="a")).start()
    warning = lambda *args, **keys: json.loads(bridge.http(*args, **keys)[1]).get("warning", "")
    assert "no desk" in warning("/api/record", {"name": "a"})
    assert '"a" holds only black' in warning("/api/record", method="DELETE")
    assert warning("/api/record", method="DELETE") == warning("/api/recordings/b", THREE, "PUT") == ""
    assert json.loads(bridge.http("/api/recordings")[1])["fallback"] == "a"
    assert warning("/api/recordings/b", method="DELETE") == ""
    assert "was the fallback" in warning("/api/recordings/a", method="DELETE")


def test_idle_connections_do_not_push_out_an_upload(node):
    bridge = node(output(pixels=2), web={"token": "sesame"}).start()
    bridge.status()
    head = "PUT /api/recordings/a HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer sesame"
    with socket.create_connection((bridge.ip, 8080), timeout=20) as upload:
        upload.sendall(f"{head}\r\nContent-Length: {len(THREE)}\r\n\r\n".encode() + THREE[:9])
        until(lambda: list(bridge.folder.glob("recordings/.upload*")))
        idlers = [socket.create_connection((bridge.ip, 8080), timeout=20) for _ in range(80)]
        assert idlers[0].recv(1) == b""
        upload.sendall(THREE[9:])
        assert upload.recv(12) == b"HTTP/1.1 200"
    for idler in idlers:
        idler.close()


def test_a_wrong_token_is_logged_once_and_none_at_all_is_not(node):
    bridge = node(output(pixels=2), web={"token": "sesame"}).start()
    ask = lambda token: bridge.http("/api/recordings", Authorization=f"Bearer {token}")[0]
    assert [ask(""), events(bridge, "wrong_token")] == [401, []]
    assert [ask(each) for each in ("a", "b", "c", "d", "sesame")] == [401] * 4 + [200]
    assert len(events(bridge, "wrong_token")) == 1
    until(lambda: "warning: A wrong token came from 127." in bridge.log)


def test_guesses_get_one_try_a_second_and_other_addresses_do_not_wait():
    tokens = WrongTokens()
    for _ in range(3):
        assert tokens.wait_s("a", 100) == 0
        tokens.note_wrong("a", 100)
    assert [tokens.wait_s("a", 100) for _ in range(7)] == [1, 2, 3, 4, 5, None, None]
    assert tokens.wait_s("b", 100) == tokens.wait_s("a", 161) == 0
    tokens.note_right("a")
    assert tokens.wait_s("a", 100) == 0
    told = [tokens.note_wrong(str(address), 200 + address / 100) for address in range(2000)]
    assert sum(told) == 4 and len(tokens._guessers) == 1024


def test_what_is_too_long_is_refused_in_json(node):
    bridge = node(output(pixels=2), web={"edit": True}).start()
    text = bridge.http("/api/patch")[1]
    put = lambda size: bridge.http(
        "/api/patch", text.encode().ljust(size, b"#"), "PUT", **{"Content-Type": "application/toml", "If-Match": "*"}
    )
    assert put(MAX_PATCH_BYTES)[0] == 200
    for status, body in (put(MAX_PATCH_BYTES + 1), bridge.http("/api/play", {"name": "x" * 5000})):
        assert status == 413 and "at most" in json.loads(body)["error"]
