"""The package, from its install to its removal, under a live systemd."""

import itertools
import os
import re
import subprocess
import time

import pytest

from bridge import __version__
from bridge.runtime.process import last_good
from tests.conftest import require_tools
from tests.guests.conftest import PATCH, PI, PROJECT, package
from tests.rig import desk, wire
from tests.rig.node import output, table, until
from tests.rig.sequences import sequence

SPI, PWM = "spidev0.0", "pwm0"
CANNOT_START = "sed -i 's/^    faulthandler.enable()/    raise SystemExit(1)/' bridge/cli/run.py"
HANGS = "sed -i 's/^        sync_addresses = None/        time.sleep(99)/' bridge/runtime/process/loop.py"


def set_up(pi, gpio=10):
    assert "sudo pixelbridge setup" in pi.run("! command -v gcc pip; dpkg -i /root/new.deb")
    told = pi.run(f"pixelbridge setup --yes --pixels 1024 --gpio {gpio}", on_pi=True)
    return re.search(r"Its token is (\S+)", told)[1]


def rights(pi, pid):
    return re.search(r"Uid:\s*(\d+).*CapPrm:\s*(\w+)", pi.run(f"cat /proc/{pid}/status"), re.S).groups()


def broken(pi, edit=CANNOT_START):
    """A later release that reads a patch, and gives no show."""
    pi.run(f"""set -e; rm -rf /root/broken; dpkg-deb -R /root/new.deb /root/broken; cd /root/broken
        (cd usr/lib/pixelbridge/modules; {edit})
        sed -i 's/^Version: {__version__}/Version: 9/' DEBIAN/control; dpkg-deb -Znone -b . /root/broken.deb""")


