"""Looks at the running bridge once a second, on the loop's thread, and tells the log, the history and viewers."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from bridge import __version__
from bridge.common.text import sentence
from bridge.engine import Engine
from bridge.history.events import Event
from bridge.history.history import History, lit_by
from bridge.machine import running
from bridge.machine.finding import Finding
from bridge.machine.health import Sensors
from bridge.network import interfaces
from bridge.network.network import Network
from bridge.outputs.bank import Bank
from bridge.patch.model import Patch
from bridge.runtime.process.history_file import HistoryFile
from bridge.runtime.process.launch import Launch
from bridge.status import snapshot
from bridge.status.diagnosis import Diagnosis
from bridge.status.readings import ClockReading, Health, Readings, RecorderReading, WireReading
from bridge.status.snapshot import Json

log = logging.getLogger(__name__)

_LOGGED_AT_SOURCE = "output_fault", "patch_rejected", "cannot_start", "restart_needed"


@dataclass
class PatchState:
    """How the saved patch stands to the running one."""

    is_idle: bool  # none runs
    findings: list[Finding] = field(default_factory=list)
    reloads: int = 0
    error: str | None = None  # why it does not run
    needs_restart: tuple[str, ...] = ()


class Reporter:
    def __init__(self, launch: Launch, state: PatchState, engine: Engine, network: Network, bank: Bank) -> None:
        self.diagnosis = Diagnosis()
        self.read_recorder: Callable[[float], RecorderReading | None] = lambda _: None
        self._launch = launch
        self._state = state
        self._engine = engine
        self._network = network
        self._bank = bank
        self._file = HistoryFile(launch.path, launch.node) if launch.path else None
        self.history = History(self._file.read() if self._file else None, engine.started_at)
        self._sensors = Sensors() if running.model() else None
        self._health = Health()
        self._foreign_packets = 0
        self._filtered_packets = 0
        self._card_fault = ""
        self.clock: ClockReading | None = None
        self._logged: set[tuple[str, str]] = set()  # the codes and subjects of faults whose end the log awaits

    def readings(self, now: float) -> Readings:
        wires = {}
        for name, (wire, line) in self._bank.lines.items():
            stalled = wire.is_stalled()  # first, since it brings the line up to date
            wires[name] = WireReading(
                line.shown, line.frames, line.skipped, line.sent_at, wire.frame_s, wire.fault, stalled
            )
        network, state = self._network, self._state
        return Readings(
            wires=wires,
            kernel_drops=sum(listener.kernel_drops() for listener in network.listeners.values()),
            join_failure=network.groups.failure,
            missing_interface=network.missing_interface,
            reloads=state.reloads,
            reload_error=state.error,
            needs_restart=state.needs_restart,
            interfaces=tuple(network.interfaces),
            overheard=network.overhearing.recent(now),
            foreign_packets=self._foreign_packets,
            filtered_packets=self._filtered_packets,
            recorder=self.read_recorder(now),
            is_idle=state.is_idle,
            health=self._health,
            clock=self.clock,
            card_fault=self._card_fault or None,
        )

    def look(self, now: float) -> Readings:
        engine, network = self._engine, self._network
        is_silent = bool(network.listeners) and not engine.tracker.sources.records
        network.look_around(engine.patch.input, is_silent, now)
        self._foreign_packets = interfaces.foreign_packets() if is_silent else 0
        self._filtered_packets = interfaces.filtered_packets() if is_silent else 0
        if self._launch.is_service:
            self._card_fault = running.read(running.CARD_FAULT)
        if self._sensors:
            self._health = self._sensors.read()
        readings = self.readings(now)
        if network.listeners or self._state.is_idle:
            self._diagnose(readings, now)
        if self._file:
            self._file.keep(self.history.events, now)
        return readings

    def close(self, is_clean: bool) -> None:
        if self._file:
            self._file.close(self.history.events, is_clean)

    def view(self, now: float) -> Json:
        """All that a viewer shows but the pictures, copied so that it can leave the loop's thread."""
        status = snapshot.status(self._engine, self.readings(now), self.diagnosis, now)
        machine = [{"topic": each.topic, "message": each.message, "fix": each.fix} for each in self._state.findings]
        patch = self._engine.patch
        return {
            "status": status | {"simulated": self._launch.simulate, "machine": machine},
            "levels": snapshot.levels(self._engine),
            "changes": [hint.changes for hint in self.diagnosis.hints],
            "may": {"edit": patch.web.edit, "restart": self._launch.is_service},
        }

    def pictures(self, _: float) -> Json:
        """Cheap enough to take many times a second."""
        for wire in self._bank.wires:
            wire.is_stalled()
        frames = [self._bank.lines[name][1].shown or b"" for name in self._engine.renderer.chains]
        return {"frames": frames, "reloads": self._state.reloads}

    def holders(self, now: float) -> Json:
        """Who has the lights."""
        engine = self._engine
        showing = {each.name: engine.show.holder(each, now).showing for each in engine.patch.outputs}
        return {
            "playing": snapshot.playing(engine, now),
            "showing": showing,
            "message": f"The lights are with {lit_by(engine, now)}.",
        }

    def identity(self, _: float) -> Json:
        """What the show's other nodes are told of this one, and on which networks."""
        patch, worst = self._engine.patch, self.diagnosis.worst()
        hint = next((each for each in self.diagnosis.hints if worst and each.message == worst.text), None)
        level, fault = (hint.level, f"{hint.message} {hint.fix}") if hint else (None, None)
        if hint is None and self._state.findings:
            level, fault = "warning", sentence(str(self._state.findings[0]))
        cables = (each for each in self._network.chosen if each.name != "lo")
        return {
            "version": __version__,
            "node": patch.node,
            "show": patch.name,
            "named": list(patch.show_nodes),
            "digest": patch.digest,
            "state": {"error": "fault", "warning": "warning"}.get(level or "", "ok"),
            "fault": fault,
            "networks": [(each.index, own) for each in cables for own in each.networks],
        }

    def past(self, now: float) -> Json:
        return {"events": self.history.events.view(now, time.time()), "trend": self.history.trend.view(now)}

    def layout(self, _: float) -> tuple[int, Patch]:
        return self._state.reloads, self._engine.patch

    def note_wrong_token(self, address: str, now: float) -> None:
        event = Event("wrong_token", "", "warning", f"A wrong token came from {address}.", now)
        self.history.events.add(event)
        log.warning("%s", event.message)

    def _diagnose(self, readings: Readings, now: float) -> None:
        for hint in self.diagnosis.update(self._engine, readings, now):
            if hint.code not in _LOGGED_AT_SOURCE:
                log.log(logging.INFO if hint.level == "info" else logging.WARNING, "%s %s", hint.message, hint.fix)
                self._logged.add((hint.code, repr(hint.subject)))
        untold, ended = self.history.update(self._engine, self.diagnosis, now)
        for event in untold:
            if event.count == 1:
                log.warning("%s", event.message)
        for event in ended:
            if (event.code, event.subject) in self._logged:
                self._logged.remove((event.code, event.subject))
                log.info("ended after %.0f s: %s", event.seconds, event.message)
