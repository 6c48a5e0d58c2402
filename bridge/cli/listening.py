"""The core with no outputs, following every universe that it hears of. It answers no poll: it is not a node."""

import logging
import select
import socket
import time
from dataclasses import replace
from itertools import groupby

from bridge.common.dmx import MAX_UNIVERSE
from bridge.engine import Engine
from bridge.network import capture, ports
from bridge.network.capture import Captured
from bridge.network.network import Network, bind_address
from bridge.patch.model import DEFAULT_PORTS, Patch
from bridge.protocols.base import Datagrams
from bridge.status import snapshot
from bridge.status.diagnosis import Diagnosis
from bridge.status.hints import subnets
from bridge.status.readings import Readings
from bridge.status.snapshot import Json

log = logging.getLogger(__name__)

_MAX_UNIVERSES = 1024
_BURST = 256
_PROTOCOL_ON = {port: name for name, port in DEFAULT_PORTS.items()}


class Monitor:
    """It reads the packet socket if it is given one, and otherwise opens the ports."""

    def __init__(self, patch: Patch, tap: socket.socket | None, asked: int | None) -> None:
        self._tap, self._asked = tap, asked
        self._settings = replace(patch.input, protocols=tuple(DEFAULT_PORTS))
        try:
            if not tap:
                ports.bind("ddp", bind_address(patch.input), patch.input.ddp_port).close()
        except ports.PortInUse as error:
            log.warning("%s, so DDP is not shown", error.cause)
            self._settings = patch.input
        self._network = Network(replace(self._settings, protocols=()) if tap else self._settings)
        self._now = self._diagnosed_at = time.monotonic()
        self._engine = Engine(replace(patch, input=self._settings), {}, self._now)
        self._diagnosis = Diagnosis()
        self._follow()

    def view(self, wait_s: float) -> Json:
        """Listen for so long, and say what has been heard."""
        self._listen(time.monotonic() + wait_s)
        self._follow()
        engine, network, now = self._engine, self._network, self._now
        readings = Readings(join_failure=network.groups.failure, missing_interface=network.missing_interface)
        if now - self._diagnosed_at >= 1:
            self._diagnosis.update(engine, readings, now)
            self._diagnosed_at = now
        status = snapshot.status(engine, readings, self._diagnosis, now)
        expected = {self._asked, *engine.tracker.unpatched.announced}
        rows = [row for row in status["universes"] if row["state"] != "silent" or row["universe"] in expected]
        overheard, names = network.overhearing.recent(now), {each.index: each.name for each in network.interfaces}
        for source in (source for row in rows for source in row["sources"]):
            source["interface"] = next((names.get(e.interface) for e in overheard if e.ip == source["address"]), None)
        causes = {each.ip: subnets.why_unheard(each, network.interfaces, self._settings) for each in overheard}
        hints = [
            {"code": each.code, "level": "warning", "message": each.seen, "fix": each.fix}
            for each in causes.values()
            if each and each.code != "wrong_address"  # a switch floods a few packets that are for other nodes
        ]
        return {"universes": rows, "hints": hints + status["hints"], "levels": snapshot.levels(engine)}

    def close(self) -> None:
        self._network.close()

    def _listen(self, until: float) -> None:
        engine, network = self._engine, self._network
        sockets = [each.socket for each in network.listeners.values()] + list(filter(None, [self._tap, network.events]))
        while self._now < until:
            ready = select.select(sockets, (), (), max(min(until, engine.deadline) - time.monotonic(), 0))[0]
            if network.events in ready:
                network.rescan()
            for name, listener in network.listeners.items():
                if listener.socket in ready and (burst := listener.read(self._now)):
                    engine.take(name, burst)
            self._now = time.monotonic()
            if self._tap and self._tap in ready:
                self._take(list(capture.waiting(self._tap, _BURST)))
            engine.advance(self._now)

    def _take(self, packets: list[Captured]) -> None:
        for packet in packets:
            self._network.overhearing.note(packet, self._settings, self._now)
        chosen = {each.index for each in self._network.chosen}
        for port, group in groupby((each for each in packets if each.interface in chosen), lambda each: each.to_port):
            name = _PROTOCOL_ON[port]
            self._engine.take(name, _burst(list(group), self._engine.protocols[name].row_bytes, self._now))

    def _follow(self) -> None:
        """Treat every universe that is heard or announced as though it were patched."""
        engine = self._engine
        known, others = engine.tracker.sources.on, engine.tracker.unpatched
        found = {self._asked or 1, *others.announced, *(n for n, _ in others.heard() if 0 < n <= MAX_UNIVERSE)}
        live = {number for number, streams in known.items() if streams}
        wanted = live.union(sorted(found - live)[: _MAX_UNIVERSES - len(live)])
        if wanted != known.keys():
            engine.repatch(engine.patch, {}, self._now, wanted)
        self._network.join(engine.groups(self._now))


def _burst(packets: list[Captured], row_bytes: int, now: float) -> Datagrams:
    payloads = [each.payload[:row_bytes] for each in packets]
    rows = memoryview(b"".join(each.ljust(row_bytes, b"\0") for each in payloads))
    origins = [each.udp_port.to_bytes(2) + socket.inet_aton(each.ip) for each in packets]
    return Datagrams(rows, list(map(len, payloads)), origins, [b""] * len(packets), [now] * len(packets))
