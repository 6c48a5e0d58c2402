"""A segment that is run from a control block: its effect, mixed with its pixel data, under its dimmer and strobe."""

import copy
import math
from collections.abc import Callable, Iterable

from bridge.merge.levels import MergedLevels
from bridge.patch.chart import BLOCK_SLOTS, SPEED_HOLD, STROBE_FROM, Block, cycles_a_second
from bridge.patch.model import Output, Segment
from bridge.render.effects import Colours
from bridge.render.painter import Painter

_FASTEST_STROBE_HZ = 20
_FLASH_S = 0.05
_SPEED = Block._fields.index("speed")


def strobe_frames(strobe: int, frame_s: float) -> int:
    """From one flash to the next; 0 for none. A whole number of frames, or the flashes would be uneven."""
    if strobe < STROBE_FROM:
        return 0
    fewest = max(math.ceil(1 / _FASTEST_STROBE_HZ / frame_s), 2)
    hz = 1 + (1 / (fewest * frame_s) - 1) * (strobe - STROBE_FROM) / (255 - STROBE_FROM)
    return max(round(1 / hz / frame_s), fewest)


class Phases:
    """How far each control block's effect has run. A new speed goes on from where the old one had got to."""

    def __init__(self, slots: Iterable[int], levels: MergedLevels, before: "Phases | None") -> None:
        self._speed_at = {slot: levels.locate(slot) + _SPEED for slot in slots}
        old = before._runs if before else {}
        by_speed = {run[0]: run for run in old.values()}  # a block that a reload adds falls in with its equals
        self._runs: dict[int, tuple[int, float, float]] = {
            slot: old.get(slot) or by_speed.get(levels.slots.item(at), (0, 0.0, 0.0))
            for slot, at in self._speed_at.items()
        }

    def follow(self, levels: MergedLevels, now: float) -> None:
        for slot, at in self._speed_at.items():
            if (speed := levels.slots.item(at)) != self._runs[slot][0]:
                self._runs[slot] = speed, self.at(slot, now) if speed else 0.0, now

    def at(self, slot: int, now: float) -> float:
        speed, phase, since = self._runs[slot]
        return phase + cycles_a_second(speed) * (now - since)


class Fixture:
    def __init__(self, output: Output, segment: Segment, levels: MergedLevels, phases: Phases) -> None:
        assert segment.fixture is not None
        self.segment, self.at = segment, levels.locate(segment.fixture)
        self._slot = segment.fixture
        self._phases = phases
        self._painter = Painter(output, segment)

    def kept(self) -> "Fixture":
        """A copy whose effect runs on at today's speed, whatever levels come next."""
        kept = copy.copy(self)
        kept._phases = copy.deepcopy(self._phases)
        return kept

    def block(self, levels: MergedLevels) -> Block:
        return Block._make(levels.slots.data[self.at : self.at + BLOCK_SLOTS])

    def draw(
        self, values: Colours, levels: MergedLevels, fade: Callable[[float], float], frame_s: float, now: float
    ) -> bool:
        """Change the segment's rows of `values`, which hold its pixel data. Returns whether the look is in motion."""
        block, lost_at = self.block(levels), levels.lost_at.item(self.at)
        dimmer, mix = (block.dimmer * 256 + block.dimmer_fine) / 65535, block.mix / 255 * self.segment.has_pixel_data
        share = dimmer * (1 - mix) * fade(lost_at)
        frames = strobe_frames(block.strobe, frame_s) if dimmer and lost_at == math.inf else 0
        own = values[self.segment.on_chain]
        if frames and round(now / frame_s) % frames >= max(min(round(_FLASH_S / frame_s), frames // 2), 1):
            own[:] = 0
            return True
        own *= dimmer * mix
        if share:
            phase = self._phases.at(self._slot, now) + block.position / 256
            own += self._painter.paint(block.effect_name, block[8:], phase, block.size, share)
        return bool(frames or (share and block.speed % SPEED_HOLD and block.effect_name != "colour"))
