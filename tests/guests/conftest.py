"""Debian under systemd-nspawn, with systemd as its first process, no network, and an emulated Pi."""

import contextlib
import fcntl
import http.client
import itertools
import json
import os
import random
import shutil
import socket
import subprocess
from pathlib import Path

import psutil
import pytest

from bridge import __version__
from tests.conftest import require, require_tools
from tests.rig import desk, lan, pi, wire
from tests.rig.node import until
from tests.simulation import grb

PROJECT = Path(__file__).parents[2]
CACHE, SUITE = PROJECT / "build/guests", os.environ.get("SUITE", "bookworm")
PATCH, PI = "/etc/pixelbridge/patch.toml", "/mnt/pi"
# What the bridge may count on in a Lite image. The second system has what install.sh needs too.
LITE = "systemd,systemd-sysv,dbus,passwd,procps,iproute2,kmod,python3"
_SYSTEMS = {"lite": LITE, "builder": f"{LITE},python3-venv,python3-dev,gcc,libc6-dev,libnss-systemd"}
# A control group and a cgroup2 mount of its own, so that guests run side by side on any host.
_BOOT = """
mount -t cgroup2 none /sys/fs/cgroup
mkdir /sys/fs/cgroup/"$0"
( echo 0 >/sys/fs/cgroup/"$0"/cgroup.procs; exec "$@" ) || true
find /sys/fs/cgroup/"$0" -depth -type d -exec rmdir {} +
"""
_serials = itertools.count()


def package(arch=None):
    arch = arch or subprocess.check_output(["dpkg", "--print-architecture"], text=True).strip()
    path = PROJECT / f"dist/pixelbridge_{__version__}_{arch}.deb"
    require(path.exists(), "the package, which `make deb` builds")
    return path


