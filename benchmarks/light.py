"""How even the light is, and what that costs. Each part yields (what, result) rows."""

import contextlib
import time
from functools import partial

import numpy as np

from benchmarks import contenders, measure
from benchmarks.bridge_alone import LINES, over_the_limit, pio_patch, pio_pictures, running
from tests.rig import beacon, motion, show
from tests.rig.node import COMMAND, Node, output

ALL_KEYS = {"smooth": True, "dither": "still", "gamma": 2.2, "max_amps": 10}
_SLOW_PROCESSOR = ["valgrind", "-q", "--tool=none", "--fair-sched=yes"]
_FULL_BAR = 510 * 255
_SETTLING_S = 3
_BUFFER = {"buffer_ms": 150}


def _sender(sock, ip):
    return lambda packet: sock.sendto(packet, (ip, 5568))


def bar(share):
    """One universe, filled so far. The sum of its slots gives the position exactly, even from a blend of two."""
    return np.clip(round(share * _FULL_BAR) - 255 * np.arange(510), 0, 255).astype(np.uint8).tobytes()


def unevenness_ms(contender, send, hz, seconds):
    _, folder, read = contender
    (folder / "wire.log").write_bytes(b"")
    length_s = seconds + _SETTLING_S
    sent = show.play(send, "burst", hz, round(length_s * hz), pixel=lambda n: bar(n / hz / length_s))
    seen = [(at, data) for at, data in read() if sent[_SETTLING_S * hz][0] <= at <= sent[-1][0]]
    times = [(at - sent[0][0]) / 1e9 for at, _ in seen]
    return motion.unevenness_ms(times, [sum(data[:510]) / _FULL_BAR * length_s for _, data in seen])


def evenness(folder, lan, seconds):
    plain = {"with the defaults": contenders.bridge, "for olad": contenders.olad}
    smooth = {"with smooth": partial(contenders.bridge, smooth=True)}
    buffered = {
        "with buffer_ms = 150": partial(contenders.bridge, settings=_BUFFER),
        "with smooth as well": partial(contenders.bridge, settings=_BUFFER, smooth=True),
    }
    with lan.host().socket() as sock:
        for hz, is_bunched in ((33, False), (40, False), (44, False), (30, True)):
            results = []
            for name, start in ((buffered if is_bunched else smooth) | plain).items():
                host = lan.host()
                first = lan.host() if is_bunched else host
                relay = beacon.relay(first, 5568, host.ip) if is_bunched else contextlib.nullcontext()
                with start(folder / host.name, host) as contender, relay:
                    found_ms = unevenness_ms(contender, _sender(sock, first.ip), hz, seconds)
                results.append(f"{found_ms:.1f} ms {name}")
            yield f"Unevenness, desk at {hz} Hz{', in bunches' * is_bunched}", "; ".join(results)


def smooth_pio(folder, lan, seconds):
    with running(folder, lan, pio_patch(**ALL_KEYS), board="pi5", spi_buses=()) as (node, send):
        with measure.cpu_share(node.process.pid) as cpu:
            sent = show.play(send, "burst", 44, round(44 * seconds), range(1, 169), pixel=over_the_limit)
        assert all(each["limiting"] for each in node.status()["outputs"])
    fps = measure.score(pio_pictures(folder), sent, 168)["fps"]
    yield (
        '24 chains by PIO, with smooth, "still", gamma and a limit at work',
        f"{fps:.1f} fps; {cpu.value:.1%} of a core",
    )


def slow_processor(folder, lan, seconds):
    four = "".join(output(line, gpio=gpio, universe=1 + 7 * at) for at, (gpio, line) in enumerate(LINES.items()))
    one = output(keep_lit=True, **ALL_KEYS)
    cases = [
        ("four chains", four, None, list(LINES.values())),
        ("one chain with every key on", one, _BUFFER, ["pwm0"]),
    ]
    for what, patch, settings, lines in cases:
        root, universes = folder / str(len(lines)), range(1, 1 + 7 * len(lines))
        with lan.host().socket() as sock, Node(root, patch, host=lan.host(), settings=settings) as node:
            node.program = [*_SLOW_PROCESSOR, *COMMAND]
            node.start().status()
            time.sleep(2)
            send = _sender(sock, node.ip)
            with measure.cpu_share(node.process.pid) as cpu:
                sent = show.play(send, "burst", 44, round(88 * seconds), universes, pixel=over_the_limit)
        rates = [measure.score(contenders.decoded(root, line), sent)["fps"] for line in lines]
        result = f"{', '.join(f'{fps:.1f}' for fps in rates)} fps; {cpu.value:.0%} of a core"
        yield f"A slow processor, desk at 44 Hz: {what}", result


PARTS = evenness, smooth_pio, slow_processor
