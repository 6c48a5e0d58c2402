"""The arm64 package in QEMU: SPI through the kernel's own spidev under the unit, and PWM on the emulated Pi."""

import random
import re
import shutil
import subprocess
from pathlib import Path

from tests.conftest import require_tools
from tests.guests.conftest import LITE, debian, package
from tests.rig import desk, pi, wire
from tests.rig.node import output
from tests.simulation import grb

_SYSTEM = f"{LITE},base-files,base-passwd,bash,dash,coreutils,grep,sed,tar,diffutils,findutils,util-linux,mount"
_SYSTEM += ",libc-bin,dpkg,perl-base,init-system-helpers,udev,libstdc++6,busybox-static,linux-image-arm64"
# This root has no record of its packages, so dpkg cannot check the dependencies.
_JOB = """
uname -m; python3 --version
dpkg --force-depends -i /share/new.deb 2>&1 | grep -v '^ \\|dependency problems'
pixelbridge setup --yes --chip ws2812b --pixels 171 --address keep
for each in 1 2 3 4 5; do
  for packet in /share/packet*; do cat $packet >/dev/udp/127.0.0.1/6454; done
  sleep 2
done
systemctl show pixelbridge -p StatusText,User,NRestarts
systemctl stop pixelbridge
env {env} pixelbridge test /share/pwm.toml ff8001 --seconds 3
cp /pi/wire.log /share
"""


def clocked_out(log):
    """The frames on the data pin, read at each rising clock. A one is the longer pulse."""
    data, bits = "0", ""
    for pin, level in re.findall(r"output (\d) to (\d)", log):
        if pin == "1":
            data = level
        elif (pin, level) == ("0", "1"):
            bits += data
        elif (pin, level) == ("2", "1") and (pulses := re.findall("1+", bits)):
            yield int("".join("01"[len(each) > 1] for each in pulses), 2).to_bytes(len(pulses) // 8)
            bits = ""


def test_the_arm64_package_drives_both_kinds_of_pin(tmp_path, protected_machine):
    require_tools("qemu-system-aarch64", "dtc", "depmod", "cpio", "mke2fs", "aarch64-linux-gnu-gcc")
    options = "--variant=extract", "--arch=arm64", "--hook-dir=/usr/share/mmdebstrap/hooks/merged-usr"
    root, share, levels = tmp_path / "root", tmp_path / "share", random.randbytes(513)
    subprocess.run(["cp", "-a", debian("arm64", *options, f"--include={_SYSTEM}"), root], check=True)
    env = pi.boot(root / "pi")
    compile_rig = ["aarch64-linux-gnu-gcc", "-O2", "-U_FORTIFY_SOURCE", "-shared", "-fPIC", "-o", env["LD_PRELOAD"]]
    subprocess.run([*compile_rig, Path(pi.__file__).with_name("virtual_pi.c")], check=True)
    rig = (
        f"{key}={value.removeprefix(str(root))}"
        for key, value in env.items()
        if key.startswith(("VIRTUAL_PI", "LD_PRE"))
    )
    share.mkdir()
    shutil.copy(package("arm64"), share / "new.deb")
    (share / "job.sh").write_text(_JOB.format(env=" ".join(rig)))
    (share / "pwm.toml").write_text(output(pixels=100))
    for number in range(2):
        (share / f"packet{number}").write_bytes(desk.art_dmx(number, levels[510 * number :][:510]))
    subprocess.run([Path(__file__).with_name("arm-vm.sh"), root, share], check=True)
    shutil.rmtree(root)
    print(told := (share / "job.log").read_text())
    assert {"aarch64", "StatusText=Running", "User=pixelbridge"} <= set(told.splitlines())
    assert grb(levels) in clocked_out((share / "pins.log").read_text())
    assert b"\x80\xff\x01" * 100 in [frame.data[:300] for frame in wire.frames(share, "pwm0")]
