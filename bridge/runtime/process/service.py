"""A running bridge: starts its parts, gives each what it needs, applies reloads, and stops them."""

import contextlib
import gc
import logging
import threading
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from bridge.common.errors import BridgeError, NotFound
from bridge.common.text import printable
from bridge.engine import Engine
from bridge.machine import capabilities
from bridge.network.network import Network
from bridge.outputs.bank import Bank
from bridge.patch.model import DEFAULT_PORTS, Patch
from bridge.patch.reading.faults import PatchError
from bridge.patch.wires.plan import WirePlan, frame_times
from bridge.runtime.page.commands import Commands
from bridge.runtime.page.host import WebHost
from bridge.runtime.process import last_good, status_socket, system
from bridge.runtime.process.launch import Launch
from bridge.runtime.process.loop import Loop
from bridge.runtime.process.reporter import PatchState, Reporter
from bridge.runtime.process.standby import Standby
from bridge.runtime.process.watcher import Watcher
from bridge.status.readings import ClockReading, Readings

if TYPE_CHECKING:
    from bridge.machine.wall_clock import Trust
    from bridge.runtime.editing.patch_file import PatchFile
    from bridge.runtime.playing.recordings import Recordings

log = logging.getLogger(__name__)

_FIXED_INPUT_KEYS = "protocols", "interface", "multicast", "share_ports", *(f"{name}_port" for name in DEFAULT_PORTS)
_TRIAL_S = 3.0  # a new wire opens on its own thread, once the wire before it has let go


