"""The pure core, on a clock that the test moves."""

import socket
from collections import Counter, defaultdict

from bridge.engine import Engine
from bridge.patch.load import load
from bridge.patch.wires.plan import frame_times, plan_wires
from bridge.protocols.base import Datagrams
from bridge.protocols.events import Node
from bridge.status.diagnosis import Diagnosis
from bridge.status.readings import Readings, WireReading
from tests.rig import desk
from tests.rig.node import output

DESK_IP, NODE_IP = "10.0.0.1", "10.0.0.9"
ONE = output(pixels=2, order="rgb")
TWO = output(pixels=171, order="rgb")  # universes 1 and 2
NODE_MAC = bytes.fromhex("b827eb010203")


def grb(rgb):
    data = bytearray(rgb)
    data[0::3], data[1::3] = rgb[1::3], rgb[0::3]
    return bytes(data)


def burst(arrivals, row_bytes):
    """Each arrival is a time, a datagram, and its sender's address and port. Rows end in rubbish, as real ones do."""
    times, datagrams, ips, ports = zip(*arrivals, strict=True)
    rows = b"".join(each[:row_bytes].ljust(row_bytes, b"\xa5") for each in datagrams)
    origins = [port.to_bytes(2) + socket.inet_aton(ip) for ip, port in zip(ips, ports, strict=True)]
    sizes = [min(len(each), row_bytes) for each in datagrams]
    return Datagrams(memoryview(rows), sizes, origins, [b""] * len(times), times)


class Simulation:
    def __init__(self, path, patch, running_for=10.0):
        self.path, self.now = path, 0.0
        self.engine = Engine(*self._read(patch), -running_for)
        if running_for:
            self.engine.advance(self.now)  # past the black that follows a start with no desk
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

    def take(self, datagram, ip=DESK_IP, port=50000, protocol=None):
        """Returns the replies."""
        return self.take_together([(self.now, datagram, ip, port)], protocol)

    def take_together(self, arrivals, protocol=None):
        """As one read brings them."""
        protocol = protocol or desk.protocol_of(arrivals[0][1])
        queries = self.engine.take(
            protocol, burst(arrivals, self.engine.protocols.get(protocol, self.engine.osc).row_bytes)
        )
        self.now = max(self.now, arrivals[-1][0])
        self.step()
        return self._answers(queries)

    def changes(self):
        """The replies that go out unasked."""
        return self._answers(
            self.engine.protocols["artnet"].changes(self.engine.condition(self.diagnosis.worst()), self.now)
        )

    def _answers(self, queries):
        node = Node(NODE_IP, NODE_MAC, False, self.engine.condition(self.diagnosis.worst()))
        return [reply for query in queries for reply in query.answer(node)]

    def sacn(self, universe, slots, source=1, ip=None, **keys):
        self._sequences[source, universe] += 1
        packet = desk.sacn(universe, bytes(slots), self._sequences[source, universe], source=source, **keys)
        self.take(packet, ip or f"10.0.0.{source % 250}")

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
        wires = {name: WireReading(self.shown(name)) for name in self.engine.renderer.chains}
        return Readings(**{"wires": wires} | facts)

    def hints(self, *sends, seconds=4, **facts):
        for _ in range(seconds):
            self.stream(1, *sends)
            self.diagnosis.update(self.engine, self.readings(**facts), self.now)
        return {hint.code: f"{hint.message} {hint.fix}" for hint in self.diagnosis.hints}

    @property
    def dropped(self):
        return dict(self.engine.dropped())


def ends(sim):
    shown = sim.settled()
    return shown and [shown[0], shown[-1]]


def desk_on_both(sim, level, **keys):
    return lambda: [sim.sacn(universe, [level] * 510, **keys) for universe in (1, 2)]
