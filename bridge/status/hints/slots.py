"""Hints for a universe that arrives, and yet gives the patched slots no light."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from bridge.common.dmx import SLOTS
from bridge.common.text import name_universes
from bridge.engine import Engine
from bridge.merge.universe import Universe
from bridge.patch.model import Output, Patch, address_of
from bridge.status.hints.hint import Hint, in_segment
from bridge.status.sources import who


def _stretch(slots: NDArray[np.bool_]) -> str:
    first, last = np.flatnonzero(slots)[[0, -1]] + 1
    return f"slot {first}" if first == last else f"slots {first}-{last}"


class PatchedSlots:
    def __init__(self, patch: Patch) -> None:
        self._pixels = {number: np.zeros(SLOTS, bool) for number in patch.universes}
        for segment in (each for output in patch.outputs for each in output.segments):
            for number in segment.universes:
                slots = segment.slots_in(number)
                self._pixels[number][slots.start : slots.stop] = True
            if segment.block:
                number, address = address_of(segment.block.start)
                self._pixels[number][address - 1 :][: len(segment.block)] = True
        control = () if patch.playback.control is None else (patch.playback.control, patch.playback.control + 1)
        self._masters = {address_of(slot) for output in patch.outputs for slot in (*output.control_slots, *control)}
        # By universe. Some desks vary its length, so the last to have sent enough is never called short.
        self._sent_enough: dict[int, object] = {}
        self._needed = {n: int(np.flatnonzero(each)[-1]) + 1 for n, each in self._pixels.items() if each.any()}

    def hints(self, engine: Engine, is_packed_otherwise: bool, now: float) -> Iterator[Hint]:
        universes = engine.merger.universes
        explained = set()
        if disowned := [each for each in universes.values() if self._is_disowned(each)]:
            explained |= {each.number for each in disowned}
            sender = who(next(iter(disowned[0].sources.values())).header)
            message = f"{sender} gives every patched slot of {name_universes(explained)} priority 0 (start code 0xDD)."
            fix = "Patch those addresses on the desk, or turn its per-address priority off."
            yield Hint("priority_zero", None, "warning", message, fix)
        if short := sorted(n for n in self._needed.keys() - explained if self._is_short(universes[n])):
            explained.update(short)
            if not is_packed_otherwise:
                yield from self._short(engine, short, now)
        chains = engine.renderer.chains.values()
        if unlit := [chain.output for chain in chains if not chain.was_lit]:
            explained.update(*(chain.universes for chain in chains if chain.was_lit))
            others_work = len(unlit) < len(chains)
            yield from self._lit_beside(engine, unlit, explained, others_work)

    def _is_short(self, universe: Universe) -> bool:
        number, sources = universe.number, universe.sources.values()
        for source in sources:
            if len(source.levels or b"") >= self._needed[number]:
                self._sent_enough[number] = source.header.sender
        return (
            not any(each.header.sender == self._sent_enough.get(number) for each in sources)
            and slots_sent(universe) > 0
        )

    def _is_disowned(self, universe: Universe) -> bool:
        sources, pixels = universe.sources.values(), self._pixels.get(universe.number)
        if pixels is None or not any(each.slot_priorities and each.levels for each in sources) or not pixels.any():
            return False
        is_long = slots_sent(universe) > np.flatnonzero(pixels)[0]
        return is_long and not any(each.ranks()[pixels].any() for each in sources)

    def _short(self, engine: Engine, short: list[int], now: float) -> Iterator[Hint]:
        universe = engine.merger.universes[short[0]]
        header = max(universe.sources.values(), key=lambda each: len(each.levels or b"")).header
        if explained := engine.protocols[header.rules.name].explain_silence(now):
            if all(each.heard for each in engine.merger.universes.values()):  # otherwise `no_data` says the same
                yield Hint("short_packets", None, "warning", *explained[:2])
            return
        message = (
            f"{who(header)} sends only {slots_sent(universe)} slots of universe {short[0]}, and the patch takes "
            f"{_stretch(self._pixels[short[0]])}. The rest stay dark."
        )
        message += f" The same goes for {name_universes(short[1:])}." if short[1:] else ""
        fix = f"Have the desk send at least {self._needed[short[0]]} slots, or correct address and pixels in the patch."
        yield Hint("short_packets", None, "warning", message, fix)

    def _lit_beside(
        self, engine: Engine, unlit: list[Output], explained: set[int], others_work: bool
    ) -> Iterator[Hint]:
        for output in unlit:
            for number in sorted(output.universes - explained):
                universe, pixels = engine.merger.universes[number], self._pixels[number]
                beside = (universe.levels > 0) & ~pixels
                beside[[address - 1 for at, address in self._masters if at == number]] = False
                if universe.winners and beside.any() and pixels.any():
                    message = (
                        f"{who(universe.winners[0].header)} lights {_stretch(beside)} of universe {number}, but "
                        f'"{output.name}" takes {_stretch(pixels)} there, and has had only zeros.'
                    )
                    fix = (
                        "That is fine if those are other fixtures, and it is not in use yet. If they are meant for it, "
                        "make its address in the patch agree with the desk's."
                    )
                    segment, first = output.segments[0], int(np.flatnonzero(beside)[0]) + 1
                    # Only a pixel's first colour gives the address away, so all of the segment must be lit.
                    is_sure = len(output.segments) == len(segment.universes) == 1 and beside.sum() == pixels.sum()
                    if others_work and not is_sure:
                        continue
                    changes = in_segment(output, segment, universe=number, address=first) if is_sure else ()
                    yield Hint(
                        "lit_beside", None, "warning" if is_sure and not others_work else "info", message, fix, changes
                    )
                    return


def slots_sent(universe: Universe) -> int:
    return max((len(each.levels or b"") for each in universe.sources.values()), default=0)
