"""`monitor`, and the hints that need a real network. All inside network namespaces."""

import itertools
import json
import re
import subprocess

import pytest

from tests.conftest import require_tools
from tests.end_to_end.test_network import group
from tests.rig import desk, ola
from tests.rig.node import COMMAND, output, until
from tests.web.test_web import HOSTILE

UNPRIVILEGED = ["setpriv", "--bounding-set=-all"]
_sequences = itertools.count()


def monitor(host, play, *flags, prefix=()):
    """What it prints while `play` is called again and again."""
    command = [*host.prefix, *prefix, *COMMAND, "monitor", "--seconds", "1.5", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        until(lambda: [play(), process.poll()][1] is not None, timeout_s=60)
        assert process.returncode == 0
        return process.stdout.read()


def hint_for(bridge, play, code):
    def shown():
        play()
        return next((each for each in bridge.status()["hints"] if each["code"] == code), None)

    hint = until(shown, f"the hint {code}", 60)
    assert bridge.hints() == {code}
    return f"{hint['message']} {hint['fix']}"


def stranger(network):
    host = network.host(plugged=False)
    network.plug(host, ip="2.0.0.10", prefix=8)
    return host.socket()


@pytest.mark.parametrize("prefix", [(), UNPRIVILEGED], ids=["by packet socket", "on the ports"])
@pytest.mark.long
def test_it_finds_multicast_by_discovery_shows_ddp_and_keeps_names_plain(network, prefix):
    host = network.host()
    with network.host().socket() as sock:

        def play():
            sock.sendto(desk.sacn_discovery([700]), group(64214))
            sock.sendto(desk.sacn(700, b"\x0b\x16\x21", next(_sequences), name=HOSTILE[-22:].encode()), group(700))
            sock.sendto(desk.art_dmx(6, b"\xfe\xfd"), ("10.77.0.255", 6454))
            sock.sendto(desk.ddp(510, b"\1\2\3"), (host.ip, 4048))

        text = monitor(host, play, "--seconds", "3", "--universe", "7", prefix=prefix)
    rows = {line.split()[0]: line for line in text.splitlines() if line}
    assert "\ufffd[2J\ufffd[bold]" in rows["700"] and "11 22 33" in rows["700"]
    assert "DDP" in rows["2"] and "1 2 3" in rows["2"]
    assert "  1: 254 253   0" in text


@pytest.mark.parametrize("prefix", [(), UNPRIVILEGED], ids=["by packet socket", "by asking"])
@pytest.mark.long
def test_beside_a_bridge_it_sees_unicast_and_takes_none(node, network, prefix):
    bridge, sent = node(output(pixels=1), host=network.host(), settings={"share_ports": True}).start(), []
    with network.host().socket() as sock:
        play = lambda: sent.append(sock.sendto(desk.sacn(1, b"\1\2\3", next(_sequences)), (bridge.ip, 5568)))
        (row,) = json.loads(monitor(bridge.host, play, "--json", prefix=prefix))["universes"]
    assert (row["universe"], row["sources"][0]["name"], row["levels"][:4]) == (1, "desk", [1, 2, 3, 0])
    until(lambda: bridge.status()["packets"]["sacn"] == len(sent))


@pytest.mark.long
def test_a_desk_on_another_subnet_is_named_and_the_printed_command_brings_it_in(node, network):
    host = network.host()
    host.prefix += UNPRIVILEGED
    bridge = node(output(pixels=1), host=host, board=None).start("--simulate")
    del host.prefix[-len(UNPRIVILEGED) :]
    with stranger(network) as sock:
        play = lambda: sock.sendto(desk.art_dmx(0, b"\7" * 3), ("2.255.255.255", 6454))
        told = hint_for(bridge, play, "other_subnet")
        assert f"eth0 is {host.ip}/24 with its link up" in told and "pixelbridge monitor" in told
        text = monitor(host, play)
        assert "2.0.0.10 on eth0" in text
        host.configure(re.search(r"sudo ip (addr add 2\.[\d.]+/8 dev eth0)", text)[1])
        until(lambda: play() and bridge.status()["universes"][0]["state"] == "live")


@pytest.mark.long
def test_a_bridge_that_may_open_a_packet_socket_names_that_desk_itself(node, network):
    bridge = node(output(pixels=1), host=network.host()).start()
    with stranger(network) as sock:
        play = lambda: sock.sendto(desk.art_dmx(0, b"\7" * 3), ("2.255.255.255", 6454))
        assert "2.0.0.10 sends Art-Net to 2.255.255.255" in hint_for(bridge, play, "other_subnet")


@pytest.mark.long
def test_packets_on_another_interface_are_told_with_no_privilege(node, network):
    host = network.host()
    host.configure("link add eth1 type veth peer name nowhere", "addr add 10.78.0.1/24 dev eth1", "link set eth1 up")
    host.prefix += UNPRIVILEGED
    bridge = node(output(pixels=1), host=host, board=None, settings={"interface": "eth1"}).start("--simulate")
    with network.host().socket() as sock:
        play = lambda: sock.sendto(desk.art_dmx(0, b"\7" * 3), ("10.77.0.255", 6454))
        told = hint_for(bridge, play, "wrong_interface")
    assert "10.77.0.2 arrives on eth0" in told and 'interface = "eth0"' in told


@pytest.mark.long
def test_nodes_are_listed_from_beside_a_bridge(node, network):
    require_tools("olad", "setpriv")
    bridge = node('name = "Truss [left]"\n' + output(universe=15), host=network.host()).start()
    other = network.host()
    with ola.Ola(other, {ola.ARTNET: f"ip = {other.ip}\nlong_name = An OLA node"}) as daemon:
        daemon.patch(ola.ARTNET, [3], "--input")  # its three spare ports stay at 0:0:0
        found = until(lambda: (n := json.loads(monitor(bridge.host, list, "--nodes", "--json"))["nodes"])[1:] and n)
    assert [(each["name"], each["address"], each["universes"]) for each in found] == [
        ("Truss [left]", bridge.ip, list(range(15, 22))),
        ("An OLA node", other.ip, [1, 4]),
    ]
    text = until(lambda: re.search(r"Truss \[left\].*", monitor(other, list, "--nodes", prefix=UNPRIVILEGED)))[0]
    assert text.split()[2:5] == [bridge.ip, "15-21", "0:0:14"]
