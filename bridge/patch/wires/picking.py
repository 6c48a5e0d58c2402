"""Picks pins that work together, for outputs that have none yet."""

from collections.abc import Sequence
from dataclasses import replace

from bridge.hardware.boards import Board
from bridge.patch.model import Output
from bridge.patch.wires.advice import Advisor, IsFree


def pick_pins(
    placed: Sequence[Output], wanting: Sequence[Output], board: Board, is_free: IsFree | None = None
) -> list[Output] | None:
    """`wanting` with their pins, or None if the board has too few. PIO takes all of them, or none."""
    unplaced = [replace(each, driver="pwm", gpio=None, device=None) for each in wanting]
    has_pio = any(each.driver == "pio" for each in placed)
    for by_pio in (True,) if has_pio else (False, True):
        picked: dict[str, Output] = {}
        # A clocked chip can have only SPI, so no other chip may take that first.
        for output in sorted(unplaced, key=lambda each: not each.chip.clocked):
            options = Advisor([*placed, *picked.values()], board, is_free).places(output, board)
            wants_pio = by_pio and not output.chip.clocked
            best = next((each.output for each in options if each.experimental == wants_pio), None)
            if best is None:
                break
            picked[output.name] = best
        else:
            return [picked[each.name] for each in wanting]
    return None
