"""The pure core, on a clock that the test moves."""

from collections import Counter, defaultdict

from bridge.core.engine import Engine
from bridge.patch.load import load
from bridge.patch.wiring import frame_times, plan_wires
from bridge.status.diagnosis import Diagnosis
from bridge.status.readings import Readings, WireReading
from tests.rig import desk

DESK_IP = "10.0.0.1"


def grb(rgb):
    data = bytearray(rgb)
    data[0::3], data[1::3] = rgb[1::3], rgb[0::3]
    return bytes(data)


class Simulation:
    def __init__(self, path, patch, running_for=10.0):
        self.path, self.now = path, 0.0
        self.engine = Engine(*self._read(patch), -running_for)
        self.frames = defaultdict(list)  # by output: (time, bytes)
        self.diagnosis = Diagnosis()
        self._sequences = Counter()

    def _read(self, text):
        self.path.write_text(text)
        patch = load(self.path)
        return patch, frame_times(plan_wires(patch.outputs, None))

    def repatch(self, patch):
        self.engine.repatch(*self._read(patch), self.now)
        self.step()

    def step(self):
        for name, frame in self.engine.advance(self.now).items():
            self.frames[name].append((self.now, frame))
        assert self.engine.deadline > self.now

    def run_to(self, then):
        while self.engine.deadline <= then:
            self.now = self.engine.deadline
            self.step()
        self.now = max(self.now, then)

    def wait(self, seconds):
        self.run_to(self.now + seconds)

    def take(self, datagram, ip=DESK_IP):
        taker = self.engine.take_artnet if datagram.startswith(b"Art-Net") else self.engine.take_sacn
        pages = taker(datagram, ip, self.now)
        self.step()
        return pages

    def sacn(self, universe, slots, source=1, **keys):
        self._sequences[source, universe] += 1
        packet = desk.sacn(universe, bytes(slots), self._sequences[source, universe], source=source, **keys)
        self.take(packet, f"10.0.0.{source % 250}")

    def artnet(self, universe, slots, ip=DESK_IP, **keys):
        self.take(desk.art_dmx(universe - 1, bytes(slots), **keys), ip)

    def stream(self, seconds, *sends, hz=25):
        """Call each function once a frame."""
        for _ in range(round(seconds * hz)):
            for send in sends:
                send()
            self.wait(1 / hz)

    def shown(self, name="chain"):
        return self.frames[name][-1][1] if self.frames[name] else None

    def settled(self, name="chain"):
        self.wait(0.04)
        return list(self.shown(name) or b"")

    def readings(self, **facts):
        wires = {name: WireReading(self.shown(name)) for name in self.engine.stage.chains}
        return Readings(**{"wires": wires} | facts)

    def hints(self, *sends, seconds=4, **facts):
        for _ in range(seconds):
            self.stream(1, *sends)
            self.diagnosis.update(self.engine, self.readings(**facts), self.now)
        return {hint.code: f"{hint.message} {hint.fix}" for hint in self.diagnosis.hints}

    @property
    def dropped(self):
        return dict(self.engine.receiver.dropped)
