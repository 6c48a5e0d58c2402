"""Whether the devices that a patch needs are there, and can be opened."""

import os
import re
from collections.abc import Iterator, Sequence

from bridge.hardware.boards import PIO_DEVICE, SPI0_ONE_SELECT, SPI0_SECOND_SELECT, Board
from bridge.hardware.timing import PIO_BYTES_A_BYTE
from bridge.machine import running
from bridge.machine.finding import CMDLINE_TXT, CONFIG_TXT, Finding, boot_fix
from bridge.patch.model import Output
from bridge.patch.wires.advice import Advisor
from bridge.patch.wires.plan import WirePlan, gpios, plan_wires, spi_bus

_DEFAULT_BUFSIZ, _ROOMY_BUFSIZ = 4096, 65536
_PIO_KERNEL = 6, 12, 47  # of September 2025. Earlier ones time out on long transfers, or feed them badly
_UPGRADE = "sudo apt update && sudo apt full-upgrade"
_UDEV_RULE = 'SUBSYSTEM=="*-pio", GROUP="gpio", MODE="0660"'


def inspect(outputs: Sequence[Output], board: Board | None, advisor: Advisor) -> Iterator[Finding]:
    plans = plan_wires(outputs, board)
    if dma := [output for output in outputs if output.driver in ("pwm", "pcm")]:
        finding = _access("/dev/mem", "PWM and PCM need root", "run with sudo")
        if finding.fix and len(dma) == 1 and (move := advisor.move(dma[0], lambda moved: moved.driver == "spi")):
            finding = _access("/dev/mem", "PWM and PCM need root", f"run with sudo; or, to need no root, {move}")
        yield finding
    for plan in plans:
        if board and plan.dma_channel and running.kernel_has_dma(board, plan.dma_channel):
            message = f"the kernel uses DMA channel {plan.dma_channel}, and {plan.peripheral} has no other left"
            yield Finding("dma", message, f"turn off the sound cards and buses that you do not need in {CONFIG_TXT}")
        if board and plan.peripheral == "PIO":
            yield from _pio(plan, board)
    needs_select = any(SPI0_SECOND_SELECT in gpios(output, board) for output in outputs)
    yield from _spi([plan for plan in plans if plan.timing.driver == "spi"], board, needs_select)


def _access(device: str, why: str, fix: str) -> Finding:
    if os.access(device, os.R_OK | os.W_OK, effective_ids=True):
        return Finding("permission", f"{device} can be opened")
    return Finding("permission", f"no permission to open {device}: {why}", fix, fatal=True)


def _pio(plan: WirePlan, board: Board) -> Iterator[Finding]:
    if not os.path.exists(PIO_DEVICE):
        fix = f"update the kernel and the bootloader ({_UPGRADE}; sudo rpi-eeprom-update -a), then reboot"
        yield Finding("pio", f"{PIO_DEVICE} is missing", fix, fatal=True)
    elif os.stat(PIO_DEVICE).st_mode & 0o060 != 0o060:
        fix = f"put {_UDEV_RULE} into /etc/udev/rules.d/60-pixelbridge.rules, then reboot"
        message = f"{PIO_DEVICE} is not open to the gpio group, so only root can use it"
        yield Finding(
            "permission", message, fix, fatal=not os.access(PIO_DEVICE, os.R_OK | os.W_OK, effective_ids=True)
        )
    else:
        yield _access(PIO_DEVICE, "it belongs to the gpio group", "sudo usermod -aG gpio $USER, then log in again")
    if version := tuple(map(int, re.findall(r"\d+", running.kernel())[:3])):
        size = max(line.size for line in plan.lines) * PIO_BYTES_A_BYTE
        if version < _PIO_KERNEL:
            message = f"kernel {running.kernel()} is older than {'.'.join(map(str, _PIO_KERNEL))}"
            yield Finding(
                "kernel", f"{message}, and may time out on PIO transfers of {size} bytes", f"{_UPGRADE}, then reboot"
            )
        else:
            yield Finding("kernel", f"kernel {running.kernel()} is recent enough for PIO")
    buses = [
        bus for bus in board.spi_buses.values() if running.spi_has_dma(bus) or os.path.exists(f"/dev/spidev{bus}.0")
    ]
    if len(buses) >= board.most_spi_dma:
        message = f"{len(buses)} SPI buses are on, which leaves no DMA channel for PIO"
        yield Finding("dma", message, f"turn all but {board.most_spi_dma - 1} of them off in {CONFIG_TXT}, then reboot")


def _spi(plans: Sequence[WirePlan], board: Board | None, needs_select: bool) -> Iterator[Finding]:
    for plan in plans:
        assert plan.device
        bus = spi_bus(plan.device)
        if os.path.exists(plan.device):
            yield Finding("spi", f"{plan.device} exists")
            yield _access(plan.device, "it belongs to the spi group", "sudo usermod -aG spi $USER, then log in again")
        elif board and bus is not None and bus in board.spi_buses.values():
            line = SPI0_ONE_SELECT if bus == 0 and needs_select else board.spi_overlay(bus)
            yield boot_fix("spi", f"{plan.device} is missing: SPI{bus} is off", CONFIG_TXT, line, fatal=True)
        else:
            fix = "enable that SPI bus, or name a device from ls /dev/spidev*"
            yield Finding("spi", f"{plan.device} is missing", fix, fatal=True)
    needed = max((plan.timing.spi_bytes(plan.lines[0].size) for plan in plans), default=0)
    bufsiz, setting = (
        running.spi_bufsiz(),
        f"spidev.bufsiz={max(needed, _ROOMY_BUFSIZ)}",
    )
    if needed and bufsiz:
        message = f"spidev.bufsiz is {bufsiz}, and a frame needs {needed}"
        yield (
            boot_fix("bufsiz", message, CMDLINE_TXT, setting, fatal=True)
            if bufsiz < needed
            else Finding("bufsiz", message)
        )
    elif needed > _DEFAULT_BUFSIZ and board and setting not in running.read(CMDLINE_TXT).split():
        # With SPI off the module is not loaded. Saying so now saves a second reboot.
        is_off = not any(os.path.exists(plan.device or "") for plan in plans)
        message = f"spidev.bufsiz will be {_DEFAULT_BUFSIZ}, and a frame needs {needed}"
        yield from [boot_fix("bufsiz", message, CMDLINE_TXT, setting, fatal=True)] * is_off
