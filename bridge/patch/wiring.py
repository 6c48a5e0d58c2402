"""Which peripheral sends each output, and how fast."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from bridge.hardware.boards import BOARDS, PWM_CHANNELS, SPI_PINS, Board, driver_for
from bridge.hardware.timing import Timing, timing
from bridge.patch.model import Output


@dataclass(frozen=True)
class Pin:
    """What decides whether two outputs can live on one machine."""

    name: str
    gpio: int | None
    device: str | None
    bit_rate: int
    node: str | None = None


@dataclass(frozen=True)
class Line:
    name: str = field(compare=False)  # renaming an output does not reopen its hardware
    gpio: int | None
    size: int


@dataclass(frozen=True)
class WirePlan:
    """One peripheral. PWM may carry two lines, which start together."""

    peripheral: str
    device: str | None
    dma_channel: int | None
    timing: Timing
    lines: tuple[Line, ...]

    @property
    def frame_s(self) -> float:
        return self.timing.frame_s(max(line.size for line in self.lines))


def spi_device(gpio: int | None, device: str | None, board: Board | None) -> str | None:
    bus = board.spi_buses.get(gpio or -1) if board else 0 if gpio == 10 else None
    return device or (None if bus is None else f"/dev/spidev{bus}.0")


def spi_bus(device: str | None) -> int | None:
    found = re.search(r"/spidev(\d{1,6})\.\d+$", device or "")
    return int(found[1]) if found else None


def peripheral(gpio: int | None, device: str | None, board: Board | None) -> str:
    if driver_for(gpio) != "spi":
        return driver_for(gpio).upper()
    device = spi_device(gpio, device, board)
    bus = spi_bus(device)
    return f"SPI{bus}" if bus is not None else device or f"the SPI bus of GPIO {gpio}"


def clashes(pins: Iterable[Pin], board: Board | None) -> Iterator[tuple[Pin, str, str]]:
    """Each output that cannot run beside an earlier one, with the key at fault and the reason."""
    users: dict[str, list[Pin]] = {}
    for pin in pins:
        part = peripheral(pin.gpio, pin.device, board)
        claims = [f"PWM channel {PWM_CHANNELS[pin.gpio]}" if pin.gpio in PWM_CHANNELS else part]
        claims += [f"GPIO {gpio}" for gpio in SPI_PINS.get(pin.gpio or -1, [pin.gpio]) if gpio is not None]
        for claim in [*claims, *(["PWM"] if part == "PWM" else [])]:
            near = (other for other in users.get(claim, []) if None in (pin.node, other.node) or pin.node == other.node)
            other = next(near, None)
            if other and claim != "PWM":
                remedy = "move one of them: GPIO 18, 13, 21 and 10 run side by side (on a Pi 5: 10, 2, 6, 14 and 20)"
                yield pin, "device" if pin.device else "gpio", f'{claim} is already used by "{other.name}"; {remedy}'
                break
            if other and other.bit_rate != pin.bit_rate:
                yield pin, "bit_rate", f'must equal the {other.bit_rate} of "{other.name}": PWM has one clock'
            users.setdefault(claim, []).append(pin)


def possible_boards(output: Output, board: Board | None) -> list[Board]:
    """This board if it has the pin; otherwise all that do."""
    able = [each for each in BOARDS if output.gpio is None or each.drives(output.gpio)]
    return [board] if board in able else able


def slowest_timing(output: Output, board: Board | None) -> Timing:
    timings = (timing(output.driver, each, output.chip, output.bit_rate) for each in possible_boards(output, board))
    return max(timings, key=lambda each: each.symbol_ns)


def plan_wires(outputs: Sequence[Output], board: Board | None) -> list[WirePlan]:
    shared: dict[str, list[Output]] = {}
    for output in outputs:
        shared.setdefault(peripheral(output.gpio, output.device, board), []).append(output)
    plans = []
    for part, members in shared.items():
        members.sort(key=lambda output: PWM_CHANNELS.get(output.gpio or -1, 0))
        first = members[0]
        pace = replace(slowest_timing(first, board), reset_us=max(output.chip.reset_us for output in members))
        lines = tuple(Line(output.name, output.gpio, output.size) for output in members)
        # Channel 10 is the one that rpi_ws281x recommends; others, such as 5, may belong to the SD card.
        dma_channel = None if first.driver == "spi" else 9 if part == "PCM" and "PWM" in shared else 10
        plans.append(WirePlan(part, spi_device(first.gpio, first.device, board), dma_channel, pace, lines))
    return plans


def frame_times(plans: Iterable[WirePlan]) -> dict[str, float]:
    return {line.name: plan.frame_s for plan in plans for line in plan.lines}
