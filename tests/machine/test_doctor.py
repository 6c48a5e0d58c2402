import json

import pytest

from tests.rig.node import output


def findings(bridge):
    result = bridge.call("doctor", "--json")
    report = json.loads(result.stdout)
    assert result.returncode == (not report["ok"])
    return {check["topic"]: check["fix"] for check in report["checks"] if not check["ok"]}


@pytest.mark.long
def test_doctor_gives_the_line_for_each_fault_and_passes_once_they_are_in(node, network):
    bridge = node(output() + output("b", gpio=10), host=network.host(), spi_bufsiz=4096)
    (bridge.folder / "dev/spidev0.0").unlink()
    config = bridge.folder / "boot/firmware/config.txt"
    config.write_text("dtparam=i2c_arm=on,audio=on\n# core_freq_min=500\ncore_freq=500\n[pi3]\ncore_freq_min=500\n")
    assert findings(bridge) == {
        "spi": "add dtparam=spi=on to /boot/firmware/config.txt, then reboot",
        "bufsiz": "add spidev.bufsiz=65536 to the one line of /boot/firmware/cmdline.txt, then reboot",
        "core clock": "add core_freq_min=500 to /boot/firmware/config.txt under [pi4], then reboot",
        "audio": "change dtparam=audio=on to dtparam=audio=off in /boot/firmware/config.txt, then reboot",
    }
    config.write_text("dtparam=audio=off\n[pi4]\ncore_freq=500\ncore_freq_min=500\n")
    (bridge.folder / "dev/spidev0.0").touch()
    (bridge.folder / "sys/module/spidev/parameters/bufsiz").write_text("65536")
    assert findings(bridge) == {}
    assert "This machine is ready" in bridge.call("doctor").stdout
    assert findings(bridge.start()).keys() == {"port"}


def test_doctor_knows_what_else_uses_a_pin(node, network):
    chains = [output(f"o{gpio}", 1, gpio=gpio) for gpio in (10, 6, 2, 14)]
    bridge = node("".join(chains) + output(pixels=3700), host=network.host())
    for bus in (0, 4):
        (bridge.folder / f"dev/spidev{bus}.0").unlink()
    (bridge.folder / "boot/firmware/config.txt").write_text("dtparam=i2c_arm=on,audio=on\nenable_uart=1\n")
    (bridge.folder / "proc/modules").write_text("snd_bcm2835 24576 1 - Live\n")
    told = bridge.call("doctor").stdout
    wanted = (
        "spi0-1cs",
        "spi4-1cs",
        "i2c_arm=off",
        "enable_uart=1",
        "audio=off",
        "blacklist snd_bcm2835",
        "at most 3637 pixels",
    )
    assert [each for each in wanted if each not in told] == []
    assert "dtparam=spi=on" not in told


def test_doctor_names_a_wrong_interface(node, network):
    bridge = node(output(gpio=21), host=network.host(), settings={"interface": "eth7"})
    assert findings(bridge) == {"interface": "set interface under [input] to one of lo, eth0"}


def test_check_and_run_warn_of_what_this_board_will_get_wrong(node):
    assert "a Pi 5 cannot send pixels by PWM" in node(output(), board="pi5").call("check").stderr
    assert "analogue audio is on" in node(output()).start().log


def test_check_doctor_run_and_the_page_tell_the_same(node, network):
    bridge = node(output() + output("b", gpio=2), host=network.host())
    checks = json.loads(bridge.call("doctor", "--json").stdout)["checks"]
    told = [f"{each['message']}; {each['fix']}" for each in checks if each["fix"]]
    assert {each["topic"] for each in checks if each["fix"]} == {"dma", "core clock", "audio"}
    assert bridge.call("check").stderr.splitlines() == [f"warning: {each}" for each in told]
    log = bridge.start().log
    assert [each for each in told if each not in log] == []
    assert [f"{each['message']}; {each['fix']}" for each in bridge.status()["machine"]] == told


def test_a_board_that_the_library_does_not_know_fails_doctor_as_it_fails_run(node, network):
    keys = {"model": "Raspberry Pi 3 Model A Plus Rev 1.1", "revision": 0x9020E1}
    bridge = node(output(), "pi3", host=network.host(), **keys)
    assert findings(bridge) == {"pin": "move the chain to an SPI pin: gpio = 10"}
    assert "does not know this board (revision 9020e1)" in bridge.call("run").stderr


@pytest.mark.parametrize(
    ("board", "keys", "gpio"), [("pi4", {}, 18), ("pi5", {}, 10), ("pi3", {"revision": 0x9020E1}, 10)]
)
def test_the_starter_suits_the_board(node, board, keys, gpio):
    bridge = node("", board, **keys)
    bridge.file.unlink()
    bridge.call("init")
    assert f"\ngpio = {gpio} " in bridge.file.read_text()


@pytest.mark.long
def test_doctor_asks_the_firmware_and_checks_pios_group(node, network, tmp_path):
    bridge = node(output(gpio=10), host=network.host())
    (bridge.folder / "boot/firmware/config.txt").write_text("core_freq=500\ncore_freq_min=500\n")
    (tmp_path / "vcgencmd").write_text("#!/bin/sh\necho core_freq=500; echo core_freq_min=200\n")
    (tmp_path / "vcgencmd").chmod(0o755)
    bridge.env["PATH"] = f"{tmp_path}:{bridge.env['PATH']}"
    assert findings(bridge)["core clock"].startswith("reboot")
    bridge = node(output(gpio=16, driver="pio"), "pi5", host=network.host(), spi_buses=())
    assert (findings(bridge), json.loads(bridge.call("doctor", "--json").stdout)["needs_root"]) == ({}, False)
    assert "(PIO, experimental)" in bridge.call("check").stdout
    (bridge.folder / "dev/pio0").chmod(0o600)
    assert 'GROUP="gpio"' in findings(bridge)["permission"]


def test_the_report_is_one_block_with_no_secret(node, network):
    bridge = node(output(gpio=10), host=network.host(), web={"token": "sesame"})
    (bridge.folder / "boot/firmware/cmdline.txt").write_text("spidev.bufsiz=65536 wifi.psk=hunter2")
    text = bridge.call("doctor", "--report").stdout
    wanted = (
        "Pi 4 Model B Rev 1.4, revision c03114",
        "6.12.47",
        "rpi_ws281x 5.0.0",
        "config.txt: dtparam=audio=on",
        "FIX core",
    )
    assert [each for each in (*wanted, "cmdline.txt: spidev.bufsiz=65536") if each not in text] == []
    assert (text.splitlines()[:: len(text.splitlines()) - 1], "sesame" in text, "hunter2" in text) == (
        ["```"] * 2,
        False,
        False,
    )
