"""Lays out an emulated Raspberry Pi in a folder; see virtual_pi.c."""

import functools
import os
import subprocess
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path


@dataclass(frozen=True)
class Board:
    model: str
    revision: int
    peripherals: int
    crystal_hz: int
    core_hz: int
    spi_buses: tuple[int, ...]
    spi_dma: int  # so many of them get DMA, in that order
    kernel_dma: tuple[int, ...] = ()  # with the SD card, Wi-Fi, SPI0 and HDMI audio


BOARDS = {
    "pi3": Board(
        "Raspberry Pi 3 Model B Rev 1.2", 0xA02082, 0x3F000000, 19_200_000, 250_000_000, (0,), 1, (2, 4, 5, 8, 9)
    ),
    "pi4": Board(
        "Raspberry Pi 4 Model B Rev 1.4",
        0xC03114,
        0xFE000000,
        54_000_000,
        500_000_000,
        (0, 3, 4, 5, 6),
        1,
        (2, 4, 5, 6, 7),
    ),
    "pi5": Board("Raspberry Pi 5 Model B Rev 1.0", 0xD04170, 0, 54_000_000, 200_000_000, (0, 1, 2, 3, 5), 4),
}


@functools.cache
def _library() -> bytes:
    source = Path(__file__).with_name("virtual_pi.c")
    with tempfile.TemporaryDirectory() as folder:
        built = Path(folder, "virtual_pi.so")
        flags = ["-O2", "-Wall", "-U_FORTIFY_SOURCE", "-shared", "-fPIC"]
        subprocess.run(["cc", *flags, source, "-o", built, "-ldl"], check=True)
        return built.read_bytes()


def boot(root: Path, board_name: str = "pi4", spi_bufsiz: int = 65536, quirks: str = "", **changes) -> dict[str, str]:
    """Return the environment in which a process sees this board's devices. `changes` are fields of the board."""
    board = replace(BOARDS[board_name], **changes)
    files = {
        "proc/cpuinfo": f"Revision\t: {board.revision:x}\nModel\t\t: {board.model}\n".encode(),
        "proc/device-tree/model": board.model.encode() + b"\0",
        "proc/device-tree/system/linux,revision": board.revision.to_bytes(4, "big"),
        "boot/firmware/config.txt": b"dtparam=audio=on\n",
        "boot/firmware/cmdline.txt": b"console=tty1 rootwait\n",
        "sys/module/spidev/parameters/bufsiz": f"{spi_bufsiz}\n".encode(),
        **dict.fromkeys(["wire.log", "dev/mem", "dev/gpiomem", "dev/vcio"], b""),
        **{f"dev/spidev{bus}.0": b"" for bus in board.spi_buses},
        **{f"sys/class/spi_master/spi{bus}/device/uevent": b"" for bus in board.spi_buses},
        **{f"sys/class/spi_master/spi{bus}/device/dma:tx": b"" for bus in board.spi_buses[: board.spi_dma]},
        **{f"sys/class/dma/dma0chan{index}/in_use": b"1\n" for index in range(len(board.kernel_dma))},
        **({"dev/pio0": b"", "pio-state": bytes(8)} if board_name == "pi5" else {}),
        "proc/mounts": b"/dev/mmcblk0p2 / ext4 rw,noatime 0 0\n",
        "proc/sys/kernel/osrelease": b"6.12.47+rpt-rpi-v8\n",
        "sys/class/thermal/thermal_zone0/temp": b"47225\n",
        "sys/class/hwmon/hwmon0/name": b"cpu_thermal\n",
        "sys/class/hwmon/hwmon1/name": b"rpi_volt\n",
        "sys/class/hwmon/hwmon1/in0_lcrit_alarm": b"0\n",
        "sys/devices/platform/soc/soc:firmware/get_throttled": b"0\n",
        "quirks": quirks.encode(),
    }
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(content)
    for name in ("dev/mem", "dev/gpiomem"):
        os.truncate(root / name, 1 << 32)  # sparse
    if board_name == "pi5":
        (root / "dev/pio0").chmod(0o660)
    library = root / "virtual_pi.so"
    library.write_bytes(_library())
    return {
        **os.environ,
        "LD_PRELOAD": str(library),
        "VIRTUAL_PI": str(root),
        "VIRTUAL_PI_PERIPHERALS": str(board.peripherals),
        "VIRTUAL_PI_CRYSTAL_HZ": str(board.crystal_hz),
        "VIRTUAL_PI_CORE_HZ": str(board.core_hz),
        "VIRTUAL_PI_KERNEL_DMA": str(sum(1 << channel for channel in board.kernel_dma)),
        "VIRTUAL_PI_SPI_BUFSIZ": str(spi_bufsiz),
    }
