"""Multicast, broadcast and other people's desks, all inside network namespaces."""

import contextlib
import itertools
import json
import socket
import struct
from collections import Counter

import pytest

from tests.conftest import require_tools
from tests.rig import desk, ola, show
from tests.rig.node import output, until
from tests.simulation import grb

JOIN = 4  # CHANGE_TO_EXCLUDE_MODE
_sequences = itertools.count()


def group(universe):
    return f"239.255.{universe >> 8}.{universe & 255}", 5568


def lights(sock, bridge, level):
    def attempt():
        sock.sendto(desk.sacn(1, bytes([level] * 3), next(_sequences)), group(1))
        return bridge.shows(bytes([level] * 3))

    until(attempt, f"level {level} by multicast")


def test_300_multicast_universes_without_privilege(node, network):
    require_tools("setpriv")
    host = network.host()
    host.prefix += ["setpriv", "--bounding-set=-all"]
    bridge = node(output(pixels=300 * 170), host=host).start("--simulate")
    assert host.groups() == set(range(1, 301))
    with network.host().socket() as sock:

        def all_live():
            missing = [row["universe"] for row in bridge.status()["universes"] if row["state"] == "silent"]
            for universe in missing:
                sock.sendto(desk.sacn(universe, b"\1", 1), group(universe))
            return not missing

        until(all_live)
    bridge.save(output(universe=299))
    until(lambda: host.groups() - {64214} == set(range(299, 306)), "the groups to follow the patch")


@pytest.mark.parametrize(("interface", "copies"), [(None, 2), ("eth1", 1), ("10.78.0.1", 1)])
def test_a_packet_on_two_interfaces_is_applied_once(node, network, interface, copies):
    host = network.host()
    network.plug(host, "eth1", "10.78.0.1")
    host.run("sysctl", "-w", *(f"net.ipv4.conf.{name}.rp_filter=0" for name in ("all", "eth0", "eth1")))
    bridge = node(output(pixels=1), host=host, settings={"interface": interface}).start()
    with network.host().socket() as sock:
        sock.sendto(desk.sacn(1, b"\7\7\7", 1), group(1))
        sock.sendto(desk.art_dmx(0, b"\7\7\7", 1), ("255.255.255.255", 6454))
    until(lambda: bridge.status()["packets"] == {"artnet": copies, "sacn": copies})
    assert bridge.status()["dropped"]["duplicate"] == 2 * (copies - 1)
    bridge.wait_for(b"\7\7\7")


@pytest.mark.parametrize("to", ["10.77.0.255", "255.255.255.255", "10.77.0.1"])
def test_a_poll_is_answered_with_the_interfaces_own_ip_and_mac_on_both_ports(node, network, to):
    host, console = network.host(), network.host()
    node(output(pixels=1), host=host).start()
    mac = bytes.fromhex(json.loads(host.run("ip", "-j", "link", "show", "eth0"))[0]["address"].replace(":", ""))
    with console.socket(6454) as standard, console.socket() as other:
        other.sendto(desk.art_poll(), (to, 6454))
        for sock in (standard, other):
            reply, sender = next(each for each in iter(lambda s=sock: s.recvfrom(999), None) if each[0][9] == 0x21)
            assert (sender, socket.inet_ntoa(reply[10:14]), reply[201:207]) == ((host.ip, 6454), host.ip, mac)


@pytest.mark.parametrize("interface", [None, "eth0"])
def test_the_network_comes_late_changes_address_drops_and_is_replaced(node, network, interface):
    host = network.host(plugged=False)
    bridge = node(output(pixels=1), host=host, settings={"interface": interface}).start()
    with network.host().socket() as sock:
        network.plug(host)
        lights(sock, bridge, 1)
        host.configure("addr flush dev eth0", "addr add 10.77.0.99/24 dev eth0")
        lights(sock, bridge, 2)
        host.configure("link set eth0 down", "link set eth0 up")
        lights(sock, bridge, 3)
        host.configure("link delete eth0")
        network.plug(host)
        lights(sock, bridge, 4)


def test_a_failed_join_is_told_and_retried(node, network):
    host = network.host()
    host.run("sysctl", "-w", "net.ipv4.igmp_max_memberships=0")
    bridge = node(output(pixels=1), host=host).start()
    until(lambda: "Joining a multicast group failed" in bridge.log)
    host.run("sysctl", "-w", "net.ipv4.igmp_max_memberships=20")
    until(lambda: 1 in host.groups())


@pytest.mark.long
def test_three_nodes_latch_together_and_outlive_each_other(node, network):
    patch = "".join(output(f"o{n}", 340, node=f"Pi{n}", universe=1 + 2 * n) for n in range(3))
    nodes = [node(patch, host=network.host()).start("--node", f"pi{n}") for n in range(3)]
    assert [each.host.groups() - {64214} for each in nodes] == [{1, 2}, {3, 4}, {5, 6}]
    sock = network.host().socket()

    def data(frame):
        for universe in range(1, 7):
            sock.sendto(
                desk.sacn(universe, bytes([show.level(frame)]) * 510, next(counts[universe]), sync=99), group(universe)
            )

    def sync():
        sock.sendto(desk.sacn_sync(99, next(counts[0])), group(99))

    counts = [itertools.count() for _ in range(7)]
    until(lambda: data(0) or sync() or all(each.status()["universes"][0]["sync"] == "synced" for each in nodes))
    for frame in range(1, 9):
        if frame == 5:
            nodes.pop(1).process.kill()
        before = [each.status()["packets"]["sacn"] for each in nodes]
        data(frame)
        until(lambda b=before: all(each.status()["packets"]["sacn"] >= n + 2 for each, n in zip(nodes, b, strict=True)))
        assert all(each.shows(bytes([show.level(frame - 1)]) * 1020) for each in nodes)
        sync()
        for each in nodes:
            each.wait_for(bytes([show.level(frame)]) * 1020)
    sock.close()


