"""A stand-in for a Raspberry Pi OS Lite image, made from Debian, and a Pi 5 in QEMU that boots such an image.

As the firmware does, `switch_on` takes the kernel's arguments from cmdline.txt and turns SPI0 on by config.txt.
"""

import os
import re
import shutil
import subprocess
from pathlib import Path

from tests.guests.conftest import LITE, PROJECT, debian

BOOT_AT, ROOT_AT = 4 << 20, 132 << 20
CMDLINE = "console=ttyAMA0 quiet panic=-1 root=/dev/vda2 rootwait"
_EARLY = "virtio_mmio", "virtio_blk", "crc32c_generic", "ext4"
_LATE = "virtio_net", "vfat", "nls_cp437", "nls_ascii", "nls_utf8", "spi-gpio", "spidev"
_FILES = {
    "etc/fstab": "/dev/vda1 /boot/firmware vfat defaults 0 0\n/dev/vda2 / ext4 noatime 0 0\n",
    "etc/hostname": "raspberrypi\n",
    "etc/hosts": "127.0.0.1 localhost\n127.0.1.1 raspberrypi\n",
    "etc/machine-id": "",
    "etc/modules-load.d/spi.conf": "spi-gpio\nspidev\n",
    # The real one asks for a user on the screen, and so keeps the boot from ever ending.
    "etc/systemd/system/userconfig.service": "[Service]\nType=oneshot\nExecStart=sleep infinity\n",
    "etc/systemd/system/first-boot.service": "[Unit]\nConditionPathExists=!/first-boot-done\n[Service]\nType=oneshot\n"
    "ExecStart=sh -c 'sleep 45; touch /first-boot-done'\n",
    "etc/systemd/system/desk.service": "[Service]\nExecStart=bash /desk\nStandardOutput=file:/dev/ttyAMA0\n",
    # It stands in for a desk and a laptop, since the guest has no network.
    "desk": """
until [[ $(systemctl show --value -p StatusText pixelbridge) = Running && -d /run/pixelbridge-card ]] &&
  ! systemctl is-active --quiet pixelbridge-card && [[ $(systemctl is-system-running) != stopping ]]; do sleep 3; done
for _ in {1..30}; do avahi-browse -rtp _http._tcp | grep '^=;eth0;IPv4;.*;[0-9.]*;8080' && break; sleep 2; done
for _ in {1..5}; do for packet in /boot/firmware/packet*; do cat $packet >/dev/udp/127.0.0.1/6454; done; sleep 2; done
ls /first-boot-done
systemctl poweroff
""",
}
_SPI = """
/ { aliases { spi0 = "/spi"; };
    spi { compatible = "spi-gpio"; #address-cells = <1>; #size-cells = <0>; num-chipselects = <1>;
          sck-gpios = <&{/pl061@9030000} 0 0>; mosi-gpios = <&{/pl061@9030000} 1 0>; cs-gpios = <&{/pl061@9030000} 2 1>;
          strip@0 { compatible = "rohm,dh2228fv"; reg = <0>; spi-max-frequency = <125000000>; }; }; };
"""


def run(*command, **keys):
    env = os.environ | {"MTOOLS_SKIP_CHECK": "1"}
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, env=env, **keys).stdout


def read(image, name):
    return run("mtype", "-i", f"{image}@@{BOOT_AT}", f"::{name}")


def write(image, name, data):
    run("mcopy", "-o", "-i", f"{image}@@{BOOT_AT}", "-", f"::{name}", input=data)


def _modules(kernel, version, names):
    told = run("modprobe", "-d", kernel, "-S", version, "--show-depends", "-a", *names, text=True)
    return list(dict.fromkeys(Path(each) for each in re.findall(r"^insmod (\S+)", told, re.M)))


