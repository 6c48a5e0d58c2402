import json

from tests.rig.node import output


def findings(bridge):
    result = bridge.call("doctor", "--json")
    report = json.loads(result.stdout)
    assert result.returncode == (not report["ok"])
    return {check["topic"]: check["fix"] for check in report["checks"] if not check["ok"]}


def test_doctor_gives_the_line_for_each_fault_and_passes_once_they_are_in(node, network):
    bridge = node(output() + output("b", gpio=10), host=network.host(), spi_bufsiz=4096)
    (bridge.folder / "dev/spidev0.0").unlink()
    config = bridge.folder / "boot/firmware/config.txt"
    config.write_text("dtparam=i2c_arm=on,audio=on\n# core_freq_min=500\ncore_freq=500\n[pi3]\ncore_freq_min=500\n")
    assert findings(bridge) == {
        "spi": "add dtparam=spi=on to /boot/firmware/config.txt, then reboot",
        "bufsiz": "add spidev.bufsiz=65536 to the one line of /boot/firmware/cmdline.txt, then reboot",
        "core clock": "add core_freq_min=500 to /boot/firmware/config.txt, then reboot",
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
    bridge = node("".join(chains) + output(pixels=3000), host=network.host())
    for bus in (0, 4):
        (bridge.folder / f"dev/spidev{bus}.0").unlink()
    (bridge.folder / "boot/firmware/config.txt").write_text("dtparam=i2c_arm=on,audio=on\nenable_uart=1\n")
    (bridge.folder / "proc/modules").write_text("snd_bcm2835 24576 1 - Live\n")
    told = bridge.call("doctor").stdout
    wanted = "spi0-1cs", "spi4-1cs", "i2c_arm=off", "enable_uart=1", "audio=off", "blacklist snd_bcm2835", "about 2700"
    assert [each for each in wanted if each not in told] == []
    assert "dtparam=spi=on" not in told


def test_doctor_names_a_wrong_interface(node, network):
    bridge = node(output(gpio=21), host=network.host(), settings={"interface": "eth7"})
    assert findings(bridge) == {"interface": "set interface under [input] to one of lo, eth0"}


def test_check_and_run_warn_of_what_this_board_will_get_wrong(node):
    assert "a Pi 5 cannot send pixels by PWM" in node(output(), board="pi5").call("check").stderr
    assert "analogue audio is on" in node(output()).start().log
