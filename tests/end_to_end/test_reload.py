import signal
import time

from tests.rig import desk
from tests.rig.node import output, table, until


def test_a_writer_that_stalls_does_not_get_its_first_half_applied(node):
    def attempt():
        bridge = node(output(pixels=1)).start()
        whole, began_at = bridge.file.read_text(), time.monotonic()
        with bridge.file.open("w") as file:
            print(output(pixels=1), end="", file=file, flush=True)
            time.sleep(1.3)
            file.write(whole.removeprefix(output(pixels=1)))
        # A busy machine may stretch the stall to 3 s, and the first half is then rightly taken for an edit.
        return time.monotonic() - began_at < 2.5 and bridge

    bridge = until(attempt, "a short stall", 120)
    until(lambda: "reloaded" in bridge.log)
    assert "needs a restart" not in bridge.log


def test_saving_applies_with_no_black_frame_on_what_remains(node):
    bridge = node(output("a", 4) + output("b", 4, gpio=13) + output("c", 4, gpio=10)).start()
    bridge.send(desk.art_dmx(0, bytes([100] * 60)))
    bridge.wait_for(bytes([100] * 12), "spidev0.0")
    bridge.save(output("renamed", 8, brightness=0.5) + output("c", 2, gpio=10) + output("d", 4, gpio=21))
    saved = bridge.file.stat().st_mtime_ns
    bridge.wait_for(bytes([50] * 24))
    bridge.wait_for(bytes([100] * 12), "pcm")
    bridge.wait_for(bytes(12), "pwm1")
    bridge.wait_for(bytes([100] * 6), "spidev0.0")
    assert bytes([100] * 6) + bytes(6) in [frame.data for frame in bridge.frames("spidev0.0")]  # the cut-off tail
    assert all(frame.data[0] for line in ("pwm0", "spidev0.0") for frame in bridge.frames(line))
    assert bridge.status()["universes"][0]["state"] == "live"
    assert bridge.file.stat().st_mtime_ns == saved


def test_a_broken_file_is_reported_and_the_running_patch_stays(node, tmp_path):
    sheet = tmp_path / "rig.csv"
    sheet.write_text("output,pixels,universe,address\nchain,1,1,1\n")
    bridge = node(f'sheet = "{sheet}"\n' + output(pixels=1, universe=None)).start()
    sheet.write_text('output,pixels,universe,address\n"cha')
    until(lambda: "patch_rejected" in bridge.hints())
    bridge.send(desk.art_dmx(0, bytes([1, 1, 1, 2, 2, 2])))
    bridge.wait_for(b"\1\1\1")
    sheet.write_text("output,pixels,universe,address\nchain,1,1,4\n")
    bridge.wait_for(b"\2\2\2")
    until(lambda: not bridge.hints())
    assert bridge.log.count("not valid CSV") == 1


def test_hardware_that_is_not_there_rejects_the_patch(node):
    bridge = node(output(pixels=1)).start()
    bridge.save(output(pixels=1, device="/dev/spidev9.0"))
    until(lambda: "spidev9.0 is missing" in bridge.log)
    assert bridge.status()["outputs"][0]["pin"] == "GPIO 18"


def test_sighup_reloads_and_what_needs_a_restart_says_so(node):
    bridge = node(output(pixels=1)).start()
    bridge.process.send_signal(signal.SIGHUP)
    until(lambda: "reloaded" in bridge.log)
    bridge.file.write_text(output(pixels=2) + table("[input]", interface=bridge.ip, multicast=False, sacn_port=5569))
    until(lambda: "the change to [input] sacn_port, [web] needs a restart" in bridge.log)
    bridge.send(desk.sacn(1, b"\7" * 6, 1))
    bridge.wait_for(b"\7" * 6)