class Service:
    def __init__(self, launch: Launch, patch: Patch, standby: Standby | None = None) -> None:
        """With `standby` it has no outputs and no ports, and only shows why."""
        system.tune()
        self.launch = launch
        self.state = PatchState(is_idle=standby is not None)
        plans: list[WirePlan] = []
        if not standby:
            plans, self.state.findings = launch.plan(patch)
        # Before the hardware: a second bridge must not disturb the first.
        self.network = Network(patch.input, patch.playback.osc_port)
        try:
            self.bank = Bank(plans, launch.simulate, lambda: system.go_real_time(system.WIRE_PRIORITY))
        except BridgeError:
            self.network.close()  # the service lives on, and needs the ports for its next try
            raise
        gives_up_dma = launch.is_service and not standby and not patch.needs_dma
        self._gave_up_dma = gives_up_dma and capabilities.give_up(1 << capabilities.CAP_SYS_RAWIO)
        self.bank.start()  # only now, since a thread keeps the capabilities that it was started with
        self.engine = Engine(patch, frame_times(plans), time.monotonic())
        self.engine.renderer.stuck = self.bank.failing
        self.engine.renderer.slip_s = self.bank.slip_s
        self.loop = Loop(self.engine, self.network, self.bank, self._tick)
        self.reporter = Reporter(launch, self.state, self.engine, self.network, self.bank)
        reload = partial(standby.try_again, self.reject, self.restart) if standby else self._reload
        self._watcher = Watcher(patch.files, reload)
        self._restarts = False
        self._told = ""  # to systemd
        self._on_trial: tuple[Patch, float] | None = None  # a reloaded patch, and when it may count as having worked
        self._recordings: Recordings | None = None
        self._making_recordings = threading.Lock()
        self._trust: Trust | None = None
        self._prepare_playback(patch)
        if standby:
            self.reject(standby.fault)
            standby.keep_trying(self._watcher.ask)

    def recordings(self) -> "Recordings":
        from bridge.runtime.playing.recordings import Recordings  # a node that never plays or records pays nothing

        with self._making_recordings:
            if self._recordings is None:
                self._recordings = Recordings(self.engine, self.loop.call)
                self.reporter.read_recorder = self._recordings.reading
        return self._recordings

    def page(self) -> WebHost:
        restart = self.restart if self.launch.is_service else None
        commands = Commands(self.loop.call, self.engine.show, self.reporter, self.recordings, self._patch_file, restart)
        return WebHost(self.engine.patch, commands, lambda: self.network.interfaces)

    @contextlib.contextmanager
    def started(self) -> Iterator[None]:
        """Run the loop inside this. However it ends, the hardware is released. Only a restart leaves light."""
        is_clean = False
        try:
            # With no file to reload, a hang-up means that the terminal has gone.
            with self.loop.signals(self._watcher.ask if self.launch.path else self.loop.stop):
                self.network.join(self.engine.groups(self.engine.started_at))
                if self.launch.path:
                    self._watcher.start()
                if self.network.listeners:
                    status_socket.serve(lambda: self.loop.call(self.reporter.view))
                gc.freeze()  # what start-up made is never looked at again, which keeps collections short
                system.go_real_time(system.LISTENER_PRIORITY)
                self._remember(self.engine.patch)
                self._tell_state(self.reporter.readings(self.engine.started_at))
                system.notify("READY=1")
                yield
                is_clean = True
        finally:
            self.loop.stop()
            system.notify("STOPPING=1")
            self.bank.close(goes_black=not self._restarts)
            self.network.close()
            if self._recordings:
                self._recordings.stop_recording()
            self.reporter.close(is_clean)

    def reject(self, error: Exception) -> list[str]:
        """Note why the saved patch does not run. Returns its faults."""
        faults = (str(error) if isinstance(error, BridgeError) else repr(error)).split("\n")
        more = f" (and {len(faults) - 1} more)" if faults[1:] else ""
        self.state.error = faults[0] + more
        return faults

    def restart(self, reason: str) -> None:
        """End with the strips as they are. systemd starts the service again."""
        log.info("restarting, since %s", reason)
        self._restarts = True
        self.loop.stop()

    def _patch_file(self) -> "PatchFile":
        from bridge.runtime.editing.patch_file import PatchFile  # only a node that is edited pays for it

        if self.launch.path is None:
            raise NotFound("this bridge runs no patch file")
        return PatchFile(self.launch, lambda: self.engine.patch, self._watcher.reload_now)

    def _prepare_playback(self, patch: Patch) -> None:
        if patch.playback.plays_unasked:
            self.engine.show.use_playback(self.recordings().player.open)
        self._tell_time(time.monotonic())

    def _tell_time(self, now: float) -> None:
        settings, playback = self.engine.patch.playback, self.engine.show.playback
        if settings.schedule and playback:
            from bridge.machine import wall_clock  # only a schedule needs the time of day

            playback.set_time(wall_clock.week_seconds(wall_clock.local_time(settings.timezone, time.time())))
            self._trust = self._trust or wall_clock.Trust()
            self.reporter.clock = ClockReading(self._trust.is_kept(now))

    def _tick(self, now: float) -> None:
        self._tell_time(now)
        readings = self.reporter.look(now)
        self.loop.fault = self.reporter.diagnosis.worst()
        wires = readings.wires.values()
        is_stalled = any(wire.stalled for wire in wires)
        # A restart would black out the outputs that work, so one that fails and is being retried does not ask for it.
        if self.state.is_idle or not (is_stalled or all(wire.fault for wire in wires)):
            system.notify("WATCHDOG=1")
        if self._on_trial and now >= self._on_trial[1] and not (is_stalled or any(wire.fault for wire in wires)):
            self._remember(self._on_trial[0])
            self._on_trial = None
        self._tell_state(readings)

    def _tell_state(self, readings: Readings) -> None:
        """For `systemctl status`. The installers and the Ansible role go by its first words."""
        state = "Running"
        if readings.reload_error:
            lead = "Waiting" if self.state.is_idle else "Running the last patch that worked"
            state = f"{lead}: {readings.reload_error}"
        elif fault := next((wire.fault for wire in readings.wires.values() if wire.fault), None):
            state = f"Running, but an output fails: {fault}"
        if self.launch.is_service and state != self._told:
            system.notify(f"STATUS={printable(state)}")
            self._told = state

    def _remember(self, patch: Patch) -> None:
        if self.launch.is_service and self.launch.path and not self.state.is_idle:
            threading.Thread(target=last_good.keep, args=[self.launch.path, patch], name="copy", daemon=True).start()

    def _reload(self) -> tuple[Path, ...]:
        files, state = self.engine.patch.files, self.state
        try:
            patch = self.launch.read()
            files = patch.files
            plans, findings = self.launch.plan(patch)
            if self._gave_up_dma and patch.needs_dma:
                self.restart("PWM and PCM need a capability that this run has given up")
                return files
            self.loop.call(lambda now: self._apply(patch, plans, now))
        except Exception as error:  # whatever is wrong with the new patch, the show goes on with the old
            for line in ("the patch was not applied, and the running one stays:", *self.reject(error)):
                log.error("%s", line)
            return (*files, *error.files) if isinstance(error, PatchError) else files
        system.free_memory()
        log.info("reloaded %s", self.launch.path)
        for warning in (*patch.warnings, *(each for each in findings if each not in state.findings)):
            log.warning("%s", warning)
        state.findings = findings
        if state.needs_restart:
            log.warning("the change to %s needs a restart; the rest is applied", ", ".join(state.needs_restart))
        return files

    def _apply(self, patch: Patch, plans: list[WirePlan], now: float) -> None:
        running = self.engine.patch
        fixed = {key: getattr(running.input, key) for key in _FIXED_INPUT_KEYS}
        waiting = [f"[input] {key}" for key, value in fixed.items() if getattr(patch.input, key) != value]
        if patch.playback.osc_port != running.playback.osc_port:
            waiting.append("[playback] osc_port")
        self._on_trial = None if waiting else (patch, now + _TRIAL_S)  # only a start can try new ports
        if patch.web != running.web:
            waiting.append("[web]")
        applied = replace(patch, input=replace(patch.input, **fixed), web=running.web)
        applied = replace(applied, playback=replace(patch.playback, osc_port=running.playback.osc_port))
        self.bank.repatch(plans)
        self.engine.repatch(applied, frame_times(plans), now)
        self._prepare_playback(patch)
        self.reporter.history.note_reload(running, applied, now)
        self.state.needs_restart = tuple(waiting)
        self.state.error = None
        self.state.reloads += 1
