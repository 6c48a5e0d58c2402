"""OSC from liblo, and timecode from OLA."""

from tests.conftest import require_tools
from tests.rig.node import output, table, until
from tests.rig.ola import ARTNET, Ola
from tests.rig.sequences import sequence
from tests.show.test_looks import look


def test_oscsend(node, network):
    require_tools("oscsend")
    patch = (
        output(pixels=1) + look("idle", 10) + look("3 Warm", 200) + table("[playback]", fallback="idle", osc_port=8000)
    )
    bridge, console = node(patch, host=network.host()).start(), network.host()
    steps = [
        ("play i 3", 200),
        ("level f 0.5", 100),
        ("stop I", 5),
        ("play d 3", 100),
        ("level T", 200),
        ("play s idle", 10),
    ]
    for words, level in steps:
        console.run("oscsend", bridge.ip, "8000", *f"/pixelbridge/{words}".split())
        bridge.wait_for(bytes([level] * 3))


def test_olas_timecode_at_each_rate_puts_two_nodes_on_the_same_frame(node, network):
    require_tools("olad", "ola_timecode")
    patch = output(pixels=1, order="rgb") + table("[[timecode]]", at="01:00:00:00", play="r")
    nodes = [node(patch, host=network.host()) for _ in range(2)]
    for each in nodes:
        (each.folder / "recordings").mkdir()
        frames = [n.to_bytes(3) for n in range(180_000)]
        (each.folder / "recordings/r.fseq").write_bytes(sequence(frames, 20, "zstd", block_frames=500))
        each.start()
    console = network.host()
    with Ola(console, {ARTNET: f"ip = {console.ip}"}) as ola:
        ola.patch(ARTNET, [90])
        codes = [
            ("FILM", "01:59:00:13", 3540 + 13 / 24),
            ("EBU", "01:00:10:06", 10.25),
            ("SMPTE", "01:30:00:16", 1800.53),
        ]
        for rate, code, seconds in [*codes, ("DF", "01:01:00:02", 60.061)]:
            console.run("ola_timecode", "--format", rate, code)
            for each in nodes:  # one packet: it runs on for a second, and holds
                until(lambda each=each, code=code: (each.status()["timecode"] or {}).get("at") == code)
                each.wait_for(int((seconds + 1) / 0.02).to_bytes(3))
