"""`make image` on a stand-in for Raspberry Pi OS, and its result from the first switching on, with no login."""

import random
import re
import subprocess

from tests.conftest import require_tools
from tests.guests import stand_in
from tests.guests.conftest import PROJECT, package
from tests.guests.stand_in import read, run, switch_on, write
from tests.guests.test_arm64 import clocked_out
from tests.rig import desk
from tests.simulation import grb

# How Imager applies its settings to Raspberry Pi OS 12.
IMAGER = " systemd.run=/boot/firmware/firstrun.sh systemd.run_success_action=reboot"
IMAGER += " systemd.unit=kernel-command-line.target"
FIRST_RUN = b"""#!/bin/sh
echo imager >/etc/hostname
sed -i 's| systemd.run.*||' /boot/firmware/cmdline.txt
"""


def lights(image, pixels):
    """Returns how often it booted, and the last boot's console."""
    levels = random.randbytes(pixels * 3)
    for number in range(3):
        write(image, f"packet{number}", desk.art_dmx(number, levels[510 * number :][:510].ljust(2, b"\0")))
    consoles, pins = switch_on(image)
    print(consoles[-1], read(image, "pixelbridge/result.txt").decode())
    assert grb(levels) in clocked_out(pins)
    return len(consoles), consoles[-1]


def test_from_the_base_to_light_and_then_an_edit_in_notepad(tmp_path, protected_machine):
    require_tools("qemu-system-aarch64", "qemu-aarch64-static", "dtc", "depmod", "cpio", "mkfs.vfat", "mcopy", "sfdisk")
    base, image = tmp_path / "base.img", tmp_path / "card.img"
    stand_in.build(base)
    run("xz", "-0", "-T0", "--keep", base)
    run("env", "XZ_LEVEL=-0", PROJECT / "deploy/build-image", f"{base}.xz", package("arm64"), f"{image}.xz")
    run("xz", "--decompress", f"{image}.xz")
    assert all(read(base, name) == read(image, name) for name in ("cmdline.txt", "config.txt"))
    assert run("sfdisk", "--disk-id", image) == b"0x5eed5eed\n"
    inside = lambda request: run("debugfs", "-R", request, f"{image}?offset={stand_in.ROOT_AT}", text=True)
    assert not inside("cat /etc/machine-id") and "$" not in inside("cat /etc/shadow")
    assert set(inside("ls -p /etc/pixelbridge").split("/")[5::7]) == {".", "..", "recordings"}

    write(image, "firstrun.sh", FIRST_RUN)
    write(image, "cmdline.txt", (stand_in.CMDLINE + IMAGER).encode())
    boots, console = lights(image, 300)
    assert boots == 3  # one reboot is Imager's
    assert re.search(r"imager\.local;169\.254\.[\d.]+;8080", console) and "/first-boot-done" in console
    token = re.search(rb"Its token is (\S+)", read(image, "pixelbridge/result.txt"))[1]

    typed = read(image, "pixelbridge/patch.toml").decode().replace("= 300", "= 340").replace("# hostname", "hostname")
    write(image, "pixelbridge/patch.toml.txt", typed.encode("utf-16"))
    boots, console = lights(image, 340)  # which needs a larger spidev.bufsiz
    assert boots == 2 and "truss.local" in console and token in read(image, "pixelbridge/result.txt")

    again = [PROJECT / "deploy/build-image", image, package("arm64"), tmp_path / "used.img.xz"]
    assert "holds a password, a key or a patch" in subprocess.run(again, capture_output=True, text=True).stderr
    for each in (base, image):
        each.unlink()
