"""Looks, the schedule and cues, from the real command to the emulated wire."""

import json
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from tests.rig import desk
from tests.rig.node import output, table, until
from tests.rig.sequences import sequence
from tests.show.test_looks import look
from tests.show.test_schedule import entry

ZONE = "Asia/Kathmandu"


def test_the_schedule_osc_timecode_and_what_stop_answers(node):
    now = datetime.now(ZoneInfo(ZONE))
    hours = (f"{now + timedelta(hours=each):%H:%M}" for each in (-1, 1))
    patch = output(pixels=1) + look("Foyer", 7) + look("2 Warm", 200) + entry(*hours, "Foyer")
    patch += table("[[timecode]]", at="01:00:00:00", play="r") + table("[playback]", osc_port=8000, timezone=ZONE)
    bridge = node(patch)
    (bridge.folder / "recordings").mkdir()
    (bridge.folder / "recordings/r.fseq").write_bytes(sequence([bytes([n // 40] * 3) for n in range(2400)], 25, "zstd"))
    assert '"Foyer"' in bridge.call("check").stdout.partition("Sun")[2]
    bridge.start().wait_for(b"\7" * 3)
    bridge.socket.sendto(desk.osc("/pixelbridge/play", 2), (bridge.ip, 8000))
    bridge.wait_for(b"\xc8" * 3)
    status = bridge.status()
    assert (status["outputs"][0]["showing"], status["playing"]["name"], status["packets"]["osc"]) == (
        "look",
        "2 Warm",
        1,
    )
    answer = json.loads(bridge.http("/api/play", method="DELETE")[1])
    assert (answer["playing"]["reason"], answer["showing"]) == ("schedule", {"chain": "look"})
    assert answer["message"] == 'The lights are with the look "Foyer".'
    assert (
        bridge.http("/api/record", {"name": "foyer"})[0] == bridge.http("/api/recordings/Foyer", b"x", "PUT")[0] == 409
    )
    bridge.send(desk.art_timecode(1, 0, 50, 10))
    bridge.wait_for(bytes([51] * 3))
    assert bridge.status()["timecode"]["at"] == "01:00:50:10"
    assert bridge.http("/api/play", {"name": "2 warm"})[0] == 200
    bridge.wait_for(b"\xc8" * 3)
    bridge.save(patch.replace("8000", "8001"))
    until(lambda: "restart_needed" in bridge.hints())
