import json
import socket

import pytest

from bridge.recordings import fseq
from tests.render.test_fixture import block, fixture
from tests.rig import desk
from tests.rig.node import output, table, until
from tests.rig.sequences import counting, sequence
from tests.runtime.test_recorder import recorded

THREE = sequence(counting(3), 100, "zstd")


def test_a_recording_outlives_a_kill_and_a_change_of_wiring_and_loops_as_the_fallback(node):
    bridge = node(output(pixels=1, universe=7) + fixture(1, name="fx", gpio=10, fixture="300/9")).start()

    def desk_is_shown():
        bridge.send(desk.art_dmx(6, b"\1\2\3"), desk.art_dmx(299, bytes([0] * 8 + block(a_green=5))))
        return bridge.shows(b"\2\1\3") and bridge.shows(b"\xff\5\0", "spidev0.0")

    until(desk_is_shown)
    assert [bridge.http("/api/record", {"name": "1 Walk-in"})[0] for _ in range(2)] == [200, 409]
    assert bridge.http("/api/recordings/1%20Walk-in", method="DELETE")[0] == 409
    path = bridge.folder / "recordings/1 Walk-in.fseq"
    until(lambda: path.read_bytes()[14])
    bridge.process.kill()
    bridge.process.wait()
    (bridge.folder / "wire.log").write_bytes(b"")
    moved = output(pixels=1, universe=7, gpio=10, order="bgr") + fixture(2, name="fx", fixture="300/9")
    bridge.save(moved + table("[playback]", fallback="1 Walk-in"))
    bridge.start().wait_for(b"\xff\5\0" * 2)
    bridge.wait_for(b"\3\2\1", "spidev0.0")
    assert bridge.status()["playing"]["reason"] == "fallback"
    before = path.read_bytes()
    assert (bridge.http("/api/record", {"name": "1 Walk-in"})[0], path.read_bytes()) == (409, before)


def test_upload_list_play_download_and_remove(node):
    bridge = node(output(pixels=2), web={"token": "sesame"}).start()
    call = lambda *args, **keys: bridge.http(*args, **keys, Authorization="Bearer sesame")
    path = "/api/recordings/B%C3%BChne%20%3C1%3E"
    for route, method in [("/api/recordings", "GET"), ("/api/play", "POST"), ("/api/record", "POST")]:
        assert bridge.http(route, method=method)[0] == 401
    assert {bridge.http(path, method=method)[0] for method in ("GET", "PUT", "DELETE")} == {401}
    assert [call(path + query, THREE, "PUT")[0] for query in ("", "", "?replace=true")] == [200, 409, 200]
    assert call(path + "?replace=true", THREE[:45], "PUT")[0] == 400
    (entry,) = json.loads(call("/api/recordings")[1])["recordings"]
    assert entry == {"name": "Bühne <1>", "bytes": len(THREE), "seconds": 0.3, "error": None}
    assert call(path)[1].encode(errors="surrogateescape") == THREE
    assert call("/api/play", {"name": "Bühne <1>", "loop": True})[0] == 200
    until(lambda: {frame.data[0] for frame in bridge.frames()} == {1, 2, 3})
    call("/api/play", method="DELETE")
    assert bridge.status()["playing"] is None
    assert [call(path, method="DELETE")[0], call(path)[0], call("/api/play", {"name": "Bühne <1>"})[0]] == [
        200,
        404,
        404,
    ]
    assert list((bridge.folder / "recordings").iterdir()) == []


def test_names_and_sizes_are_guarded(node):
    bridge = node(output(pixels=2)).start()
    for name in ("..%2Fpatch.toml", "..%2Fx", "%2Ftmp%2Fx", "a%00", ".x"):
        assert {bridge.http(f"/api/recordings/{name}", THREE, method)[0] for method in ("PUT", "DELETE")} == {400}
    assert {bridge.http(f"/api/{verb}", {"name": "../x"})[0] for verb in ("play", "record")} == {400}
    assert bridge.http("/api/recordings/big", b"x", "PUT", **{"Content-Length": "2000000001"})[0] == 413
    (bridge.folder / "recordings/leak.fseq").symlink_to(bridge.file)
    assert bridge.http("/api/recordings/leak")[0] == 400
    with socket.create_connection((bridge.ip, 8080)) as sock:
        sock.sendall(b"PUT /api/recordings/cut HTTP/1.1\r\nHost: localhost\r\nContent-Length: 999\r\n\r\n" + THREE)
        until(lambda: list((bridge.folder / "recordings").glob(".upload*")))
    until(lambda: [each.name for each in (bridge.folder / "recordings").iterdir()] == ["leak.fseq"])


@pytest.mark.long
def test_the_command_plays_a_file_once_records_lists_and_removes(node, tmp_path):
    bridge = node(output(pixels=2))
    (tmp_path / "show.fseq").write_bytes(sequence(counting(2), 255))
    assert bridge.call("play", str(tmp_path / "show.fseq")).returncode == 0
    assert [frame.data[0] for frame in bridge.frames()][-2:] == [2, 0]
    assert bridge.call("play", "--record", "take", "--seconds", "0.3").returncode == 0
    assert len(recorded(bridge.folder / "recordings/take.fseq")) >= 15
    assert bridge.call("play").stdout.startswith("take ")
    assert bridge.call("play", "take", "--remove").returncode == 0
    (tmp_path / "show.fseq").write_bytes(fseq.MAGICS[0])
    refused = bridge.call("play", str(tmp_path / "show.fseq"))
    assert (refused.returncode, refused.stderr) == (2, 'error: "show" is cut short inside its header\n')