def build(image):
    system = f"--include={LITE},udev,network-manager,avahi-daemon,avahi-utils,libstdc++6"
    made = debian("pi-os", "--variant=apt", "--arch=arm64", system, prefix=[PROJECT / "deploy/with-arm64"])
    merged = "--hook-dir=/usr/share/mmdebstrap/hooks/merged-usr"
    kernel = debian("kernel", "--variant=extract", "--arch=arm64", merged, "--include=linux-image-arm64,busybox-static")
    (version,) = os.listdir(kernel / "lib/modules")
    run("depmod", "-b", kernel, version)
    root, initrd = image.with_name("root"), image.with_name("initrd")
    run("cp", "-a", made, root)
    for module in _modules(kernel, version, _LATE):
        run("install", "-D", module, root / module.relative_to(kernel))
    run("depmod", "-b", root, version, stderr=subprocess.DEVNULL)
    for name, text in _FILES.items():
        (root / name).write_text(text)
    (root / "boot/firmware").mkdir()
    for each in ("userconfig", "first-boot", "desk"):
        (root / f"etc/systemd/system/multi-user.target.wants/{each}.service").symlink_to(f"../{each}.service")
    for each in ("systemd-hwdb-update", "ldconfig", "systemd-firstboot", "serial-getty@ttyAMA0", "getty-static"):
        (root / f"etc/systemd/system/{each}.service").symlink_to("/dev/null")

    early = _modules(kernel, version, _EARLY)
    run("install", "-D", "-t", initrd, kernel / "bin/busybox", *early)
    steps = [f"insmod /{each.name}" for each in early]
    steps += ["mkdir -p /dev /new", "mount -t devtmpfs dev /dev", "mount -t ext4 /dev/vda2 /new"]
    lines = ["#!/busybox sh", *(f"/busybox {each}" for each in steps), "exec /busybox switch_root /new /sbin/init"]
    (initrd / "init").write_text("\n".join(lines))
    (initrd / "init").chmod(0o755)

    root_mb = int(run("du", "-sm", root).split()[0]) + 80  # too little room for the package
    run("truncate", "--size", str(ROOT_AT + (root_mb << 20)), image)
    table = f"label-id: 0x5eed5eed\n{BOOT_AT // 512},{(ROOT_AT - BOOT_AT) // 512},c\n{ROOT_AT // 512},,83\n"
    run("sfdisk", "--quiet", image, input=table, text=True)
    run(
        "mkfs.vfat",
        "-F32",
        "-s1",
        "-n",
        "BOOTFS",
        f"--offset={BOOT_AT // 512}",
        image,
        str((ROOT_AT - BOOT_AT) // 1024),
    )
    run("mke2fs", "-qF", "-t", "ext4", "-b4096", "-E", f"offset={ROOT_AT}", "-d", root, image, f"{root_mb}M")
    write(image, "kernel8.img", (kernel / f"boot/vmlinuz-{version}").read_bytes())
    write(image, "initramfs8", run("sh", "-c", "find . | cpio --quiet -o -H newc", cwd=initrd))
    write(image, "cmdline.txt", f"{CMDLINE}\n".encode())
    write(image, "config.txt", b"#dtparam=spi=on\ndtparam=audio=on\n[cm4]\notg_mode=1\n[all]\n")
    shutil.rmtree(root)


def switch_on(image):
    """Until it powers off. Returns each boot's console, and the pins' log of the last."""
    work, consoles = image.parent, []
    qemu = ["timeout", "900", "qemu-system-aarch64", "-cpu", "cortex-a72", "-smp", "2", "-m", "512M", "-no-reboot"]
    qemu += [
        "-display",
        "none",
        "-monitor",
        "none",
        "-netdev",
        "hubport,id=cable,hubid=0",
    ]  # with nothing at its far end
    run(*qemu, "-M", f"virt,dumpdtb={work}/virt.dtb", stderr=subprocess.DEVNULL)
    for name in ("kernel8.img", "initramfs8"):
        (work / name).write_bytes(read(image, name))
    while not consoles or "Restarting system" in consoles[-1]:
        assert len(consoles) < 4, "it reboots for ever"
        tree = run("dtc", "-q", "-I", "dtb", work / "virt.dtb", text=True) + '/ { model = "Raspberry Pi 5 Model B"; };'
        if b"dtparam=spi=on" in read(image, "config.txt").splitlines():
            tree += _SPI
        run("dtc", "-q", "-O", "dtb", "-o", work / "pi.dtb", input=tree, text=True)
        run(
            *qemu,
            *("-M", "virt", "-dtb", work / "pi.dtb", "-kernel", work / "kernel8.img", "-initrd", work / "initramfs8"),
            *("-append", read(image, "cmdline.txt").decode().strip(), "-serial", f"file:{work}/console.log"),
            *("-drive", f"file={image},format=raw,if=none,id=card", "-device", "virtio-blk-device,drive=card"),
            *("-device", "virtio-net-device,netdev=cable", "-trace", "pl061_set_output", "-D", work / "pins.log"),
        )
        consoles.append((work / "console.log").read_text(errors="replace"))
    return consoles, (work / "pins.log").read_text()