def cached(name, make):
    """A folder that is made once, by whichever test process needs it first."""
    CACHE.mkdir(parents=True, exist_ok=True)
    with open(CACHE / f"{name}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (CACHE / name).exists():
            make(CACHE / name)
    return CACHE / name


def debian(name, *options, suite=SUITE, prefix=()):
    make = lambda folder: subprocess.run([*prefix, PROJECT / "deploy/debian-root", suite, folder, *options], check=True)
    return cached(f"{suite}-{name}", make)


class Guest:
    def __init__(self, folder, system):
        self.root = folder
        subprocess.run(
            ["cp", "-a", debian(system, "--variant=apt", f"--include={_SYSTEMS[system]}"), folder], check=True
        )
        (folder / "etc/machine-id").write_text("")
        # Raspberry Pi OS 13 has these settings. Debian 12 has no such package, so its guests get 13's file too.
        defaults = debian("sysctl", "--variant=extract", "--include=linux-sysctl-defaults", suite="trixie")
        shutil.copy(defaults / "usr/lib/sysctl.d/50-default.conf", folder / "usr/lib/sysctl.d")
        shutil.copy(package(), folder / "root/new.deb")
        env = {key: value.removeprefix(str(folder)) for key, value in pi.boot(self.path(PI)).items()}
        self.pi_env = [f"{key}={value}" for key, value in env.items() if key.startswith(("VIRTUAL_PI", "LD_PRELOAD"))]
        self.path("/boot/firmware").symlink_to(f"..{PI}/boot/firmware")
        self.path(f"{PI}/dev/mem").chmod(0o640)
        rig = f"[Service]\nEnvironment={' '.join(self.pi_env)}\n"
        self.write("/etc/systemd/system/pixelbridge.service.d/rig.conf", f"{rig}ReadWritePaths={PI}\n")
        self.write("/etc/systemd/system/pixelbridge-card.service.d/rig.conf", rig)
        self.boot()

    def boot(self):
        folder = self.root
        flags = "--quiet --private-network --register=no --keep-unit --link-journal=no --resolv-conf=off --boot"
        command = [
            "systemd-nspawn",
            *flags.split(),
            "--console=pipe",
            "--capability=CAP_SYS_RAWIO",
            "--directory",
            folder,
        ]
        name = f"pixelbridge-{os.getpid()}-{next(_serials)}"
        with open(folder.with_suffix(".log"), "w") as log:
            boot = ["unshare", "--mount", "sh", "-ec", _BOOT, name, *command]
            self._process = subprocess.Popen(boot, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        self.pid = until(self._first_process, "the guest to boot", 60)
        self.prefix = [
            "nsenter",
            "--target",
            str(self.pid),
            "--all",
            "env",
            "-i",
            "HOME=/root",
            "PATH=/usr/local/bin:/usr/sbin:/usr/bin",
        ]
        state = lambda: self.run("systemctl is-system-running", status=None).strip()
        until(lambda: self._process.poll() is not None or state() in ("running", "degraded"), "systemd", 60)

    def wait_for_reboot(self):
        """One that it asks for by itself. The guest then ends, and `boot` starts it again."""
        assert self._process.wait(120) in (0, 133)

    def _first_process(self):
        assert self._process.poll() is None, self.root.with_suffix(".log").read_text()
        with contextlib.suppress(psutil.Error):
            family = psutil.Process(self._process.pid).children(recursive=True)
            return next((each.pid for each in family if each.name() == "systemd"), None)

    def path(self, inside):
        return self.root / inside.lstrip("/")

    def write(self, inside, text):
        self.path(inside).parent.mkdir(parents=True, exist_ok=True)
        self.path(inside).write_text(text)

    def run(self, script, status=0, on_pi=False):
        """`on_pi` has it see the emulated Pi's devices."""
        command = [*self.prefix, *self.pi_env * on_pi, "bash", "-c", script]
        result = subprocess.run(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, timeout=600
        )
        assert status in (None, result.returncode), f"{script}\n{result.stdout}\n{self.journal()}"
        return result.stdout

    def journal(self):
        return self.run("journalctl -u pixelbridge -o cat -n 40", status=None)

    def property(self, name):
        return self.run(f"systemctl show --value -p {name} pixelbridge").strip()

    def http(self, path, port=8080, method="GET", body=None, **headers):
        """The status and the body, once the page is up."""

        def attempt():
            page = http.client.HTTPConnection("127.0.0.1", port, timeout=20)
            with self.network(), contextlib.closing(page), contextlib.suppress(OSError, http.client.HTTPException):
                page.request(method, path, body, headers)
                reply = page.getresponse()
                return reply.status, reply.read().decode()

        return until(attempt, "the page", 60)

    def hints(self):
        return {each["code"]: each["message"] for each in json.loads(self.http("/api/status")[1]).get("hints", [])}

    def network(self):
        return lan.entered(f"/proc/{self.pid}/ns/net")

    def lights(self, line):
        """Sends random levels for 1024 pixels until that pin carries them, byte for byte."""
        levels = random.randbytes(3072)

        def shown():
            for number in range(7):
                sock.sendto(desk.art_dmx(number, levels[number * 510 :][:510]), ("127.0.0.1", 6454))
            return (latest := wire.latest(self.path(PI), line)) and latest.data[:3072] == grb(levels)

        with self.network(), socket.socket(type=socket.SOCK_DGRAM) as sock:
            try:
                until(shown, f"the levels on {line}", 60)
            except AssertionError as error:
                raise AssertionError(f"{error}\n{self.journal()}") from None

    def cut_power(self):
        if self._process.poll() is None:
            os.kill(self.pid, 9)
        self._process.wait(60)

    def close(self):
        self.cut_power()
        shutil.rmtree(self.root)


@pytest.fixture
def guest(tmp_path, protected_machine):
    require(lan.available(), "root")
    require_tools("mmdebstrap", "systemd-nspawn", "nsenter")
    with contextlib.ExitStack() as stack:
        yield lambda system="lite": stack.enter_context(
            contextlib.closing(Guest(tmp_path / f"g{next(_serials)}", system))
        )
