"""Carries out a console's cues, from OSC and ArtTrigger."""

import math

from bridge.protocols.events import Cue
from bridge.show.overlays import Overlays
from bridge.show.playback import Playback

_REPEAT_S = 0.5  # nothing acknowledges a cue, so a console may send it several times


class Cues:
    def __init__(self, playback: Playback, overlays: Overlays) -> None:
        self.ignored: Cue | None = None  # the latest that was meant for us, and could not be used
        self._playback = playback
        self._overlays = overlays
        self._played: tuple[object, float] = None, -math.inf

    def take(self, cue: Cue) -> None:
        match cue.verb, cue.value:
            case ("stop", _) | ("play", 0):
                self._played = None, cue.at
                self._playback.stop()
            case "play", str() | int() as wanted:
                before, before_at = self._played
                self._played = wanted, cue.at
                if wanted != before or cue.at > before_at + _REPEAT_S:
                    self._playback.play(wanted, True, cue.at)
            case "level", float() as level:
                self._playback.set_level(level)
            case "locate", on:
                self._overlays.locate(bool(on), cue.at)
            case _:
                self.ignored = cue
