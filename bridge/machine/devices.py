"""What this machine is, and whether it can drive a patch. It only reads."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from bridge.hardware.boards import SPI0_ONE_SELECT, SPI0_SECOND_SELECT, SPI_PINS, Board, from_model
from bridge.patch.model import Output
from bridge.patch.wiring import Pin, WirePlan, clashes, plan_wires, spi_bus

CONFIG_TXT, CMDLINE_TXT = "/boot/firmware/config.txt", "/boot/firmware/cmdline.txt"
_ROOMY_BUFSIZ = 65536


@dataclass(frozen=True)
class Finding:
    """`fix` is None when all is well. `boot` holds the lines of boot configuration that the fix asks for."""

    topic: str
    message: str
    fix: str | None = None
    boot: tuple[tuple[str, str], ...] = ()


def read(path: str) -> str:
    with contextlib.suppress(OSError):
        return Path(path).read_text(errors="replace").strip("\0\n ")
    return ""


def model() -> str:
    return read("/proc/device-tree/model")


def this_board() -> Board | None:
    return from_model(model())


def boot_fix(topic: str, message: str, path: str, *lines: str) -> Finding:
    where = f"the one line of {path}" if path == CMDLINE_TXT else path
    return Finding(
        topic, message, f"add {' and '.join(lines)} to {where}, then reboot", tuple((path, each) for each in lines)
    )


def pin_findings(outputs: Sequence[Output], board: Board | None) -> Iterator[Finding]:
    for output in outputs:
        if board and output.gpio and not board.drives(output.gpio):
            pins = " or ".join(str(gpio) for gpio in board.spi_buses)
            message = f'"{output.name}": a {board.name} cannot send pixels by {output.driver.upper()} on {output.pin}'
            yield Finding("pin", message, f"move the chain to an SPI pin: gpio = {pins}")
        else:
            yield Finding("pin", f'"{output.name}": {output.pin}, by {output.driver.upper()}')


def inspect(outputs: Sequence[Output], board: Board | None) -> Iterator[Finding]:
    """Everything without which the hardware cannot be opened."""
    if board is None and any(output.gpio for output in outputs):
        fix = "add --simulate to run without hardware, or give each output the `device` of a spidev"
        yield Finding("board", "this machine is not a Raspberry Pi, so it has no GPIO pins", fix)
        return
    pins = list(pin_findings(outputs, board))
    yield from pins
    usable = [output for output, finding in zip(outputs, pins, strict=True) if not finding.fix]
    for pin, _, reason in clashes((Pin(o.name, o.gpio, o.device, o.bit_rate) for o in usable), board):
        cause, _, fix = reason.partition("; ")
        yield Finding("pin", f'"{pin.name}": {cause}', fix)
    plans = plan_wires(usable, board)
    if any(plan.dma_channel for plan in plans):
        yield _access("/dev/mem", "PWM and PCM need root", "run with sudo, or use SPI (gpio = 10), which needs no root")
    yield from _inspect_spi([plan for plan in plans if plan.device], board)


def _access(device: str, why: str, fix: str) -> Finding:
    if os.access(device, os.R_OK | os.W_OK):
        return Finding("permission", f"{device} can be opened")
    return Finding("permission", f"no permission to open {device}: {why}", fix)


def _inspect_spi(plans: Sequence[WirePlan], board: Board | None) -> Iterator[Finding]:
    needed = 0
    rivals = [plan for plan in plans if SPI0_SECOND_SELECT in SPI_PINS.get(plan.lines[0].gpio or -1, ())]
    for plan in plans:
        assert plan.device
        bus, line = spi_bus(plan.device), plan.lines[0]
        known_bus = board is not None and bus in board.spi_buses.values()
        if os.path.exists(plan.device):
            yield Finding("spi", f"{plan.device} exists")
            yield _access(plan.device, "it belongs to the spi group", "sudo usermod -aG spi $USER, then log in again")
        elif board and bus is not None and known_bus:
            lines = [SPI0_ONE_SELECT if bus == 0 and rivals else board.spi_overlay(bus)]
            if plan in rivals and os.path.exists("/dev/spidev0.1"):
                lines.insert(0, SPI0_ONE_SELECT)
            yield boot_fix("spi", f"{plan.device} is missing: SPI{bus} is off", CONFIG_TXT, *lines)
        else:
            yield Finding(
                "spi", f"{plan.device} is missing", "enable that SPI bus, or name a device from ls /dev/spidev*"
            )
        size = plan.timing.spi_bytes(line.size)
        if board and board.spi_unbroken_bytes and size > board.spi_unbroken_bytes:
            message = f'"{line.name}" needs {size} bytes in one SPI transfer, '
            message += f"and a {board.name} stops at {board.spi_unbroken_bytes}"
            yield Finding("spi", message, "split the chain over two outputs")
        needed = max(needed, size)
    bufsiz = read("/sys/module/spidev/parameters/bufsiz")
    if needed and bufsiz.isdigit():
        message = f"spidev.bufsiz is {bufsiz}, and a frame needs {needed}"
        if int(bufsiz) < needed:
            yield boot_fix("bufsiz", message, CMDLINE_TXT, f"spidev.bufsiz={max(needed, _ROOMY_BUFSIZ)}")
        else:
            yield Finding("bufsiz", message)
    elif needed > 4096 and board and not any(os.path.exists(plan.device or "") for plan in plans):
        # With SPI off the module is not loaded. Saying so now saves a second reboot.
        setting = f"spidev.bufsiz={max(needed, _ROOMY_BUFSIZ)}"
        if setting not in read(CMDLINE_TXT).split():
            yield boot_fix("bufsiz", f"spidev.bufsiz will be 4096, and a frame needs {needed}", CMDLINE_TXT, setting)
