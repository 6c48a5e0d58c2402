"""Starts and stops playing and recording, for the page and the command line. Call it off the show's thread."""

import contextlib
import math
import time
from collections.abc import Iterator
from pathlib import Path

from bridge.common.errors import BridgeError, Conflict, UsageError
from bridge.engine import Engine
from bridge.patch.model import Patch
from bridge.patch.playback import NamedLook
from bridge.recordings import fseq
from bridge.recordings.folder import Folder, open_file
from bridge.runtime.playing.player import Player
from bridge.runtime.playing.recorder import Recorder
from bridge.runtime.process.loop import Call
from bridge.show.coverage import Coverage
from bridge.status.readings import RecorderReading

_FINISH_S = 2.5


def playable(path: Path, patch: Patch) -> Coverage:
    with _explained(path.stem, "read"), open_file(path) as file:
        coverage = Coverage(fseq.check(file), patch)
    if not coverage.outputs:
        raise UsageError(f'"{path.stem}" {coverage.miss()}; {coverage.remedy()}')
    return coverage


class Recordings:
    def __init__(self, engine: Engine, call: Call) -> None:
        self.player = Player(lambda: engine.patch.playback.folder)
        self.recorder: Recorder | None = None
        # Counted, since a Stop may overtake a Play or a Record that a slow stick holds up.
        self._play_stops = 0
        self._record_stops = 0
        self._engine = engine
        self._call = call

    def play(self, name: str, loops: bool, until: float = math.inf) -> None:
        stops = self._play_stops
        if self._engine.patch.playback.look(name) is None:
            playable(self.player.find(name), self._engine.patch)

        def begin(now: float) -> None:
            if stops != self._play_stops:
                raise Conflict("playing was stopped before the recording could begin")
            self._engine.show.use_playback(self.player.open).play(name, loops, now)

        self._call(begin, until)

    def preview(self, look: NamedLook | None, until: float) -> None:
        self._call(lambda now: self._engine.show.use_playback(self.player.open).preview(look, now), until)

    def stop_playing(self, until: float) -> None:
        def stop(_: float) -> None:
            self._play_stops += 1
            if playback := self._engine.show.playback:
                playback.stop()

        self._call(stop, until)

    def record(self, name: str, until: float = math.inf) -> bool:
        """Returns whether a desk is sending."""
        engine, stops = self._engine, self._record_stops
        if self.recorder and self.recorder.is_running:
            raise Conflict(f'"{self.recorder.name}" is being recorded; stop that first')
        if engine.patch.playback.look(name):
            raise Conflict(f'a look is named "{name}"; choose another name')
        with _explained(name, "written"):
            recorder = Recorder(Folder(engine.patch.playback.folder), name, engine.patch.universes)

        def begin(now: float) -> bool:
            if stops != self._record_stops:
                raise Conflict(f'"{name}" was stopped before it could begin')
            recorder.begin(engine.merger.levels, now)
            self.recorder = recorder
            engine.on_levels = recorder.note
            return any(each.winners for each in engine.merger.universes.values())

        try:
            return self._call(begin, until)
        except (TimeoutError, Conflict):
            recorder.discard()
            raise

    def stop_recording(self) -> Recorder | None:
        """Returns the one that was running, once its file is whole, unless the card is slow."""
        self._record_stops += 1
        self._engine.on_levels = None
        recorder = self.recorder
        if recorder is None:
            return None
        was_running = recorder.is_running
        recorder.stop(time.monotonic())
        recorder.wait(_FINISH_S)
        return recorder if was_running else None

    def reading(self, now: float) -> RecorderReading | None:
        recorder = self.recorder
        if recorder is None:
            return None
        is_running, seconds = recorder.keeps_up(now), recorder.seconds(now)
        return RecorderReading(recorder.name, is_running, seconds, recorder.error, recorder.was_lit, recorder.ends_at)


@contextlib.contextmanager
def _explained(name: str, action: str) -> Iterator[None]:
    try:
        yield
    except fseq.Unplayable as error:
        raise UsageError(f'"{name}" {error}') from None
    except OSError as error:
        raise BridgeError(f'"{name}" cannot be {action}: {error.strerror}; see folder under [playback]') from None
