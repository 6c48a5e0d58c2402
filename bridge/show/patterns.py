"""Test patterns, for the page, `test`, `send` and `demo`."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bridge.common.errors import UsageError
from bridge.common.text import did_you_mean
from bridge.hardware import chips

COLOURS = {
    "red": (255, 0, 0),
    "green": (0, 255, 0),
    "blue": (0, 0, 255),
    "white": (255, 255, 255),
    "amber": (255, 126, 0),
    "yellow": (255, 255, 0),
    "cyan": (0, 255, 255),
    "magenta": (255, 0, 255),
    "black": (0, 0, 0),
}
MOVING = "chase", "rainbow", "flash"
NAMES = (*COLOURS, *MOVING, "count", "pixel", "order")
_CHASE_PIXELS_A_SECOND = 30
_CHASE_GAP = 50
_ORDER_LEVEL = 128
_FLASH_HZ, _FLASH_LEVEL = 2, 96  # well short of full white, which few supplies are sized for


@dataclass(frozen=True)
class Pattern:
    """`number` is the pixel that "pixel" lights, or the byte of each pixel that "order" lights, from 1."""

    name: str
    number: int = 1

    def __post_init__(self) -> None:
        if self.name not in NAMES and self.colour is None:
            known = did_you_mean(self.name, NAMES) or f"; use {', '.join(NAMES)}, or a colour such as ff8000"
            raise UsageError(f'unknown pattern "{self.name[:40]}"{known}')

    @property
    def colour(self) -> tuple[int, ...] | None:
        try:
            spelled = tuple(bytes.fromhex(self.name.removeprefix("#")))
        except ValueError:
            return COLOURS.get(self.name)
        return spelled if len(spelled) == 3 else None

    def draw(self, pixels: int, order: str, elapsed_s: float) -> NDArray[np.float64]:
        """Levels from 0 to 255, a row for each pixel, with the colours in the given order."""
        levels = np.zeros((pixels, len(chips.COLOURS)))
        index = np.arange(pixels)
        if self.name == "order":
            levels[:, self.number - 1] = _ORDER_LEVEL
            return levels[:, : len(order)]
        if self.name == "chase":
            behind = (int(elapsed_s * _CHASE_PIXELS_A_SECOND) - index) % min(_CHASE_GAP, max(pixels, 2))
            levels[:, :3] = (255 * 0.5**behind)[:, None]
        elif self.name == "rainbow":
            hue = (index / min(pixels, 256) - elapsed_s / 4)[:, None] + (0, 2 / 3, 1 / 3)
            levels[:, :3] = 255 * np.clip(np.abs(hue % 1 * 6 - 3) - 1, 0, 1)
        elif self.name == "flash":
            levels[:, :3] = _FLASH_LEVEL * (elapsed_s * _FLASH_HZ % 1 < 0.5)
        elif self.name == "count":
            levels[:, :3] = 0, 0, 24
            levels[9::10, :3], levels[99::100, :3], levels[0, :3] = COLOURS["red"], COLOURS["white"], COLOURS["green"]
        elif self.name == "pixel":
            levels[index == self.number - 1, :3] = 255
        else:
            levels[:, :3] = self.colour
        if "w" in order and self.name == "white":
            levels[:, 3:] = 255
        return levels[:, [chips.COLOURS.index(colour) for colour in order]]
