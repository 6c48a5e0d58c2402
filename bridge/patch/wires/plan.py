"""Which peripheral sends each output, and how fast."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from bridge.hardware.boards import BOARDS, PIO_DEVICE, PWM_CHANNELS, SPI_PINS, Board, Driver
from bridge.hardware.timing import Timing, pio_timing, timing
from bridge.patch.model import Output

SHARED = "PWM", "PIO"  # peripherals that carry several lines, at one bit rate


@dataclass(frozen=True)
class Pin:
    """What decides whether two outputs can live on one machine."""

    name: str
    driver: Driver
    gpio: int | None
    device: str | None
    bit_rate: int
    node: str | None = None


@dataclass(frozen=True)
class Line:
    name: str = field(compare=False)  # renaming an output does not reopen its hardware
    gpio: int | None
    size: int
    invert: bool = False


@dataclass(frozen=True)
class WirePlan:
    """One peripheral. PWM may carry two lines and PIO 24, which start together."""

    peripheral: str
    device: str | None
    dma_channel: int | None
    timing: Timing
    lines: tuple[Line, ...]

    @property
    def frame_s(self) -> float:
        return self.timing.frame_s(max(line.size for line in self.lines))

    def place_of(self, line: Line) -> str | int | None:
        """What stays the same for a strip across reloads."""
        return self.device if self.timing.driver == "spi" and self.device else line.gpio


def unsuited(output: Output) -> tuple[str, str] | None:
    """The key at fault and the reason, if the output's driver cannot do what the output asks."""
    if output.chip.clocked and output.driver != "spi":
        return "gpio", f"{output.chip.name} has a clock line, which only SPI gives"
    if output.invert and output.driver == "pcm":
        return "invert", "PCM always rests low, so an inverted strip would never latch"
    return None


def spi_device(pin: Pin | Output, board: Board | None) -> str | None:
    bus = board.spi_buses.get(pin.gpio or -1) if board else 0 if pin.gpio == 10 else None
    return pin.device or (None if bus is None or pin.driver != "spi" else f"/dev/spidev{bus}.0")


def spi_bus(device: str | None) -> int | None:
    found = re.search(r"/spidev(\d{1,6})\.\d+$", device or "")
    return int(found[1]) if found else None


def peripheral(pin: Pin | Output, board: Board | None) -> str:
    if pin.driver != "spi":
        return pin.driver.upper()
    device = spi_device(pin, board)
    bus = spi_bus(device)
    return f"SPI{bus}" if bus is not None else device or f"the SPI bus of GPIO {pin.gpio}"


def gpios(pin: Pin | Output, board: Board | None) -> Sequence[int]:
    """All that it takes. An SPI bus has a clock and more."""
    if pin.driver != "spi":
        return [pin.gpio] if pin.gpio else []
    buses = board.spi_buses if board else {10: 0}
    mosi = pin.gpio or next((gpio for gpio, bus in buses.items() if bus == spi_bus(pin.device)), -1)
    return SPI_PINS.get(mosi, ())


def claims(pin: Pin | Output, board: Board | None) -> list[str]:
    """What no other output may use."""
    part = f"PWM channel {PWM_CHANNELS[pin.gpio or 0]}" if pin.driver == "pwm" else peripheral(pin, board)
    return [part] * (part not in SHARED) + [f"GPIO {gpio}" for gpio in gpios(pin, board)]


def clashes(pins: Iterable[Pin | Output], board: Board | None) -> Iterator[tuple[Pin | Output, str, str]]:
    """Each output that cannot run beside an earlier one, with the key at fault and the reason."""
    users: dict[str, list[Pin | Output]] = {}
    for pin in pins:
        part = peripheral(pin, board)
        for claim in claims(pin, board) + [part] * (part in SHARED):
            near = (other for other in users.get(claim, []) if None in (pin.node, other.node) or pin.node == other.node)
            other = next(near, None)
            if other and claim not in SHARED:
                is_another_pin = claim.startswith("GPIO") and claim != f"GPIO {pin.gpio}"
                reason = (
                    f"{part} takes {claim} as well, and " * is_another_pin
                    + f'{claim} is already used by "{other.name}"'
                )
                yield pin, "device" if pin.device else "gpio", reason
                break
            if other and other.bit_rate != pin.bit_rate:
                yield pin, "bit_rate", f'must equal the {other.bit_rate} of "{other.name}": {part} has one clock'
            users.setdefault(claim, []).append(pin)


def possible_boards(outputs: Sequence[Output], board: Board | None) -> list[Board]:
    """This board if it has the outputs' pins; otherwise all that do."""
    able = [each for each in (board, *BOARDS) if each and all(each.drives(o.driver, o.gpio) for o in outputs)]
    return [board] if board and board in able else able


def timing_on(members: Sequence[Output], board: Board, is_known: bool = True) -> Timing:
    """Of the outputs that share one peripheral. A `device` says nothing of its bus unless the board is known."""
    first = members[0]
    if first.driver == "pio":
        found = pio_timing(frozenset(output.chip for output in members), first.bit_rate)
        assert found, "a patch is refused if no timing fits"
        return found
    pauses = bool(is_known or first.gpio) and board.lacks_dma(spi_bus(spi_device(first, board)))
    reset_us = max(output.chip.reset_us for output in members)
    pulses = timing(first.driver, board, first.chip, first.bit_rate)
    return replace(pulses, reset_us=reset_us, pauses=pauses, inverted=first.invert and first.driver == "spi")


def by_peripheral(outputs: Iterable[Output], board: Board | None) -> dict[str, list[Output]]:
    shared: dict[str, list[Output]] = {}
    for output in sorted(outputs, key=lambda each: (each.driver == "pwm") * PWM_CHANNELS.get(each.gpio or -1, 0)):
        shared.setdefault(peripheral(output, board), []).append(output)
    return shared


def boards_for(members: Sequence[Output], board: Board | None, likely: Sequence[Board]) -> list[Board]:
    """`likely` are the boards that have all the machine's pins, of which there may be none."""
    return list(likely) if likely and not board else possible_boards(members, board)


def plan_wires(outputs: Sequence[Output], board: Board | None) -> list[WirePlan]:
    """Where the board is not known, each wire is as slow as on the least favourable one."""
    plans, likely = [], possible_boards(outputs, board)
    shared = by_peripheral(outputs, board)
    for part, members in shared.items():
        boards = boards_for(members, board, likely)
        pace = max((timing_on(members, each, each is board) for each in boards), key=lambda each: each.frame_s(1024))
        lines = tuple(Line(output.name, output.gpio, output.size, output.invert) for output in members)
        device = PIO_DEVICE if part == "PIO" else spi_device(members[0], board)
        dma_channel = boards[0].dma_channels[part == "PCM" and "PWM" in shared] if part in ("PWM", "PCM") else None
        plans.append(WirePlan(part, device, dma_channel, pace, lines))
    return plans


def frame_times(plans: Iterable[WirePlan]) -> dict[str, float]:
    return {line.name: plan.frame_s for plan in plans for line in plan.lines}
