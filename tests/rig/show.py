"""A desk whose every slot carries its frame's number, so that a torn frame shows."""

import random
import time

from tests.rig import desk

HABITS = "burst", "shuffled", "paced", "idle"
_ACTIVE_WHEN_IDLE = 3


def level(frame):
    return frame % 255 + 1


def grey(frame):
    return bytes([level(frame)]) * 3


def is_torn(data, universes=7):
    return len(set(data[: universes * 510 : 510])) > 1


def moving_universes(habit, universes=7):
    return _ACTIVE_WHEN_IDLE if habit == "idle" else universes


def play(send, habit, hz, frames, universes=range(1, 8), protocol="sacn", source=1, pixel=grey):
    """Returns, for each frame, when its first and its last packet were about to be sent, in nanoseconds."""
    rng, times, sequences = random.Random(1), [], dict.fromkeys(universes, 0)
    due = time.monotonic()
    for frame in range(frames):
        order = rng.sample(universes, len(universes)) if habit == "shuffled" else universes
        packets = []
        for place, universe in enumerate(order):
            still = habit == "idle" and place >= _ACTIVE_WHEN_IDLE
            if not still or frame == 0 or frame % hz == place:
                pixels = pixel(0 if still else frame)
                slots = pixels * (510 // len(pixels))
                sequence = sequences[universe] = sequences[universe] % 255 + 1
                if protocol == "sacn":
                    packets.append(desk.sacn(universe, slots, sequence, source=source))
                else:
                    packets.append(desk.art_dmx(universe - 1, slots, sequence))
        stamps = []
        for place, packet in enumerate(packets):
            if place == 0 or habit == "paced":
                time.sleep(max(due + place / len(packets) / hz - time.monotonic(), 0))
            stamps.append(time.monotonic_ns())
            send(packet)
        times.append((stamps[0], stamps[-1]))
        due = max(due + 1 / hz, time.monotonic())
    return times


def flood(rng, count):
    for _ in range(count):
        yield rng.randbytes(rng.randrange(700))
        yield desk.art_poll()
        yield desk.sacn(1, b"\xff" * 510, 1, source=rng.getrandbits(100), priority=200, sync=rng.randint(1, 63999))
        yield desk.sacn(rng.randint(8, 63999), b"\xff" * 510, 1, source=rng.getrandbits(100))
        yield desk.sacn_sync(rng.randint(1, 63999), 1, source=rng.choice([1, rng.getrandbits(100)]))
        yield desk.sacn_discovery(rng.sample(range(1, 63999), 20))
        yield desk.art_dmx(rng.randint(8, 32767), b"\xff" * 510)
