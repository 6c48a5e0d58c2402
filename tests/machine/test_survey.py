"""The findings about the machine, on a Pi that is only a folder of files."""

import os
import re
from pathlib import Path

import pytest

from bridge.machine import running
from bridge.machine.survey import foresee, survey
from bridge.patch.load import load
from tests.rig import pi
from tests.rig.node import output

ZERO_2 = {"board": "pi3", "model": "Raspberry Pi Zero 2 W Rev 1.0", "revision": 0x902120}
PI3, PI5 = {"board": "pi3"}, {"board": "pi5", "spi_buses": (0, 5)}
PINNED = "core_freq=500\ncore_freq_min=500\n"


def pio(gpio, **keys):
    return output(f"pio {gpio}", gpio=gpio, driver="pio", **keys)


@pytest.fixture
def look(tmp_path, monkeypatch):
    """Returns the faults, as text by topic."""

    def look(patch, config="", files=None, board="pi4", booted=None, **changes):
        root = tmp_path / str(len(list(tmp_path.iterdir())))
        pi.boot(root, board, **changes)
        for name, text in {"boot/firmware/config.txt": config, "patch.toml": patch, **(files or {})}.items():
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_text(text)
        outputs = load(root / "patch.toml").outputs
        on_board = lambda path: f"{root}{path}" if re.match("/(dev|proc|sys|boot)/", str(path)) else path
        with monkeypatch.context() as patched:
            patched.setattr(running, "Path", lambda path: Path(on_board(path)))
            patched.setattr(running, "_library_knows_board", lambda: True)
            patched.setattr(running, "firmware_settings", lambda: booted or {})
            for name in ("stat", "access"):
                real = getattr(os, name)
                patched.setattr(os, name, lambda path, *rest, real=real, **keys: real(on_board(path), *rest, **keys))
            faults = survey(outputs).faults
        return {
            topic: " | ".join(str(each) for each in faults if each.topic == topic)
            for topic in {each.topic for each in faults}
        }

    return look


@pytest.mark.parametrize(
    ("gpio", "config", "machine", "topic", "told"),
    [
        (14, "dtparam=uart0=on", PI5, "pin", "change dtparam=uart0=on to dtparam=uart0=off"),
        (10, f"[cm4]\n{PINNED}", {}, "core clock", "add core_freq=500 and core_freq_min=500"),
        (10, f"[pi400]\n{PINNED}", {}, "core clock", "not pinned"),
        (10, "[pi3]\ncore_freq=250", ZERO_2, "core clock", "add core_freq=250 to"),
        (18, "[pi0]\ndtparam=audio=on", ZERO_2, "audio", "analogue audio is on"),
        (18, "include extra.txt", {}, "audio", "dtparam=audio=off in /boot/firmware/extra.txt"),
        (18, "dtparam=audio", {}, "audio", "dtparam=audio=off"),
        (18, "dtparam=audio=on\ndtoverlay=vc4-kms-v3d\ndtparam=audio=off", {}, "audio", "analogue audio is on"),
        (2, "dtparam=i2c=on", {"board": "pi5", "spi_buses": (2,)}, "pin", "dtparam=i2c=off"),
        (21, "dtoverlay=hifiberry-dacplus", {}, "audio", "remove dtoverlay=hifiberry-dacplus"),
        (18, "dtparam=i2s=true", {}, "audio", "I2S audio is on, and it uses GPIO 18 too"),
        (10, f"{PINNED}hdmi_enable_4kp60=1", {}, "core clock", "remove hdmi_enable_4kp60=1"),
        (10, "core_freq_min=300", PI3, "core clock", "add core_freq=250 and core_freq_min=250"),
        (10, f"[board-type=0x14]\n[pi4]\n{PINNED}", {}, "core clock", "not pinned"),
        (10, f"[gpio4=1]\n[pi4]\n{PINNED}", {}, "core clock", "not pinned"),
        (10, f"[none]\n[pi4]\n{PINNED}", {}, "core clock", "not pinned"),
        (18, "[EDID=VSC-TD2220]\ndtparam=audio=on", {}, "audio", "analogue audio is on"),
        (18, "dtoverlay=spi6-1cs", {}, "pin", "SPI6 is on, and it uses GPIO 18 too"),
        (12, "dtoverlay=gpio-fan", {}, "pin", "the overlay gpio-fan is on"),
    ],
)
def test_a_setting_that_harms_is_found(look, gpio, config, machine, topic, told):
    found = look(
        output(gpio=gpio), config, {"boot/firmware/extra.txt": "include config.txt\ndtparam=audio=on"}, **machine
    )
    assert (found.keys(), told in found[topic]) == ({topic}, True), found


@pytest.mark.parametrize(
    ("gpio", "config", "machine"),
    [
        (10, "core_freq=400\ncore_freq_min=400", PI3),
        (10, "force_turbo=1", {}),
        (10, "[pi02]\ncore_freq=250", ZERO_2),
        (10, f"[cm4]\n[pi4]\n{PINNED}".replace("\n", "\r\n"), {}),
        (10, f"[board-type=0x11]\n[pi4]\n{PINNED}", {}),
        (10, f"[0x12345678]\n{PINNED}", {}),
        (10, f"[gpio4=1]\n{PINNED}", {"booted": {"core_freq": 500, "core_freq_min": 500}}),
        (18, "dtparam=audio=on\n[pi4]\ndtparam=i2c_arm=on,audio=off", {}),
        (18, "[pi5]\ninclude extra.txt\n[0xdeadbeef]\n[pi4]\ndtparam=audio=on", {}),
        (18, "dtoverlay=w1-gpio\ndtoverlay=vc4-kms-v3d\nenable_uart=1", {}),
        (14, "dtparam=uart0=on\ndtparam=uart0=off", PI5),
    ],
)
def test_a_sound_machine_has_no_fault(look, gpio, config, machine):
    files = {"boot/firmware/extra.txt": "dtparam=audio=on", "proc/device-tree/serial-number": "1000000012345678\0"}
    assert look(output(gpio=gpio), config, files, **machine) == {}


