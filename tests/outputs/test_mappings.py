from pathlib import Path

import pytest

from bridge.outputs.mappings import would_unmap_others
from tests.rig import desk
from tests.rig.node import output, until


def test_an_output_that_is_retried_leaves_no_mappings_behind(node):
    bridge = node(output("a", 1) + output("b", 1, gpio=21)).start()
    count = lambda: Path(f"/proc/{bridge.process.pid}/maps").read_text().count("/dev/mem")
    before = count()
    (bridge.folder / "fail").write_text("pcm")
    bridge.send(desk.art_dmx(0, b"\1\1\1"))
    until(lambda: "trying again" in bridge.log)
    (bridge.folder / "fail").unlink()
    until(lambda: "works again" in bridge.log)
    assert count() == before
    bridge.send(desk.art_dmx(0, b"\2\2\2"))
    for line in ("pwm0", "pcm"):
        bridge.wait_for(b"\2\2\2", line)


@pytest.mark.parametrize(
    ("start", "unsafe"), [(0x7F00_0050_0000, True), (0x7F00_0060_0000, False), (0xB600_0000, False)]
)
def test_a_clean_up_that_would_hit_the_interpreter_is_seen(start, unsafe):
    ours = {range(start, start + 0x1000)}
    assert would_unmap_others(ours, ours | {range(0x40_0000, 0x60_0000)}) == unsafe