@pytest.mark.parametrize(("plugin", "subnet"), [(ola.ARTNET, 0), (ola.ARTNET, 2), (ola.E131, 0)])
@pytest.mark.long
def test_ola_as_the_desk(node, network, plugin, subnet):
    require_tools("olad", "setpriv")
    bridge, console = node(output(pixels=340, universe=16 * subnet + 2), host=network.host()).start(), network.host()
    levels = [bytes((n * 7 + universe) % 256 for n in range(510)) for universe in (2, 3)]
    # With always_broadcast off, OLA sends a universe only to nodes whose ArtPollReply lists it.
    with ola.Ola(console, {plugin: f"ip = {console.ip}\nalways_broadcast = false\nsubnet = {subnet}"}) as daemon:
        universes = (1, 2) if plugin == ola.ARTNET else (2, 3)
        daemon.patch(plugin, universes)

        def attempt():
            for universe, slots in zip(universes, levels, strict=True):
                console.run("ola_set_dmx", "-u", str(universe), "-d", ",".join(map(str, slots)))
            return bridge.shows(grb(b"".join(levels)))

        until(attempt, "OLA's levels", 40)


def test_xlights_finds_the_node_by_broadcast_and_its_broadcast_push_shows_the_frame(node, network):
    bridge = node(output(pixels=2), host=network.host(), settings={"protocols": ["ddp"]}).start()
    with network.host().socket() as sock:
        sock.sendto(desk.ddp_query(), ("255.255.255.255", 4048))
        reply, sender = sock.recvfrom(1500)
        assert (sender, json.loads(reply[10:])["status"]["man"]) == ((bridge.ip, 4048), "Pixelbridge")
        sock.sendto(desk.ddp(0, b"\7" * 3, push=False, kind=0), (bridge.ip, 4048))
        sock.sendto(bytes.fromhex("41008001000000000000"), ("255.255.255.255", 4048))
        bridge.wait_for(b"\7" * 3)


def test_a_reply_says_whether_dhcp_gave_the_address(node, network):
    host = network.host()
    node(output(pixels=1), host=host).start()
    with network.host().socket() as sock:

        def by_dhcp():
            sock.sendto(desk.art_poll(), (host.ip, 6454))
            return bool(sock.recv(999)[212] & 0x02)

        assert not by_dhcp()
        host.configure(f"addr change {host.ip}/24 dev eth0 valid_lft 600 preferred_lft 600")
        until(by_dhcp)


def test_locate_by_the_api_flashes_the_wire_and_is_told_to_a_poller(node, network):
    bridge = node(output(pixels=1), host=network.host()).start()
    with network.host().socket(6454) as sock:
        sock.sendto(desk.art_poll(on_change=True), (bridge.ip, 6454))
        assert sock.recv(999)[23] >> 6 == 3
        assert bridge.http("/api/locate", method="POST")[0] == 200
        until(lambda: sock.recv(999)[23] >> 6 == 1)
    until(lambda: {frame.data[:3] for frame in bridge.frames()} == {b"\x60" * 3, bytes(3)})
    assert bridge.status()["locate"]["seconds_left"] > 0
    bridge.http("/api/locate", method="DELETE")
    assert bridge.status()["locate"] is None


@pytest.mark.parametrize("bridge_is_first", [True, False])
def test_a_shared_port_gives_multicast_to_both_programs_and_unicast_to_the_bridge(node, network, bridge_is_first):
    bridge = node(output(pixels=1), host=network.host(), settings={"share_ports": True})
    if bridge_is_first:
        bridge.start()
    with bridge.host.entered(), socket.socket(type=socket.SOCK_DGRAM) as other, network.host().socket() as sock:
        other.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        other.bind(("", 5568))
        other.settimeout(20)
        if not bridge_is_first:
            bridge.start()
        lights(sock, bridge, 1)
        assert other.recv(999)[-3:] == b"\1" * 3
        until(
            lambda: (
                other.sendto(desk.sacn(1, b"\2" * 3, next(_sequences)), ("127.0.0.1", 5568)) and bridge.shows(b"\2" * 3)
            )
        )
        lights(sock, bridge, 3)


@pytest.mark.long
def test_a_switch_that_missed_the_joins_gets_them_again_but_only_those_of_silent_universes(node, network):
    host, console = network.host(), network.host()
    bridge = node(output(pixels=171), host=host).start()
    with console.entered(), socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(0x0800)) as cable:
        cable.setblocking(False)
        joins = Counter()

        def read_joins():
            """As a snooping switch does. Each record of an IGMPv3 report has a type and a group."""
            with contextlib.suppress(BlockingIOError):
                while packet := cable.recv(2000):
                    if packet[9] == socket.IPPROTO_IGMP and socket.inet_ntoa(packet[12:16]) == host.ip:
                        joins.update((kind, number) for kind, number in struct.iter_unpack(">B5xH", packet[32:]))

        def desk_behind_the_switch():
            read_joins()
            sock.sendto(desk.sacn(1, b"\1" * 510, next(_sequences)), group(1))  # it did get this one's join
            if joins[JOIN, 2]:
                sock.sendto(desk.sacn(2, b"\2" * 3, next(_sequences)), group(2))
            return bridge.shows(b"\1" * 510 + b"\2" * 3)

        with console.socket() as sock:
            until(
                lambda: sock.sendto(desk.sacn(1, b"\1", next(_sequences)), group(1)) and bridge.status()["uptime_s"] > 3
            )
            read_joins()
            joins.clear()
            until(desk_behind_the_switch, "universe 2 to be joined again")
    assert not any(number == 1 for _, number in joins)