def test_lintian_finds_no_error():
    require_tools("lintian")
    result = subprocess.run(
        ["lintian", "--allow-root", "--fail-on", "error", package()], capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout + result.stderr


def test_a_node_from_setup_comes_back_from_every_fault(guest):
    pi = guest()
    token = {"Authorization": f"Bearer {set_up(pi)}"}
    pi.lights(SPI)
    assert "--replace" in pi.run("cat /usr/share/bash-completion/completions/pixelbridge")
    assert pi.http("/api/recordings/a", 8080, "PUT", sequence([b"\1"]), **token)[0] == 200
    assert pi.http("/api/record", 8080, "POST", '{"name": "b"}', **token)[0] == 200
    assert not int(rights(pi, pi.property("MainPID"))[1], 16) >> 17 & 1  # SPI needs no CAP_SYS_RAWIO
    shorter = pi.http("/api/patch", **token)[1].replace("pixels = 1024", "pixels = 1023")
    headers = token | {"Content-Type": "application/toml", "If-Match": "*"}
    assert pi.http("/api/patch", 8080, "PUT", shorter, **headers)[0] == 200
    until(lambda: '"pixels": 1023' in pi.http("/api/status")[1])
    assert pi.http("/page/patch/undo", 8080, "POST", **headers)[0] == 200

    for signal in ("KILL", "STOP", "TERM"):
        pid = pi.property("MainPID")
        pi.run(f"kill -{signal} {pid}")
        until(lambda pid=pid: pi.property("MainPID") not in ("0", pid), "a restart", 60)
        pi.lights(SPI)
    pid = pi.property("MainPID")
    reloads = pi.journal().count("reloaded")
    pi.run("systemctl reload pixelbridge")
    until(lambda: pi.journal().count("reloaded") > reloads)
    assert pi.property("MainPID") == pid

    pi.write(PATCH, output(gpio=18) + table("[web]", listen="0.0.0.0:80"))
    pi.lights(PWM)
    pi.http("/healthz", 80)
    uid, capabilities = rights(pi, f"$(pgrep -P {pi.property('MainPID')} -f bridge.web)")
    assert (uid != "0", int(capabilities, 16)) == (True, 0)

    pi.write("/home/tech/show.toml", output(gpio=10))
    pi.run(f"useradd tech; chown -R tech /home/tech; chmod -R go= /home/tech; ln -sf /home/tech/show.toml {PATCH}")
    pi.run("systemctl restart pixelbridge")
    pi.lights(SPI)

    until(lambda: list(last_good.files(pi.path(PATCH)).values()) == [output(gpio=10).encode()])
    pi.run(f"systemctl stop pixelbridge; rm {PATCH}; umask 077; echo nonsense >{PATCH}; systemctl start pixelbridge")
    pi.lights(SPI)
    assert "the last one that worked" in until(lambda: pi.hints().get("patch_rejected"))
    pi.run("systemctl stop pixelbridge; rm /etc/pixelbridge/.*last-good; systemctl start pixelbridge")
    assert "not valid TOML" in until(lambda: pi.hints().get("cannot_start"))
    pi.write(PATCH, output(gpio=18))
    pi.lights(PWM)

    pi.run("systemctl stop pixelbridge; for each in /etc /var /usr; do mount -o bind,ro $each $each; done")
    pi.run("systemctl start pixelbridge")
    pi.lights(PWM)
    assert "Read-only" in pi.http("/api/record", 8080, "POST", '{"name": "c"}')[1]


def test_a_release_that_cannot_start_fails_visibly_and_backs_off_and_removal_keeps_the_show(guest):
    pi = guest()
    set_up(pi, 18)
    pi.write("/etc/pixelbridge/recordings/a.fseq", "kept")
    broken(pi, HANGS)
    assert "does not start" in pi.run("dpkg -i /root/broken.deb", status=1)
    broken(pi)
    told = pi.run("dpkg -i /root/broken.deb", status=1)
    assert "does not start" in told and f"sudo dpkg -i pixelbridge_{__version__}_" in told
    time.sleep(15)  # however busy the machine, a longer wait only makes the test stricter
    assert int(pi.property("NRestarts")) < 12
    pi.run("dpkg -i /root/new.deb")
    pi.lights(PWM)
    pi.run("dpkg --purge pixelbridge; ! pgrep -u pixelbridge")
    assert (
        pi.run(f"ls -d /usr/lib/pixelbridge {PATCH} 2>/dev/null; cat /etc/pixelbridge/recordings/*") == f"{PATCH}\nkept"
    )


def test_a_desk_in_another_subnet_is_heard_in_spite_of_debian_13s_filter(guest, network):
    pi, console = guest(), network.host(plugged=False)
    assert pi.run("sysctl -n net.ipv4.conf.default.rp_filter") == "2\n"
    console.configure(f"link add eth0 up type veth peer name eth0 netns {pi.pid}")
    console.configure("addr add 10.101.100.1/16 dev eth0", "route add default dev eth0")
    pi.run("ip address add 169.254.7.7/16 dev eth0; ip link set eth0 up; sysctl -w net.ipv4.conf.eth0.rp_filter=2")
    set_up(pi)
    sequences = itertools.count()
    with console.socket() as sock:
        send = lambda: sock.sendto(desk.sacn(1, b"\7" * 3, next(sequences)), ("239.255.0.1", 5568))
        until(lambda: send() and (latest := wire.latest(pi.path(PI), SPI)) and latest.data[:3] == b"\7" * 3)
        pi.run("sysctl -w net.ipv4.conf.eth0.rp_filter=2; systemctl restart pixelbridge")
        hint = until(lambda: send() and pi.hints().get("other_subnet"), "the hint", 60)
    assert "rp_filter is on" in hint


def test_a_card_sets_the_node_up_with_one_reboot_and_later_edits_stay(guest):
    pi = guest()
    pi.run("dpkg -i /root/new.deb")
    on_card = 'hostname = "truss"\n' + output(gpio="auto")
    pi.write(f"{PI}/boot/firmware/pixelbridge/patch.toml.txt", on_card)
    pi.cut_power()
    pi.boot()
    pi.wait_for_reboot()
    pi.boot()
    pi.lights(PWM)
    result = pi.path(f"{PI}/boot/firmware/pixelbridge/result.txt").read_text()
    token = {"Authorization": f"Bearer {re.search('Its token is (.+)', result)[1]}"}
    assert "http://truss.local:8080/" in result and pi.run("hostname") == "truss\n"
    edited = pi.http("/api/patch", **token)[1].replace("gpio = 18", "gpio = 13")
    headers = token | {"Content-Type": "application/toml", "If-Match": "*"}
    assert pi.http("/api/patch", 8080, "PUT", edited, **headers)[0] == 200

    pi.write(f"{PI}/boot/firmware/pixelbridge/patch.toml.txt", on_card.replace("ws2815", "ws2185"))
    pi.cut_power()
    pi.boot()
    assert "unknown chip" in until(lambda: pi.hints().get("card_rejected"), "the hint", 60)
    pi.lights("pwm1")


@pytest.fixture
def playbook(tmp_path):
    require_tools("ansible-playbook")

    def run(guests, show, expected=""):
        (tmp_path / "show.toml").write_text(show)
        hosts = []
        for name, pi in guests.items():
            # In place of ssh: its last argument is the command.
            (door := tmp_path / f"ssh-{name}").write_text(
                f'#!/bin/bash\nexec {" ".join(pi.prefix + pi.pi_env)} sh -c "${{@: -1}}"\n'
            )
            door.chmod(0o755)
            hosts.append(f"{name} ansible_ssh_executable={door} ansible_ssh_transfer_method=piped ansible_become=false")
        (tmp_path / "pis.ini").write_text("\n".join(hosts))
        keys = f"pixelbridge_package={package()} pixelbridge_show={tmp_path}/show.toml pixelbridge_reboot=false"
        command = ["ansible-playbook", "-i", tmp_path / "pis.ini", PROJECT / "deploy/ansible/site.yml", "-e", keys]
        env = os.environ | {"ANSIBLE_PIPELINING": "1", "LC_ALL": "C.UTF-8", "HOME": str(tmp_path)}
        told = subprocess.run(command, env=env, stdin=subprocess.DEVNULL, capture_output=True, text=True).stdout
        print(told)
        assert expected in told
        recap = re.findall(r"^(\w+) +: ok=\d+ +changed=(\d+) +unreachable=0 +failed=(\d+)", told, re.M)
        return {name: (changed != "0", failed != "0") for name, changed, failed in recap}

    return run


def test_ansible_checks_first_stops_at_an_unhealthy_node_and_changes_nothing_twice(guest, playbook):
    guests = {"left": guest(), "right": guest()}
    for name, pi in guests.items():
        pi.run(f"hostname {name}")
    show = output("a", node="left") + output("b", node="right", gpio=13)
    assert playbook(guests, show.replace("ws2815", "ws2185"), "unknown chip") == {"left": (True, True)}
    guests["left"].run(f"! dpkg -s pixelbridge && [ ! -e {PATCH} ]")
    assert playbook(guests, show) == {"left": (True, False), "right": (True, False)}
    guests["left"].lights(PWM)
    guests["right"].lights("pwm1")
    assert playbook(guests, show) == {"left": (False, False), "right": (False, False)}
    undrivable = output("a", node="left", device="/dev/spidev9.0") + output("b", node="right")
    assert playbook(guests, undrivable, "/dev/spidev9.0 is missing") == {"left": (True, True)}
    assert guests["left"].path(PATCH).read_text() == show
    guests["left"].write(f"{PI}/quirks", "no-mmap")
    assert playbook(guests, show.replace("1024", "1000"), "Waiting") == {"left": (True, True)}
    assert guests["right"].path(PATCH).read_text() == show
