"""A desk that sends RGBW to an RGB patch, or the reverse, shows a rhythm of the wrong length along its slots."""

from collections.abc import Iterator

import numpy as np

from bridge.engine import Engine
from bridge.patch.model import Patch
from bridge.status.hints.hint import Hint, in_segment
from bridge.status.hints.packing import winning_levels
from bridge.status.sources import who

_ENOUGH_SLOTS = 48
_FOUR_RGB_PIXELS = 12  # slots, which are also three RGBW pixels


class OtherColours:
    def __init__(self, patch: Patch) -> None:
        segments = ((output, each) for output in patch.outputs for each in output.pixel_segments)
        self._unproved = dict(enumerate(each for each in segments if each[1].channels in ("rgb", "rgbw")))

    def hints(self, engine: Engine) -> Iterator[Hint]:
        for key, (output, segment) in list(self._unproved.items()):
            number, sent = segment.universes[0], "rgbw" if segment.channels == "rgb" else "rgb"
            levels = winning_levels(engine, number)[segment.slots_in(number).start : segment.slots_in(number).stop]
            if len(levels) < _ENOUGH_SLOTS:
                continue
            if _repeats(levels, len(segment.channels)) and not _repeats(levels, 1):  # one colour, as patched
                del self._unproved[key]
            # Red, green, blue and yellow in turn light every fourth slot too.
            elif (_has_rhythm(levels, len(sent)) or _is_smoother(levels, len(sent), len(segment.channels))) and (
                _repeats(levels, len(sent)) or not _repeats(levels, _FOUR_RGB_PIXELS)
            ):
                name, sender = segment.name or output.name, who(engine.merger.universes[number].winners[0].header)
                patched = segment.channels.upper()
                message = f'{sender} seems to send {sent.upper()} pixels, but "{name}" is patched for {patched}.'
                fix = f'Give "{name}" channels = "{sent}" in the patch.'
                yield Hint("wrong_channels", None, "warning", message, fix, in_segment(output, segment, channels=sent))
                return


def _repeats(levels: bytes, period: int) -> bool:
    return levels[period:] == levels[:-period]


def _is_smoother(levels: bytes, period: int, than: int) -> bool:
    """A gradient or a rainbow changes little from pixel to pixel, but only if the pixels have their true length."""
    values = np.frombuffer(levels, np.uint8).astype(int)
    own, other = (np.abs(values[each:] - values[:-each]).mean() for each in (period, than))
    return bool(other > 32 and own < other / 5)


def _has_rhythm(levels: bytes, period: int) -> bool:
    """One colour is lit in every pixel, and another in none."""
    colours = [levels[place::period] for place in range(period)]
    return any(map(all, colours)) and not all(map(any, colours))
