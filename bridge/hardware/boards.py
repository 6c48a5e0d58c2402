"""Which pin reaches which peripheral, on which Raspberry Pi."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

Driver = Literal["pwm", "pcm", "spi"]

PWM_CHANNELS = {12: 0, 18: 0, 13: 1, 19: 1}
PCM_PIN = 21
# An SPI bus also takes its clock, MISO and chip-select pins. By MOSI pin:
SPI_PINS = {10: range(8, 12), 2: range(4), 6: range(4, 8), 14: range(12, 16), 20: range(18, 22)}
SPI0_SECOND_SELECT = 7  # SPI0 holds it too, unless it is enabled with this line:
SPI0_ONE_SELECT = "dtoverlay=spi0-1cs"
LONGEST_CHAIN = {"pwm": 2700, "pcm": 5400}  # in pixels, by rpi_ws281x's README
PINS = sorted({*PWM_CHANNELS, PCM_PIN, *SPI_PINS})


@dataclass(frozen=True)
class Board:
    name: str
    crystal_hz: int | None  # None where rpi_ws281x cannot run
    spi_clock_hz: int
    spi_buses: Mapping[int, int]  # by MOSI pin; only buses with DMA, since the others leave gaps
    spi_unbroken_bytes: int | None
    pinned_clock: tuple[str, ...]  # the config.txt lines that keep the SPI clock steady

    def drives(self, gpio: int) -> bool:
        return gpio in self.spi_buses if gpio in SPI_PINS else self.crystal_hz is not None

    def spi_overlay(self, bus: int) -> str:
        if bus == 0:
            return "dtparam=spi=on"
        return f"dtoverlay=spi{bus}-1cs{'-pi5' if self is PI5 and bus != 1 else ''}"


PI3 = Board("Pi 3", 19_200_000, 250_000_000, {10: 0}, 65_532, ("core_freq=250",))
PI4 = Board(
    "Pi 4", 54_000_000, 500_000_000, {10: 0, 2: 3, 6: 4, 14: 5, 20: 6}, 65_532, ("core_freq=500", "core_freq_min=500")
)
PI5 = Board("Pi 5", None, 200_000_000, {10: 0, 20: 1, 2: 2, 6: 3, 14: 5}, None, ())
BOARDS = PI3, PI4, PI5


def from_model(model: str) -> Board | None:
    """The family of a device-tree model string. A Zero 2 and anything older count as a Pi 3."""
    if not model.startswith("Raspberry Pi"):
        return None
    generation = re.match(r"Raspberry Pi (?:Compute Module )?([45])", model)
    return {"4": PI4, "5": PI5}[generation[1]] if generation else PI3


def driver_for(gpio: int | None) -> Driver:
    return "pwm" if gpio in PWM_CHANNELS else "pcm" if gpio == PCM_PIN else "spi"
