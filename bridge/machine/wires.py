"""Whether a board's peripherals can carry the patch's chains. It needs no Pi: the board may be a guess."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from bridge.hardware.boards import PIO_PINS, Board
from bridge.machine.finding import Finding
from bridge.patch.model import BUDGET_FPS, Output
from bridge.patch.wires.advice import Advisor, likely_timing
from bridge.patch.wires.plan import by_peripheral, clashes, spi_bus, spi_device, timing_on

_OTHER_NODE = "or move it to another node"
_ENCODE_S = 0.0004  # reported of a Pi 3, for a chain of 30 fps. rpi_ws281x does it while the wire rests


def pins(outputs: Sequence[Output], board: Board, advisor: Advisor, revision: int | None) -> Iterator[Finding]:
    """One finding for each output, and one for each clash that only this board has."""
    for output in outputs:
        driver = output.driver.upper()
        if board.drives(output.driver, output.gpio):
            yield Finding("pin", f'"{output.name}": {output.pin}, by {driver}')
            continue
        message = f'"{output.name}": a {board.name} cannot send pixels by {driver} on {output.pin}'
        if board.dma_channels and output.driver in ("pwm", "pcm"):
            message = f'"{output.name}": {driver} needs rpi_ws281x, which does not know this board'
            message += f" (revision {revision or 0:x})"
        fix = _moved(output, advisor)
        if board.has_pio and output.gpio in PIO_PINS and '"pio"' not in fix:
            stays = advisor.move(output, replace(output, driver="pio").__eq__)
            fix += f", or {stays}" if stays else ""
        yield Finding("pin", message, fix, fatal=True)
    usable = [each for each in outputs if board.drives(each.driver, each.gpio)]
    for pin, _, reason in clashes(usable, board):
        assert isinstance(pin, Output)
        yield Finding("pin", f'"{pin.name}": {reason}', _moved(pin, advisor), fatal=True)


def transfers(
    outputs: Sequence[Output], board: Board, advisor: Advisor, has_dma: Callable[[int], bool | None]
) -> Iterator[Finding]:
    """`has_dma` says what an SPI bus really got, if that is known."""
    unasked = 0  # buses that can have DMA, and of which the system does not say
    for part, members in by_peripheral(outputs, board).items():
        pace, first = timing_on(members, board), members[0]
        for output in members:
            if (most := pace.longest_frame(board)) and output.size > most:
                message = (
                    f'"{output.name}" has {output.size} bytes in a frame, and {part} on a {board.name} carries {most}'
                )
                split = f"split the chain over several outputs, of at most {most // output.chip.pixel_bytes} pixels"
                move = advisor.move(output)
                yield Finding("length", message, f"{split}, or {move}" if move else split, fatal=True)
        if part == "PIO":
            yield Finding("pio", "PIO is experimental: it has been run only on an emulated Pi")
        if first.driver in ("pwm", "pcm"):
            wire_s = pace.frame_s(max(each.size for each in members))
            if wire_s <= 1 / BUDGET_FPS < wire_s + _ENCODE_S * len(members):
                message = f'"{first.name}": {part} leaves a Pi too little time between frames to be sure of 30 fps'
                yield Finding("speed", f"{message}. 1024 RGB pixels leave enough")
        bus = spi_bus(spi_device(first, board))
        if bus is None or bus not in board.spi_buses.values():
            continue
        got = has_dma(bus)
        unasked += got is not False and not board.lacks_dma(bus)
        paused_fps = 1 / replace(pace, pauses=True).frame_s(first.size)
        if pace.clocked == "apa102":  # it waits for its clock, however long
            continue
        if got is False or (got is None and board.lacks_dma(bus)):
            message = f'"{first.name}": {part} has no DMA on {"a" if board.lacks_dma(bus) else "this"} {board.name}'
            message += f", so it reaches {paused_fps:.1f} fps at most, and may tear when the Pi is busy"
            yield Finding("dma", message, _with_dma(first, board, advisor))
        elif got is None and unasked > board.most_spi_dma:
            message = f'"{first.name}": a {board.name} has DMA for {board.most_spi_dma} SPI buses, and this is one more'
            yield Finding(
                "dma", f"{message}, so one of them may tear when the Pi is busy", _with_dma(first, board, advisor)
            )
        else:
            if got:
                yield Finding("dma", f"{part} has DMA")
            if board.spi_may_pause and 1 / likely_timing(members, board).frame_s(first.size) < BUDGET_FPS:
                message = f'"{first.name}": {part} on a {board.name} probably pauses after each byte, and then reaches '
                message += f"{paused_fps:.1f} fps, not {1 / pace.frame_s(first.size):.1f}. `pixelbridge test` can tell"
                yield Finding("speed", message)


def _moved(output: Output, advisor: Advisor) -> str:
    return advisor.move(output) or f"{advisor.nowhere(output)}: free one, {_OTHER_NODE}"


def _with_dma(output: Output, board: Board, advisor: Advisor) -> str:
    if move := advisor.move(
        output, lambda moved: board.lacks_dma(spi_bus(spi_device(output, board))) or moved.driver != "spi"
    ):
        return move
    if board.has_pio:
        return 'turn off an SPI bus, and give its chains driver = "pio" on GPIO 4 to 27: three buses leave DMA for PIO'
    return f"{advisor.nowhere(output)}: try it as it is, {_OTHER_NODE}"
