"""Which pin reaches which peripheral, on which Raspberry Pi."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

Driver = Literal["pwm", "pcm", "spi", "pio"]

PWM_CHANNELS = {12: 0, 18: 0, 13: 1, 19: 1}
PCM_PIN = 21
# An SPI bus also takes its clock, MISO and chip-select pins. By MOSI pin:
SPI_PINS = {10: range(8, 12), 2: range(4), 6: range(4, 8), 14: range(12, 16), 20: range(18, 22)}
SPI0_SECOND_SELECT = 7  # SPI0 holds it too, unless it is enabled with this line:
SPI0_ONE_SELECT = "dtoverlay=spi0-1cs"
PINS = sorted({*PWM_CHANNELS, PCM_PIN, *SPI_PINS})  # those that need no `driver` key
# By GPIO.
HEADER_PINS = 27, 28, 3, 5, 7, 29, 31, 26, 24, 21, 19, 23, 32, 33, 8, 10, 36, 11, 12, 35, 38, 40, 15, 16, 18, 22, 37, 13
PIO_PINS = range(4, 28)
PIO_DEVICE = "/dev/pio0"


@dataclass(frozen=True)
class Board:
    name: str
    spi_clock_hz: int
    spi_buses: Mapping[int, int] = field(hash=False)  # by MOSI pin
    spi_dma_buses: frozenset[int]  # the others are fed by interrupts, and pause for a clock after each byte
    most_spi_dma: int  # so many buses can have DMA at once
    spi_may_pause: bool = False  # users report that pause even with DMA
    spi_unbroken_bytes: int | None = None
    spi_multiple: int = 1  # DMA reads a write of any other length byte by byte, and may then fall behind
    core_mhz: tuple[int, int] | None = None  # the core clock's default range, where SPI depends on it
    crystal_hz: int | None = None  # None where rpi_ws281x cannot run
    dma_channels: tuple[int, ...] = ()  # for PWM and PCM, best first: those that the kernel hands out last
    has_pio: bool = False

    def drives(self, driver: Driver, gpio: int | None) -> bool:
        if driver == "spi":
            return gpio is None or gpio in self.spi_buses
        return self.has_pio if driver == "pio" else self.crystal_hz is not None

    def lacks_dma(self, bus: int | None) -> bool:
        return bus in self.spi_buses.values() and bus not in self.spi_dma_buses

    def spi_overlay(self, bus: int) -> str:
        if bus == 0:
            return "dtparam=spi=on"
        return f"dtoverlay=spi{bus}-1cs{'-pi5' if self.has_pio and bus != 1 else ''}"


# rpi_ws281x recommends channel 10. On a Pi 3 the kernel's fifth user gets channel 9; on a Pi 4, 11 to 14 are another
# engine. Channel 5 belongs to the SD card.
PI3 = Board(
    "Pi 3",
    spi_clock_hz=250_000_000,
    spi_buses={10: 0},
    spi_dma_buses=frozenset({0}),
    most_spi_dma=1,
    spi_unbroken_bytes=65_532,
    core_mhz=(250, 400),
    crystal_hz=19_200_000,
    dma_channels=(10, 13, 14),
)
PI4 = Board(
    "Pi 4",
    spi_clock_hz=500_000_000,
    spi_buses={10: 0, 2: 3, 6: 4, 14: 5, 20: 6},
    spi_dma_buses=frozenset({0}),
    most_spi_dma=1,
    spi_may_pause=True,
    spi_unbroken_bytes=65_532,
    core_mhz=(200, 500),
    crystal_hz=54_000_000,
    dma_channels=(10, 9),
)
# RP1 has eight DMA channels. Each SPI bus that is on takes two, and PIO needs one.
PI5 = Board(
    "Pi 5",
    spi_clock_hz=200_000_000,
    spi_buses={10: 0, 20: 1, 2: 2, 6: 3, 14: 5},
    spi_dma_buses=frozenset({0, 1, 2, 3, 5}),
    most_spi_dma=4,
    spi_multiple=16,
    has_pio=True,
)
BOARDS = PI3, PI4, PI5


def from_model(model: str) -> Board | None:
    """The family of a device-tree model string. A Zero 2 and anything older count as a Pi 3."""
    if not model.startswith("Raspberry Pi"):
        return None
    generation = re.match(r"Raspberry Pi (?:Compute Module )?([45])", model)
    return {"4": PI4, "5": PI5}[generation[1]] if generation else PI3


def driver_for(gpio: int | None) -> Driver:
    """The driver of a pin whose output has no `driver` key."""
    return "pwm" if gpio in PWM_CHANNELS else "pcm" if gpio == PCM_PIN else "spi"
