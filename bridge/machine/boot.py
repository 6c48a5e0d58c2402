"""Settings of a Pi that let the bridge start, and then garble its pixels or put its card at risk."""

from collections.abc import Callable, Iterator, Sequence

from bridge.hardware.boards import Board
from bridge.machine import running
from bridge.machine.config_txt import ConfigTxt
from bridge.machine.finding import CONFIG_TXT, Finding, boot_fix
from bridge.machine.pins import I2S_PINS, Holder, turn_off
from bridge.patch.model import Output

_BLACKLIST = "/etc/modprobe.d/pixelbridge.conf"
_4K_CORE_MHZ = 550


def inspect(outputs: Sequence[Output], board: Board, config: ConfigTxt, holders: Sequence[Holder]) -> Iterator[Finding]:
    drivers = {output.driver for output in outputs if not output.chip.clocked}
    if "spi" in drivers and board.core_mhz:
        yield _core_clock(config, board)
    if "pwm" in drivers:
        yield from _audio(config)
    if running.asks_for_overlay() and not running.forgets_changes():
        message = "the overlay file system is asked for, but is not on, so a power cut can still damage the card"
        yield Finding("overlay", message, "with the internet, run sudo apt install overlayroot, then reboot")
    for holder in holders:
        for output in outputs:
            if shared := holder.contested(output, board):
                gpio = output.gpio if output.gpio in shared else shared[0]
                what = "PCM" if output.driver == "pcm" and holder.pins is I2S_PINS else f"GPIO {gpio}"
                message = f'"{output.name}": {holder.what} is on, and it uses {what} too'
                yield Finding("audio" if holder.pins is I2S_PINS else "pin", message, holder.fix, holder.boot)
                break


def _core_range(number: Callable[[str], int | None], board: Board) -> tuple[int, int]:
    """The lowest and highest speed of the core clock, in MHz."""
    assert board.core_mhz
    highest = number("core_freq") or number("gpu_freq") or board.core_mhz[1]
    lowest = (
        highest
        if number("force_turbo")
        else min(number("core_freq_min") or number("gpu_freq_min") or board.core_mhz[0], highest)
    )
    return lowest, highest


def _core_clock(config: ConfigTxt, board: Board) -> Finding:
    assert board.core_mhz
    topic, wanted = "core clock", board.spi_clock_hz // 1_000_000
    message = "the core clock is not pinned, and SPI pulses stretch when it changes"
    booted = running.firmware_settings()
    lowest, highest = _core_range(config.number, board)
    if (
        board.name == "Pi 4"
        and highest < _4K_CORE_MHZ
        and (setting := config.turning_on("option", "hdmi_enable_4kp60"))
    ):
        message = f"{setting} may raise the core clock, and SPI pulses stretch when that changes"
        return Finding(topic, message, turn_off("", (), setting).fix)
    runs_pinned = len(set(_core_range(booted.get, board))) == 1 if booted.get("core_freq") else None
    is_doubtful = any(
        not each.certain for key in ("core_freq", "core_freq_min") for each in config.candidates("option", key)
    )
    if (lowest == highest and runs_pinned is not False) or (runs_pinned and is_doubtful):
        return Finding(topic, "the core clock is pinned")
    if lowest == highest:
        return Finding(topic, message, f"reboot: {CONFIG_TXT} pins it, but the firmware has not read that yet")
    lines = [f"core_freq={wanted}"] * (config.number("core_freq") != wanted)
    minimum = config.candidates("option", "core_freq_min")
    lines += [f"core_freq_min={wanted}"] * (
        (config.number("core_freq_min") if minimum else board.core_mhz[0]) != wanted
    )
    # Under the board's filter, since this clock would be too fast if the card went into an older Pi.
    block = "\n".join([config.family_filter, *lines, "[all]"])
    fix = f"add {' and '.join(lines)} to {CONFIG_TXT} under {config.family_filter}, then reboot"
    return Finding(topic, message, fix, ((CONFIG_TXT, block),))


def _audio(config: ConfigTxt) -> Iterator[Finding]:
    is_loaded = running.has_module("snd_bcm2835")
    if setting := config.turning_on("dtparam", "audio"):
        holder = turn_off("", (), setting)
        yield Finding("audio", "analogue audio is on, and it uses PWM too", holder.fix, holder.boot)
    if is_loaded:
        yield boot_fix("audio", "the analogue audio driver is loaded", _BLACKLIST, "blacklist snd_bcm2835")
    elif not setting:
        yield Finding("audio", "analogue audio is off")
