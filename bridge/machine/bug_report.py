"""The facts about a machine that a bug report needs. Nothing in it is secret, or tells one Pi from another."""

import importlib.metadata
import platform
import re
from collections.abc import Iterator

from bridge import __version__
from bridge.machine import running
from bridge.machine.config_txt import ConfigTxt
from bridge.machine.finding import CMDLINE_TXT
from bridge.patch.model import Patch
from bridge.patch.wires.plan import plan_wires

_PACKAGES = "numpy", "rpi_ws281x", "pydantic", "aiohttp"
_OPTIONS = re.compile(r"(core|gpu|arm)_freq|force_turbo|enable_uart|hdmi_enable_4kp60|arm_64bit|arm_boost")
_KERNEL_OPTIONS = "spidev.", "console=", "isolcpus=", "snd_bcm2835."  # the rest may hold a password


def bug_report(patch: Patch) -> Iterator[str]:
    system = re.search(r'^PRETTY_NAME="?([^"\n]*)', running.read("/etc/os-release"), re.MULTILINE)
    revision, board = running.revision(), running.this_board()
    yield f"Board: {running.model() or 'not a Raspberry Pi'}" + (f", revision {revision:x}" if revision else "")
    yield f"System: {system[1] if system else platform.system()}"
    yield f"Kernel: {running.kernel()} on {platform.machine()}, {running.read('/proc/sys/kernel/version')}"
    packages = ", ".join(map(_version, _PACKAGES))
    yield f"Versions: pixelbridge {__version__}, Python {platform.python_version()}, {packages}"
    yield from ("", "Outputs")
    channels = {line.name: plan.dma_channel for plan in plan_wires(patch.outputs, board) for line in plan.lines}
    for each in patch.outputs:
        how = each.driver.upper() + (f" on DMA channel {channels[each.name]}" if channels[each.name] else "")
        yield f'  "{each.name}": {each.pixels} x {each.chip.name} on {each.pin}, {how}, {each.bit_rate} bit/s'
    yield from ("", "Boot lines that apply")
    for setting in ConfigTxt().settings:
        if setting.kind != "option" or _OPTIONS.match(setting.name):
            parameters = f",{setting.value}" * (setting.kind == "dtoverlay" and bool(setting.value))
            yield f"  {setting.file.rpartition('/')[2]}: {setting}{parameters}" + " (perhaps)" * (not setting.certain)
    for title, path in (("cmdline.txt", CMDLINE_TXT), ("booted with", "/proc/cmdline")):
        options = [each for each in running.read(path).split() if each.startswith(_KERNEL_OPTIONS)]
        yield f"  {title}: {' '.join(options) or 'nothing that matters here'}"
    booted = [f"{key}={value}" for key, value in running.firmware_settings().items() if _OPTIONS.match(key)]
    yield from (f"  firmware: {' '.join(booted) or 'vcgencmd gave no answer'}", "")


def _version(package: str) -> str:
    try:
        return f"{package} {importlib.metadata.version(package)}"
    except importlib.metadata.PackageNotFoundError:
        return f"no {package}"
