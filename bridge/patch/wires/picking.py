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
    has_pio = any(each.driver == "pio" for each in placed)
    for by_pio in (True,) if has_pio else (False, True):
        outputs = list(placed)
        for output in wanting:
            unplaced = replace(output, driver="pwm", gpio=None, device=None)
            options = Advisor(outputs, board, is_free).places(unplaced, board)
            best = next((each.output for each in options if each.experimental == by_pio), None)
            if best is None:
                break
            outputs.append(best)
        else:
            return outputs[len(placed) :]
    return None
