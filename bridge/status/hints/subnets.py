"""Explains a desk that is on the cable, and whose packets this machine's addresses or settings keep from the bridge."""

import zlib
from collections.abc import Sequence
from ipaddress import IPv4Address, IPv4Interface

from bridge.patch.model import Input
from bridge.protocols import TITLES
from bridge.status.hints.hint import Cause, in_input
from bridge.status.readings import Interface, Overheard

FILTER_OFF = "turn that off: `echo 0 | sudo tee /proc/sys/net/ipv4/conf/*/rp_filter`"
_EVERYONE = IPv4Address("255.255.255.255")
_LINK_LOCAL = IPv4Interface("169.254.0.0/16").network


def describe(interfaces: Sequence[Interface]) -> str:
    """For example "eth0 is 10.0.0.9/24 with its link up"."""
    parts = [
        f"{each.name} {f'is {_listed(each)}' if each.networks else 'has no address,'} with its link "
        + ("up" if each.linked else "down")
        for each in interfaces
    ]
    return "; ".join(parts[:6]) or "there is no network interface"


def is_near(ip: str, interfaces: Sequence[Interface]) -> bool:
    return any(IPv4Address(ip) in own.network for each in interfaces for own in each.networks)


def why_unheard(heard: Overheard, interfaces: Sequence[Interface], settings: Input) -> Cause | None:
    """None if nothing in the patch or in the addresses stands in its way."""
    interface = next((each for each in interfaces if each.index == heard.interface), None)
    if interface is None:
        return None
    title, to = TITLES[heard.protocol], IPv4Address(heard.to)
    sender = f'"{heard.name}" ({heard.ip})' if heard.name else heard.ip
    if settings.interface and not interface.answers_to(settings.interface):
        seen = f'{title} from {sender} arrives on {interface.name}, and only "{settings.interface}" is listened to.'
        return Cause(
            "wrong_interface",
            seen,
            f'Set interface = "{interface.name}" under [input], and restart.',
            in_input(interface=interface.name),
        )
    if heard.protocol not in settings.protocols:
        fix = f'Add "{heard.protocol}" to protocols under [input], and restart.'
        return Cause(
            "protocol_off",
            f"{sender} sends {title}, which the patch does not listen for.",
            fix,
            in_input(protocols=[*settings.protocols, heard.protocol]),
        )
    if heard.port != (port := settings.ports[heard.protocol]):
        fix = f"Set {heard.protocol}_port = {heard.port} under [input], and restart."
        return Cause(
            "wrong_port",
            f"{sender} sends {title} to port {heard.port}, and the bridge is on {port}.",
            fix,
            in_input(**{f"{heard.protocol}_port": heard.port}),
        )
    if to.is_multicast and not settings.multicast:
        fix = "Set multicast = true under [input], and restart."
        return Cause(
            "protocol_off",
            f"{sender} sends {title} by multicast, and the patch has that off.",
            fix,
            in_input(multicast=True),
        )
    own = [each for one in interfaces for each in one.networks]
    is_ours = to.is_loopback or any(to in (each.ip, each.network.broadcast_address) for each in own)
    if is_ours or ((to.is_multicast or to == _EVERYONE) and is_near(heard.ip, [interface])):
        return None
    if heard.is_unicast:
        fix = f"Have the desk send to this Pi: {describe([interface])}."
        return Cause("wrong_address", f"{sender} sends {title} to {to}, which is not this Pi.", fix)
    way = "by multicast" if to.is_multicast else f"to {to}"
    seen = f"{sender} sends {title} {way} from another subnet: here {describe([interface])}."
    return Cause("other_subnet", seen, join_subnet(heard.ip, heard.to, interface))


def join_subnet(desk: str, to: str, interface: Interface) -> str:
    address = _free_looking(IPv4Interface((desk, _prefix(desk, to))), interface)
    return f"Give this Pi a spare address there, until its next boot: `sudo ip addr add {address} dev {interface.name}`"


def _prefix(desk: str, to: str) -> int:
    """A broadcast shows the desk's mask. Otherwise it is the custom: Art-Net's 2.x.x.x and 10.x.x.x are /8."""
    for prefix in (24, 16, 8, *range(9, 31)):
        if str(IPv4Interface((desk, prefix)).network.broadcast_address) == to:
            return prefix
    return 8 if desk.startswith(("2.", "10.")) else 16 if IPv4Address(desk) in _LINK_LOCAL else 24


def _free_looking(desk: IPv4Interface, interface: Interface) -> IPv4Interface:
    """Made from the MAC address, so that two Pis are seldom told to take the same one."""
    network = desk.network
    hosts, first = network.num_addresses - 2, zlib.crc32(interface.mac)
    candidates = (network[1 + (first + step) % hosts] for step in range(4))
    ip = next(each for each in candidates if each != desk.ip and each.packed[-1] not in (0, 255))
    return IPv4Interface((ip, network.prefixlen))


def _listed(interface: Interface) -> str:
    return " and ".join(map(str, interface.networks[:4]))
