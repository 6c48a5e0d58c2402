"""For the outputs with `smooth`: their levels at the moment at which a frame goes out.

It blends what the gather has already read as levels. So a 16-bit pair is one number, and a slot that has a meaning, as
in a fixture's control block, is never blended.
"""

from collections.abc import Hashable, Sequence, Set
from weakref import WeakKeyDictionary

import numpy as np

from bridge.frames.frame import Frame
from bridge.patch.model import Output
from bridge.render.blend import Blend, Levels
from bridge.render.chain import Chain
from bridge.render.curve import Blended
from bridge.render.pace import Pace, Stretch
from bridge.show.show import Show

_SLOWEST_RECORDED_S = 0.065  # three steps and a bit. A recording leaves repeats out, so anything slower may be a strobe
_SNAP, _SNAP_AT_ZERO = 64, 16  # levels in one frame


def _control_slots(output: Output) -> set[int]:
    return {*output.control_slots, *(slot for segment in output.segments for slot in segment.block)}


class Smoother:
    def __init__(self, chains: Sequence[Chain], show: Show, before: "Smoother | None") -> None:
        self.chains = chains
        self._show = show
        self._rows = {chain: row for row, chain in enumerate(chains)}
        gathers = [chain.gather for chain in chains]
        dimmers = [np.unique([] if each.dimmer is None else each.dimmer, return_inverse=True) for each in gathers]
        self._dimmer_of = [place.reshape(-1, 1) for _, place in dimmers]  # for each pixel, among its chain's dimmers
        coarse = [
            np.append(each.coarse, slots).astype(np.intp) for each, (slots, _) in zip(gathers, dimmers, strict=True)
        ]
        self._coarse = np.concatenate(coarse)
        self._starts = np.cumsum([0, *map(len, coarse)])
        self._fine = None
        if any(each.fine is not None for each in gathers):
            self._fine = self._coarse.copy()
            for start, each in zip(self._starts, gathers, strict=False):
                if each.fine is not None:
                    self._fine[start : start + each.fine.size] = each.fine.ravel()
        controls = [(row, slot) for chain, row in self._rows.items() for slot in _control_slots(chain.output)]
        self._control_rows = np.array([row for row, _ in controls], np.intp)
        self._controls = np.array([show.levels.locate(slot) for _, slot in controls], np.intp)
        self._control_levels = np.zeros(len(controls), np.int16)
        self._blend: Blend | None = None
        self._paces: WeakKeyDictionary[Hashable, Pace] = before._paces if before else WeakKeyDictionary()
        self._desks: list[Hashable] = []  # those that have sent a frame since the last look
        self._played: object = None
        self._runs = show.runs
        self._drawn: tuple[float, Levels] | None = None

    def note(self, frame: Frame) -> None:
        if frame.steps:
            if frame.desk not in self._paces:
                self._paces[frame.desk] = Pace()
            self._paces[frame.desk].note(frame.steps, frame.at)
            if frame.desk not in self._desks:
                self._desks = [*self._desks[-7:], frame.desk]

    def follow(self, changed: Set[int], now: float) -> None:
        """Call it before each drawing."""
        if not changed:
            return
        levels, timing = self._gathered(), self._timing(changed, now)
        self._desks, self._drawn = [], None
        if self._blend is None:  # nobody knows what the strips showed before
            self._blend = Blend(levels, self._starts[:-1])
        elif timing is None or self._show.runs != self._runs:  # the old levels may have lain hidden under a look
            self._blend.jump(levels)
        else:
            self._blend.change(levels, *timing)
        self._runs = self._show.runs
        if len(self._controls):
            self._snap_with_controls(self._blend)

    def blended(self, chain: Chain, now: float) -> Blended | None:
        """None once the chain has reached its newest levels."""
        row = self._rows.get(chain)
        if row is None or self._blend is None or self._blend.moves_until[row] <= now:
            return None
        if self._drawn is None or self._drawn[0] != now:
            self._drawn = now, self._blend.at(now)
        levels, gather = self._drawn[1][self._starts[row] : self._starts[row + 1]], chain.gather
        pixels, dimmers = levels[: gather.coarse.size], levels[gather.coarse.size :]
        return Blended(pixels.reshape(gather.coarse.shape), dimmers[self._dimmer_of[row]] if len(dimmers) else None)

    def _snap_with_controls(self, blend: Blend) -> None:
        """A cue may change the pixels under a dimmer that it snaps to zero. A blend would show them for a moment."""
        levels = self._show.levels.slots.take(self._controls).astype(np.int16)
        is_from_or_to_zero = np.minimum(levels, self._control_levels) == 0
        has_snapped = np.abs(levels - self._control_levels) > np.where(is_from_or_to_zero, _SNAP_AT_ZERO, _SNAP)
        self._control_levels = levels
        for row in np.unique(self._control_rows[has_snapped]):
            blend.finish(row)

    def _gathered(self) -> Levels:
        slots = self._show.levels.slots
        levels = slots.take(self._coarse).astype(np.float32)
        if self._fine is not None:
            levels = (levels * 256 + slots.take(self._fine)) / np.float32(257)
        return levels

    def _timing(self, changed: Set[int], now: float) -> tuple[Stretch, float] | None:
        """The stretch and the period of the frame that has made the change, if a frame has."""
        run = self._show.recording
        if run and run.latest and run.began_at is not None and run.latest.data is not self._played:
            self._played = run.latest.data
            due_at, step_s = run.began_at + run.latest.at_s, run.latest.header.step_ms / 1000
            if not run.latest.header.universes:  # a sequencer's file, whose step is its true pace
                return Stretch(due_at, due_at + step_s), step_s
            if run not in self._paces:
                self._paces[run] = Pace(_SLOWEST_RECORDED_S, jitter_s=step_s)
            pace = self._paces[run]
            pace.note(1, due_at)
        elif desk := self._changing_desk(changed):
            pace = self._paces[desk]
        else:
            return None
        return pace.stretch(now), pace.period_s

    def _changing_desk(self, changed: Set[int]) -> Hashable | None:
        """A backup's frames come too, and must not lend their beat to the desk that is winning."""
        universes = self._show.merger.universes
        winners = (source.desk for number in changed for source in universes[number].winners)
        return next((desk for desk in winners if desk in self._desks), None)
