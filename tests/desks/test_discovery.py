"""A laptop finds the page by mDNS on a cable with no DHCP server, with the profiles that `setup` writes."""

import contextlib
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from bridge.install import network as profiles
from tests.conftest import require_tools
from tests.rig.node import output, until

# Its own mounts, so that the daemons meet nothing of this machine's and change nothing on it.
_BOOT = """
hostname "$0"
for folder in /run /etc/NetworkManager /var/lib/NetworkManager; do mount -t tmpfs none $folder; done
mount -o remount,ro,bind /sys  # tells NetworkManager that there is no udev to wait for
mkdir /run/dbus /etc/NetworkManager/system-connections
printf '%s\\n' '[main]' plugins=keyfile dns=none rc-manager=unmanaged hostname-mode=none auth-polkit=false \\
  '[device]' managed=1 >/etc/NetworkManager/NetworkManager.conf
dbus-daemon --system --fork --nopidfile
echo ready
sleep 600 & wait
"""


@pytest.fixture
def machine(network):
    """Makes a host with a cable, no address, a system bus and a host name of its own."""
    require_tools("avahi-daemon", "avahi-browse", "avahi-autoipd", "dbus-daemon", "NetworkManager", "nsenter")
    with contextlib.ExitStack() as stack:

        def make(name):
            host = network.host()
            host.configure("addr flush dev eth0")
            apart = ["unshare", "--mount", "--uts", "--pid", "--fork", "--kill-child", "--mount-proc"]
            boot = subprocess.Popen([*host.prefix, *apart, "sh", "-ec", _BOOT, name], stdout=subprocess.PIPE)
            stack.callback(boot.communicate)
            stack.callback(boot.kill)
            assert boot.stdout.readline() == b"ready\n"
            first = Path(f"/proc/{boot.pid}/task/{boot.pid}/children").read_text().split()[0]
            host.prefix = ["nsenter", "--target", first, "--all", f"--wdns={Path.cwd()}"]
            return host

        yield make


def write_profiles(pi, root, address="2.0.0.21/8"):
    for each in profiles.changes(root, address):
        pi.run("sh", "-c", 'umask 077; printf %s "$1" >"/$0"', str(each.path.relative_to(root)), each.text)


def test_each_cable_gets_an_address_and_the_usb_gadget_keeps_its_own(machine, network, tmp_path):
    pi = machine("truss")
    for name in ("usb0", "eth1", "eth2"):
        pi.run("ip", "link", "add", name, "up", "type", "veth", "peer", "name", f"far-{name}")
        pi.run("ip", "link", "set", f"far-{name}", "up")
    write_profiles(pi, tmp_path)
    pi.run("NetworkManager")
    until(lambda: subprocess.run([*pi.prefix, "nmcli", "general"], capture_output=True).returncode == 0)
    gadget = "type ethernet con-name gadget ifname usb0 ipv4.method manual ipv4.addresses 10.12.194.1/28"
    pi.run("nmcli", "connection", "add", *gadget.split(), "connection.autoconnect-priority", "10")

    def addresses():
        found = re.findall(r"^\d+: (eth\d|usb0) +inet (\d+\.\d+)", pi.run("ip", "-4", "-oneline", "address"), re.M)
        return len(found) >= 5 and set(found)

    own = {("eth0", "2.0"), ("usb0", "10.12")}
    assert until(addresses, "five addresses", 90) == own | {(f"eth{n}", "169.254") for n in range(3)}


@pytest.mark.parametrize("address", ["auto", "2.0.0.21/8"])
def test_the_page_is_found_with_no_dhcp_server(machine, node, tmp_path, address):
    pi, laptop = machine("truss"), machine("laptop")
    write_profiles(pi, tmp_path, address)
    pi.run("NetworkManager")
    until(lambda: subprocess.run([*pi.prefix, "nmcli", "general"], capture_output=True).returncode == 0)
    laptop.run("avahi-autoipd", "--daemonize", "--no-chroot", "--no-drop-root", "eth0")  # as macOS and Windows do
    # The bridge comes first, as it may at boot.
    node('name = "Stage left"\n' + output(pixels=1), host=pi, web={"listen": "0.0.0.0:8080"}).start()
    for each in (pi, laptop):
        each.run("avahi-daemon", "--daemonize", "--no-chroot")

    def found():
        lines = laptop.run("avahi-browse", "--terminate", "--resolve", "--parsable", "_http._tcp").splitlines()
        return next((line.split(";") for line in lines if re.match(r"=;eth0;IPv4;.*;[\d.]+;8080", line)), None)

    *_, name, _, _, host_name, ip, port, _ = until(found, "the announcement", 120)
    assert (name.replace("\\032", " "), host_name, port) == ("Stage left on truss", "truss.local", "8080")
    fetch = "import sys, http.client as h; c = h.HTTPConnection(sys.argv[1], 8080); "
    fetch += "c.request('GET', '/api/status', headers={'Host': 'truss.local'}); print(c.getresponse().read().decode())"
    assert json.loads(laptop.run(sys.executable, "-c", fetch, ip))["name"] == "Stage left"
    assert ("2.0.0.21/8" in pi.run("ip", "address")) == (address != "auto")
    pi.run("avahi-daemon", "--kill")
    pi.run("avahi-daemon", "--daemonize", "--no-chroot")
    until(lambda: "Stage" in pi.run("avahi-browse", "--terminate", "--parsable", "_http._tcp"), "it to come back", 60)
