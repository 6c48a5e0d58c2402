"""Settings of a Pi that let the bridge start, and then garble its pixels. It only reads."""

import re
from collections.abc import Iterator, Sequence

from bridge.hardware.boards import LONGEST_CHAIN, Board
from bridge.machine import devices
from bridge.machine.devices import CONFIG_TXT, Finding, boot_fix
from bridge.patch.model import Output

_BLACKLIST = "/etc/modprobe.d/pixelbridge.conf"
_SECTIONS = {"Pi 3": ("pi3", "pi3+", "pi02"), "Pi 4": ("pi4", "pi400", "cm4"), "Pi 5": ("pi5", "pi500", "cm5")}


def _settings(board: Board) -> dict[str, str]:
    """config.txt as the firmware reads it: sections for other boards are skipped, and the last value counts."""
    settings, applies = {}, True
    for line in devices.read(CONFIG_TXT).splitlines():
        line = line.partition("#")[0].strip()
        if section := re.fullmatch(r"\[(.*)\]", line):
            applies = section[1].lower() in ("all", *_SECTIONS[board.name])
        elif applies:
            for setting in line.removeprefix("dtparam=").split(",") if line.startswith("dtparam=") else [line]:
                key, _, value = setting.partition("=")
                settings[key.strip()] = value.strip() or "on"
    return settings


def _turn_off(topic: str, parameter: str, message: str) -> Finding:
    """Changed where it stands: a dtparam added after a dtoverlay line may go to that overlay."""
    fix = f"change dtparam={parameter}=on to dtparam={parameter}=off in {CONFIG_TXT}, then reboot"
    return Finding(topic, message, fix, ((CONFIG_TXT, f"dtparam={parameter}=off"),))


def inspect(outputs: Sequence[Output], board: Board) -> Iterator[Finding]:
    settings = _settings(board)
    drivers = {output.driver for output in outputs if not output.gpio or board.drives(output.gpio)}
    if "spi" in drivers and board.pinned_clock:
        if lacking := [line for line in board.pinned_clock if settings.get(line.split("=")[0]) != line.split("=")[1]]:
            yield boot_fix(
                "core clock", "it is not pinned, and SPI pulses stretch when it changes", CONFIG_TXT, *lacking
            )
        else:
            yield Finding("core clock", "it is pinned")
    if "pwm" in drivers:
        turned_on = settings.get("audio") == "on"
        if turned_on:
            yield _turn_off("audio", "audio", "analogue audio is on, and it uses PWM too")
        if re.search(r"^snd_bcm2835\b", devices.read("/proc/modules"), re.MULTILINE):
            yield boot_fix("audio", "the analogue audio driver is loaded", _BLACKLIST, "blacklist snd_bcm2835")
        elif not turned_on:
            yield Finding("audio", "analogue audio is off")
    if "pcm" in drivers and settings.get("i2s") == "on":
        yield _turn_off("audio", "i2s", "I2S audio is on, and it uses PCM too")
    pins = {output.gpio for output in outputs}
    if 2 in pins and settings.get("i2c_arm") == "on":
        yield _turn_off("pin", "i2c_arm", "I2C is on, and it uses GPIO 2 too")
    if 14 in pins and settings.get("enable_uart") == "1":
        fix = f"remove enable_uart=1 from {CONFIG_TXT}, then reboot"
        yield Finding("pin", "the serial port is on, and it uses GPIO 14 too", fix)
    for output in outputs:
        if output.pixels > (most := LONGEST_CHAIN.get(output.driver, output.pixels)):
            message = f'"{output.name}" has {output.pixels} pixels, and {output.driver.upper()} takes about {most}'
            yield Finding("pin", message, "split the chain over two outputs")
