"""This bridge, olad and the obvious script, each with a 1024-pixel chain on an emulated Pi 4."""

import contextlib
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks import measure
from tests.rig import ola, pi, show, wire
from tests.rig.node import Node, output

# The first is the headline, and its 99th percentile needs the samples.
DESKS = [*[("burst", 25)] * 5, ("burst", 44), ("burst", 120), ("shuffled", 25), ("paced", 25), ("idle", 30)]
_OLA_SPI = "\n".join(
    [
        *(
            f"spidev0.0-{setting}"
            for setting in ("backend = software", "ports = 7", "sync-port = 6", "spi-speed = 800000")
        ),
        *(f"spidev0.0-{port}-pixel-count = {170 if port < 6 else 4}" for port in range(7)),
    ]
)


def decoded(folder, line):
    return [(frame.start_ns, frame.data) for frame in wire.frames(folder, line)]


@contextlib.contextmanager
def bridge(folder, host, settings=None, **keys):
    with Node(folder, output(**keys), host=host, settings=settings).start() as node:
        node.status()
        yield node.process.pid, folder, lambda: decoded(folder, "spidev0.0" if keys.get("gpio") == 10 else "pwm0")


@contextlib.contextmanager
def bare(folder, host):
    with Node(folder, output(), host=host) as node:
        node.program = [sys.executable, "-m", "benchmarks.bare"]
        yield node.start().process.pid, folder, lambda: decoded(folder, "pwm0")


@contextlib.contextmanager
def olad(_, host):
    with ola.Ola(host, {ola.E131: f"ip = {host.ip}\ninput_ports = 7", ola.SPI: _OLA_SPI}, "pi4") as daemon:
        daemon.patch(ola.E131, range(1, 8), "--input")
        daemon.patch(ola.SPI, range(1, 8))
        yield (
            daemon.process.pid,
            daemon.folder,
            lambda: [(at, data) for _, at, _, _, data in wire.records(daemon.folder)],
        )


@contextlib.contextmanager
def script(folder, host):
    folder.mkdir()
    process = subprocess.Popen(
        [*host.prefix, sys.executable, Path(__file__).with_name("obvious.py")], env=pi.boot(folder)
    )
    try:
        time.sleep(1)
        yield process.pid, folder, lambda: decoded(folder, "pwm0")
    finally:
        process.kill()
        process.wait()


CONTENDERS = {
    "Pixelbridge, PWM": bridge,
    "Pixelbridge, SPI": lambda folder, host: bridge(folder, host, gpio=10),
    "olad": olad,
    "obvious script": script,
}
HEADLINE_ONLY = {"Pixelbridge's I/O alone": bare}


def trial(pid, folder, read, send, habit, hz, seconds, source):
    (folder / "wire.log").write_bytes(b"")
    with measure.cpu_share(pid) as cpu:
        sent = show.play(send, habit, hz, round(seconds * hz), source=source)
    return measure.score(read(), sent, show.moving_universes(habit)) | {
        "cpu": cpu.value,
        "mb": measure.resident_mb(pid),
    }


def compare(folder, lan, seconds):
    """All contenders stay up and take turns, so that the machine's moods fall on all alike."""
    trials = defaultdict(list)
    with contextlib.ExitStack() as stack:
        sock = stack.enter_context(lan.host().socket())
        starters = CONTENDERS | HEADLINE_ONLY
        hosts = {name: lan.host() for name in starters}
        running = {name: stack.enter_context(starters[name](folder / host.name, host)) for name, host in hosts.items()}
        for source, (habit, hz) in enumerate(DESKS, 1):
            for name in starters if (habit, hz) == DESKS[0] else CONTENDERS:

                def send(packet, ip=hosts[name].ip):
                    sock.sendto(packet, (ip, 5568))

                trials[f"{habit}, {hz} Hz", name].append(trial(*running[name], send, habit, hz, seconds, source))
                time.sleep(1)  # a slow contender works off its backlog
    return {key: measure.pool(each) for key, each in trials.items()}


def full_pi5(folder, lan, seconds, turns=3):
    """The whole bridge on 24 simulated outputs, beside an olad that has no output at all."""
    universes, ours, theirs = range(1, 169), lan.host(), lan.host()
    patch = "".join(output(f"o{n}", device=f"/dev/spidev{n}.0", universe=1 + 7 * n) for n in range(24))
    with (
        lan.host().socket() as sock,
        Node(folder, patch, host=ours).start("--simulate") as node,
        ola.Ola(theirs, {ola.E131: f"ip = {theirs.ip}\ninput_ports = {len(universes)}"}) as daemon,
    ):
        daemon.patch(ola.E131, universes, "--input")
        node.status()
        cpu = defaultdict(list)
        for source in range(1, turns + 1):
            for pid, host in ((node.process.pid, ours), (daemon.process.pid, theirs)):

                def play(length_s, ip=host.ip, source=source):
                    send = lambda packet: sock.sendto(packet, (ip, 5568))  # noqa: E731
                    show.play(send, "burst", 30, round(30 * length_s), universes, source=source)

                play(1)  # each first learns the new source, which a show does once
                with measure.cpu_share(pid) as share:
                    play(seconds)
                cpu[host].append(share.value)
        lost = turns * len(universes) * (30 + round(30 * seconds)) - node.status()["packets"]["sacn"]
    mine, its = np.mean(cpu[ours]), np.mean(cpu[theirs])
    result = f"{mine:.1%} of a core against olad's {its:.1%}, or {mine / its:.2f} times; {lost} packets lost"
    yield "168 universes at 30 Hz on 24 simulated outputs, beside an olad that only receives", result
