import json
import signal
import time

import pytest

from tests.rig import desk
from tests.rig.node import output, table, until


def events(bridge, code):
    return [each for each in json.loads(bridge.http("/api/events")[1])["events"] if each["code"] == code]


@pytest.mark.long
def test_events_outlive_a_kill_and_a_stop_and_each_start_says_which_it_was(node):
    bridge = node(output(pixels=1)).start()
    bridge.save(output(pixels=1, gamma=2.2))
    until(lambda: "gamma" in "".join(each.read_text() for each in bridge.folder.glob(".patch.history")))
    bridge.process.kill()
    bridge.process.wait()
    bridge.start().stop()
    bridge.start()
    assert [each["message"].partition(". ")[2] for each in events(bridge, "started")] == [
        "Its last stop was clean.",
        "Its last stop was not clean: it was killed, or crashed.",
        "",
    ]
    assert [each["message"] for each in events(bridge, "reloaded")] == ['The patch was reloaded: gamma of "chain".']


def test_the_pis_own_faults_get_hints_events_and_metrics_and_the_log_tells_their_end(node):
    bridge = node(output(pixels=1)).start()
    until(lambda: bridge.status()["pi"] == {"under_voltage": False, "throttled": False, "temperature_c": 47.2})
    (bridge.folder / "sys/class/hwmon/hwmon1/in0_lcrit_alarm").write_text("1\n")
    (bridge.folder / "sys/devices/platform/soc/soc:firmware/get_throttled").write_text("50005\n")
    (bridge.folder / "sys/class/thermal/thermal_zone0/temp").write_text("84100\n")
    until(lambda: {"under_voltage", "throttled", "too_hot"} <= bridge.hints())
    lines = bridge.http("/metrics")[1].splitlines()
    assert {
        f"pixelbridge_pi_{each}" for each in ("under_voltage 1.0", "throttled 1.0", "temperature_celsius 84.1")
    } <= set(lines)
    assert [each["seconds"] for each in events(bridge, "under_voltage")] == [None]
    (bridge.folder / "sys/class/thermal/thermal_zone0/temp").write_text("60000\n")
    until(lambda: "s: This Pi is at 84 °C" in bridge.log.partition("info: ended after")[2])
    assert events(bridge, "too_hot")[0]["seconds"] > 0


@pytest.mark.long
def test_a_pause_of_the_whole_process_is_an_event_and_no_hung_output(node):
    bridge = node(output(pixels=1) + table("[playback]")).start()
    bridge.send(desk.art_dmx(0, b"\1\1\1"))
    bridge.wait_for(b"\1\1\1")
    until(lambda: events(bridge, "source_changed"))
    bridge.process.send_signal(signal.SIGSTOP)
    answer = bridge.http("/api/test", {"pattern": "red"})[0]
    time.sleep(0.3)
    bridge.process.send_signal(signal.SIGCONT)
    assert answer == 503 and until(lambda: events(bridge, "paused"))[0]["seconds"] >= 3
    assert events(bridge, "output_stalled") == [] and bridge.status()["outputs"][0]["test"] is None
