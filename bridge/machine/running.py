"""What the running system says of itself. Each answer is None, or empty, where it cannot say."""

import contextlib
import ctypes
import importlib.util
import os
import re
import subprocess
from dataclasses import replace
from pathlib import Path

from bridge.hardware.boards import Board, from_model

CARD_FAULT = "/run/pixelbridge-card/fault"
_TREE = "/proc/device-tree"
_PI3_DMA_CHANNELS = 2, 4, 5, 8, 9, 10, 11, 12, 13, 14  # the kernel numbers its own from 0, in this order


def read(path: str) -> str:
    with contextlib.suppress(OSError):
        return Path(path).read_text(errors="replace").strip("\0\n ")
    return ""


def model() -> str:
    return read(f"{_TREE}/model")


def revision() -> int | None:
    with contextlib.suppress(OSError):
        return int.from_bytes(Path(f"{_TREE}/system/linux,revision").read_bytes())
    return None


def serial_number() -> int | None:
    text = read(f"{_TREE}/serial-number")
    return int(text, 16) if re.fullmatch(r"[0-9a-fA-F]+", text) else None


def kernel() -> str:
    return read("/proc/sys/kernel/osrelease")


def forgets_changes() -> bool:
    """Whether this Pi's root file system is an overlay, so that what is written lasts only until the next boot."""
    return re.findall(r"^\S+ / (\S+)", read("/proc/mounts"), re.MULTILINE)[-1:] == ["overlay"] and bool(model())


def asks_for_overlay() -> bool:
    """raspi-config writes this, in its new form or its old one, even if it could not fetch the program that obeys."""
    return any(word in read("/proc/cmdline") for word in ("overlayroot=tmpfs", "boot=overlay"))


def spi_bufsiz() -> int | None:
    text = read("/sys/module/spidev/parameters/bufsiz")
    return int(text) if text.isdigit() else None


def this_board() -> Board | None:
    """As this machine is: without PWM and PCM if rpi_ws281x does not know it, and with busy DMA channels last."""
    board = from_model(model())
    if board and board.crystal_hz and not _library_knows_board():
        return replace(board, crystal_hz=None)
    return board and replace(
        board, dma_channels=tuple(sorted(board.dma_channels, key=lambda each: kernel_has_dma(board, each)))
    )


def _library_knows_board() -> bool:
    """Its list of revisions is fixed, and on 64 bits a set warranty bit defeats it. The call only reads."""
    spec = importlib.util.find_spec("_rpi_ws281x")
    if spec is None:
        return True  # the driver says that it is missing
    detect = ctypes.CDLL(spec.origin).rpi_hw_detect
    detect.restype = ctypes.c_void_p
    return bool(detect())


def kernel_has_dma(board: Board, channel: int) -> bool:
    if board.name != "Pi 3":
        return False
    return read(f"/sys/class/dma/dma0chan{_PI3_DMA_CHANNELS.index(channel)}/in_use") not in ("", "0")


def spi_has_dma(bus: int) -> bool | None:
    """The kernel links each channel that a device holds into that device's folder."""
    folder = f"/sys/class/spi_master/spi{bus}/device"
    return os.path.exists(f"{folder}/dma:tx") if os.path.exists(folder) else None


def is_on(label: str) -> bool | None:
    """Whether the device-tree node with this label is enabled."""
    path = read(f"{_TREE}/__symbols__/{label}") or read(f"{_TREE}/aliases/{label}")
    if not path or not os.path.exists(_TREE + path):
        return None
    return read(f"{_TREE}{path}/status") in ("", "ok", "okay")


def has_module(name: str) -> bool:
    return bool(re.search(rf"^{name}\b", read("/proc/modules"), re.MULTILINE))


def firmware_settings() -> dict[str, int]:
    """The numbers that the firmware booted with."""
    with contextlib.suppress(OSError, subprocess.SubprocessError):
        told = subprocess.run(["vcgencmd", "get_config", "int"], capture_output=True, text=True, timeout=2, check=True)
        return {key: int(value) for key, value in re.findall(r"^(\w+)=(\d+)$", told.stdout, re.MULTILINE)}
    return {}


def pin_users() -> dict[int, str]:
    """The function for which a kernel driver holds each header pin. Only root can read it."""
    for controller in ("1f000d0000.gpio-pinctrl-rp1", "fe200000.gpio-pinctrl-bcm2711", "3f200000.gpio-pinctrl-bcm2835"):
        if text := read(f"/sys/kernel/debug/pinctrl/{controller}/pinmux-pins"):
            held = re.findall(r"^pin (\d+) \(\w+\): (?!\(?(?:MUX )?UNCLAIMED)(?:device )?(\S+)", text, re.MULTILINE)
            return {int(gpio): device for gpio, device in held}
    return {}
