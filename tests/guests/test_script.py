"""A Pi that install.sh set up at the first release: its upgrades, and its move to the package."""

import shutil
import subprocess
import sys
import tomllib

from tests.guests.conftest import PATCH, PI, PROJECT, SUITE, cached
from tests.guests.test_package import CANNOT_START, PWM, broken
from tests.promises.test_promises import RELEASES
from tests.rig.node import output

OFFLINE = "PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheels"


def download_wheels(folder):
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text())
    wanted = [*project["project"]["dependencies"], *project["build-system"]["requires"], "setuptools", "wheel"]
    wanted.append("pymvr<2")  # for the first release
    pip = [sys.executable, "-m", "pip", "download", "--quiet", "--dest", folder.with_suffix(".part")]
    python = {"bookworm": "3.11", "trixie": "3.13"}[SUITE]
    built = [each for each in wanted if "rpi_ws281x" not in each]
    subprocess.run([*pip, "--only-binary=:all:", "--python-version", python, *built], check=True)
    subprocess.run([*pip, "--no-deps", "--no-binary=rpi_ws281x", *set(wanted) - set(built)], check=True)
    folder.with_suffix(".part").rename(folder)


def test_from_the_first_release_by_the_script_and_then_to_the_package(guest):
    pi = guest("builder")
    shutil.copytree(cached(f"{SUITE}-wheels", download_wheels), pi.path("/wheels"))
    pi.path("/old").mkdir()
    subprocess.run(f"git archive {RELEASES[0]} | tar -x -C {pi.path('/old')}", shell=True, cwd=PROJECT, check=True)
    shutil.copytree(
        PROJECT, pi.path("/new"), ignore=shutil.ignore_patterns(".*", "build", "dist", "tests", "__pycache__")
    )
    pi.write("/root/rig.csv", "output,pixels,universe\nchain,1024,1\n")
    pi.write("/root/patch.toml", patch := 'sheet = "rig.csv"\n' + output(universe=None))
    pi.run(f"{OFFLINE} /old/deploy/install.sh --patch /root/patch.toml", on_pi=True)
    pi.lights(PWM)
    first = pi.run("ls /opt/pixelbridge; pixelbridge --version")

    told = pi.run("PIP_RETRIES=0 /new/deploy/install.sh upgrade", status=1, on_pi=True)
    assert len(told.splitlines()) == 2 and "the package needs none" in told
    pi.run(f"cp -r /new /bad; cd /bad; {CANNOT_START}")
    told = pi.run(f"{OFFLINE} /bad/deploy/install.sh upgrade", status=1, on_pi=True)
    assert "the one before it is back" in told and "Installed" not in told
    broken(pi)
    assert "The one from install.sh is back" in pi.run("dpkg -i /root/broken.deb", status=1)
    pi.run("dpkg --purge pixelbridge")
    assert pi.run("ls /opt/pixelbridge; pixelbridge --version") == first and pi.property("UnitFileState") == "enabled"
    pi.lights(PWM)

    pi.run("cp -a /opt/pixelbridge /root/opt; . /new/deploy/service.sh; set_aside; cp /$SET_ASIDE /root/first.tar")
    # With SPI alone, the first release runs as a passing user that has the name of the one to be made.
    pi.run(f"""set -e; systemctl stop pixelbridge; userdel pixelbridge; groupadd -f spi
        rm /etc/systemd/system/pixelbridge.service.d/dma.conf; sed -i 's/gpio = 18/gpio = 10/' {PATCH}
        chmod -R a+rwX {PI}; systemctl daemon-reload; systemctl start pixelbridge; getent passwd pixelbridge""")
    pi.write(PATCH, patch)
    assert "Installed" in pi.run(f"{OFFLINE} /new/deploy/install.sh upgrade", on_pi=True)
    assert pi.property("User") == "pixelbridge"
    pi.lights(PWM)
    pi.run("/new/deploy/install.sh uninstall; ! pgrep -u pixelbridge")

    pi.run("cp -a /root/opt /opt/pixelbridge; tar -C / -xf /root/first.tar; systemctl daemon-reload")
    pi.write("/opt/pixelbridge/notes.txt", "the user's")
    pi.run("systemctl enable --now pixelbridge; dpkg -i /root/new.deb")
    pi.lights(PWM)
    assert (pi.property("User"), pi.property("UnitFileState"), pi.path(PATCH).read_text()) == (
        "pixelbridge",
        "enabled",
        patch,
    )
    assert pi.run(
        "command -v pixelbridge; ls /opt/pixelbridge; readlink -e /etc/systemd/system/multi-user.target.wants/pixel*"
    ).split() == [
        "/usr/bin/pixelbridge",
        "notes.txt",
        "/usr/lib/systemd/system/pixelbridge-card.service",
        "/usr/lib/systemd/system/pixelbridge.service",
    ]
