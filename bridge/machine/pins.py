"""What else on a Pi uses the header's pins, now or after the next boot."""

import os
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from bridge.hardware.boards import SPI0_ONE_SELECT, SPI0_SECOND_SELECT, SPI_PINS, Board
from bridge.machine import running
from bridge.machine.config_txt import ConfigTxt, Setting
from bridge.machine.finding import CONFIG_TXT
from bridge.patch.model import Output
from bridge.patch.wires.plan import gpios, spi_bus, spi_device

I2S_PINS = range(18, 22)
_SOUND_CARD = re.compile(
    r"hifiberry|iqaudio|allo-|justboom|audioinjector|audiosense|dionaudio|fe-pi|pifi-|pisound|adau|max98357|wm8960"
    r"|rpi-(dac|codeczero|digiamp|proto|cirrus)|merus-amp|i-sabre|ghost-amp|i2s|soundcard|dac\b"
)
# Overlays that take one pin, and the one that they take unless told otherwise.
_ONE_PIN = {"w1-gpio": 4, "w1-gpio-pullup": 4, "gpio-ir": 18, "gpio-ir-tx": 18, "pwm": 18, "pwm-2chan": 18}
_ONE_PIN |= {"pwm-ir-tx": 18, "gpio-fan": 12, "gpio-shutdown": 3, "gpio-poweroff": 26, "pps-gpio": 18}


@dataclass(frozen=True)
class Holder:
    what: str
    pins: Collection[int]
    fix: str
    boot: tuple[tuple[str, str], ...] = ()
    spi_bus: int | None = None  # an output on that very bus is no rival
    only_pio: bool = False

    def contested(self, output: Output, board: Board) -> list[int]:
        """The pins that the output needs too."""
        is_own_bus = output.driver == "spi" and self.spi_bus == spi_bus(spi_device(output, board))
        if is_own_bus or (self.only_pio and output.driver != "pio"):
            return []
        return sorted(set(gpios(output, board)) & set(self.pins))


def turn_off(what: str, pins: Collection[int], setting: Setting) -> Holder:
    if setting.kind != "dtparam":
        return Holder(what, pins, f"remove {setting} from {setting.file}, then reboot")
    # Changed where it stands: a dtparam added after a dtoverlay line may go to that overlay.
    off = f"dtparam={setting.name}=off"
    return Holder(what, pins, f"change {setting} to {off} in {setting.file}, then reboot", ((setting.file, off),))


def holders(config: ConfigTxt, board: Board) -> list[Holder]:
    cards = [each for each in config.overlays() if _SOUND_CARD.search(each.name)]
    serial = [
        config.turning_on("option", "enable_uart"),
        *(each for each in config.overlays() if each.name.startswith("uart0")),
    ]
    if board.has_pio:  # elsewhere UART0 belongs to Bluetooth
        serial.append(config.turning_on("dtparam", "uart0") or config.turning_on("dtparam", "uart0_console"))
    found = [
        *_feature("I2C", (2, 3), [config.turning_on("dtparam", "i2c_arm")], "i2c1"),
        *_feature("I2S audio", I2S_PINS, [config.turning_on("dtparam", "i2s"), *cards], "i2s"),
        *_feature("the serial port", (14, 15), serial, "uart0" if board.has_pio else "serial0"),
        *_spi_buses(config, board),
    ]
    for overlay in config.overlays():
        named = [int(pin) for pin in re.findall(r"\b(?:gpio_?pin|pin2?|i2c_gpio_s\w\w)=(\d+)", overlay.value)]
        if pins := named or [_ONE_PIN[name] for name in [overlay.name.removesuffix("-pi5")] if name in _ONE_PIN]:
            found.append(turn_off(f"the overlay {overlay.name}", pins, overlay))
    known = {pin for each in found for pin in each.pins}
    for pin, device in running.pin_users().items():
        if pin not in known and not device.endswith(".spi"):
            found.append(Holder(f"the kernel's {device}", (pin,), f"turn that off in {CONFIG_TXT}, then reboot"))
    return found


def _feature(what: str, pins: Collection[int], settings: list[Setting | None], label: str) -> Iterator[Holder]:
    is_running = running.is_on(label)
    causes = [each for each in settings if each and (each.certain or is_running is not False)]
    yield from (turn_off(what, pins, each) for each in causes)
    if is_running and not causes:
        yield Holder(what, pins, f"reboot, since {CONFIG_TXT} does not ask for it; if it stays on, a HAT turns it on")


def _spi_buses(config: ConfigTxt, board: Board) -> Iterator[Holder]:
    for mosi, bus in board.spi_buses.items():
        causes = [each for each in config.overlays() if each.name.startswith(f"spi{bus}-")]
        causes += filter(None, [config.turning_on("dtparam", "spi") if bus == 0 else None])
        if causes or os.path.exists(f"/dev/spidev{bus}.0"):
            fix = f"turn SPI{bus} off in {CONFIG_TXT}, then reboot"
            holder = turn_off("", (), causes[0]) if causes else Holder("", (), fix)
            # A bus that no boot line asks for is gone after a reboot, and until then PWM and PCM take its pins.
            yield Holder(f"SPI{bus}", SPI_PINS[mosi], holder.fix, holder.boot, bus, only_pio=not causes)
    if os.path.exists("/dev/spidev0.1"):
        fix = f"add {SPI0_ONE_SELECT} to {CONFIG_TXT}, then reboot"
        yield Holder("SPI0's second chip select", (SPI0_SECOND_SELECT,), fix, ((CONFIG_TXT, SPI0_ONE_SELECT),), 0)