def test_the_running_system_is_asked(look):
    assert "reboot" in look(output(gpio=10), PINNED, booted={"core_freq": 500, "core_freq_min": 200})["core clock"]
    tree = {"proc/device-tree/__symbols__/i2s": "/soc/i2s\0", "proc/device-tree/soc/i2s/status": "okay\0"}
    assert "I2S audio is on" in look(output(gpio=21), "", tree)["audio"]
    assert (
        look(output(gpio=21), "[gpio4=1]\ndtparam=i2s=on", tree | {"proc/device-tree/soc/i2s/status": "disabled"}) == {}
    )
    pinmux = "pin 16 (gpio16): (MUX UNCLAIMED) (GPIO UNCLAIMED)\n"
    pinmux += "pin 17 (gpio17): ir-receiver@11 (GPIO UNCLAIMED) function gpio"
    files = {"sys/kernel/debug/pinctrl/1f000d0000.gpio-pinctrl-rp1/pinmux-pins": pinmux}
    assert look(pio(16) + pio(17), "", files, **PI5)["pin"].startswith('"pio 17": the kernel\'s ir-receiver@11 is on')


def test_a_pi_4_bus_without_dma_is_named_with_its_true_rate_and_a_pin_that_is_free(look):
    told = look(output("a") + output("b", gpio=2) + output("c", gpio=6), PINNED)["dma"]
    assert "SPI3 has no DMA on a Pi 4, so it reaches 28.3 fps" in told
    assert re.findall(r"gpio = (\d+)", told) == ["13", "21"]
    full = "".join(output(f"o{gpio}", gpio=gpio) for gpio in (18, 13, 21, 10, 2))
    assert "no free pin of a Pi 4 suits it" in look(full, PINNED)["dma"]


def test_the_fifth_bus_of_a_pi_5_is_warned_of_and_the_one_that_really_went_without_is_named(look, tmp_path):
    five = "".join(output(f"o{gpio}", gpio=gpio) for gpio in (10, 20, 2, 6, 14))
    assert look(five, board="pi5", spi_buses=(5, 3, 2, 1, 0))["dma"].startswith('"o10": SPI0 has no DMA on this Pi 5')
    foreseen = [str(each) for each in foresee(load(tmp_path / "0/patch.toml").outputs) if "Pi 5" in each.message]
    assert [each[:60] for each in foreseen] == ['"o14": a Pi 5 has DMA for 4 SPI buses, and this is one more,']


@pytest.mark.parametrize(
    ("gpio", "chip", "most"), [(18, "ws2815", 3637), (18, "sk6812-rgbw", 2728), (21, "ws2815", 7278)]
)
def test_a_chain_is_limited_by_its_bytes(look, gpio, chip, most):
    assert look(output(gpio=gpio, chip=chip, pixels=most)) == {}
    assert f"of at most {most} pixels" in look(output(gpio=gpio, chip=chip, pixels=most + 1))["length"]


@pytest.mark.parametrize(
    ("patch", "config", "keys", "topic", "told"),
    [
        (pio(9), "", {}, "pin", "SPI0 is on, and it uses GPIO 9 too"),
        (pio(15), "dtparam=uart0=on", {"spi_buses": ()}, "pin", "the serial port is on"),
        (pio(4), "dtoverlay=w1-gpio", {}, "pin", "remove dtoverlay=w1-gpio"),
        (pio(22), "dtoverlay=w1-gpio-pi5,gpiopin=22", {}, "pin", "uses GPIO 22 too"),
        (pio(22), "", {"spi_buses": (0, 1, 2, 3)}, "dma", "leaves no DMA channel for PIO"),
        (pio(22), "", {"files": {"proc/sys/kernel/osrelease": "6.12.19+rpt-rpi-2712"}}, "kernel", "older than 6.12.47"),
        (pio(22, pixels=2731), "", {}, "length", "at most 2730 pixels"),
        (pio(22), "", {"board": "pi4", "spi_buses": ()}, "pin", "a PWM pin: gpio = 18 and no driver key"),
    ],
)
def test_what_stands_in_pios_way(look, patch, config, keys, topic, told):
    found = look(patch, config, **PI5 | keys)
    assert (found.keys(), told in found[topic]) == ({topic}, True), found


def test_advice_avoids_pins_that_the_machine_uses(look):
    told = look(output("a", gpio=10) + output("b"), "dtparam=i2s=on,i2c_arm=on", board="pi5", spi_buses=(0,))["pin"]
    assert told.endswith("move the chain to an SPI pin: gpio = 6")


@pytest.mark.parametrize(("root_type", "is_told"), [("ext4", True), ("overlay", False)])
def test_an_overlay_that_is_asked_for_and_stays_off_is_told(look, root_type, is_told):
    files = {"proc/cmdline": "overlayroot=tmpfs rootwait", "proc/mounts": f"root / {root_type} rw 0 0"}
    assert ("apt install overlayroot" in look(output(), files=files).get("overlay", "")) == is_told


@pytest.mark.parametrize(("keys", "section"), [({}, "[pi4]"), (PI3, "[pi3]"), (ZERO_2, "[pi0]")])
def test_the_core_clock_is_pinned_for_this_kind_of_board_alone(look, keys, section):
    fix = look(output(gpio=10), **keys)["core clock"]
    lines = "\n".join([section, *re.findall(r"core_freq\w*=\d+", fix)])
    assert f"under {section}" in fix and "core clock" not in look(output(gpio=10), lines, **keys)
