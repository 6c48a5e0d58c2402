"""NetworkManager profiles that give each cable an address, with or without a DHCP server."""

import contextlib
import re
from ipaddress import IPv4Interface
from pathlib import Path

from bridge.common.errors import UsageError
from bridge.install.change import Change
from bridge.machine.address import PROFILE

OTHER_PROFILE = "etc/NetworkManager/system-connections/pixelbridge-other.nmconnection"
AUTO, KEEP = "auto", "keep"
_BUILT_IN = "eth0", "end0"
_NOT_GADGET = "!usb0"  # USB gadget mode has profiles of its own

_TEXT = """\
# Written by `pixelbridge setup`. The Pi takes a DHCP lease where there is one, and always has a 169.254 address.
[connection]
id={name}
uuid=0d5d7a52-6f0e-4c0b-9b61-7069786c627{serial}
type=ethernet
{connection}

[match]
interface-name={cables};

[ipv4]
method=auto
link-local=3
dhcp-timeout=2147483647
{ipv4}
[ipv6]
method=auto
"""


def read_address(text: str) -> str:
    """`auto`, `keep`, or an address with its prefix."""
    if text.lower() in (AUTO, KEEP):
        return text.lower()
    try:
        address = IPv4Interface(text)
    except ValueError:
        address = None
    if address is None or "/" not in text:
        raise UsageError(
            f'give "{AUTO}", "{KEEP}", or an address with its mask, such as 2.0.0.21/8 or 10.0.0.21/255.255.255.0'
        )
    network = address.network
    if (
        address.ip in (network.network_address, network.broadcast_address)
        or address.is_multicast
        or address.is_loopback
    ):
        raise UsageError(f"{address.ip} cannot be a machine's address in {network}")
    return address.with_prefixlen


def usual_address(root: Path) -> str:
    """`keep` if the cable has our profile, or a fixed address of the user's, which ours would outrank."""
    if (root / PROFILE).exists():
        return KEEP
    for folder in ("etc", "run"):  # netplan writes to the second
        for path in (root / folder).glob("NetworkManager/system-connections/*"):
            if _fixes_cable(_text(path)):
                return KEEP
    return AUTO


def changes(root: Path, address: str) -> list[Change]:
    """Only the Pi's own socket gets the fixed address. Any other cable comes second, and yields to a user's profile."""
    if address == KEEP:
        return []
    present = {each.name for each in root.glob("sys/class/net/e*")}
    own = _BUILT_IN if not present or present & set(_BUILT_IN) else (min(present),)  # an adapter, on a Zero 2
    first = _TEXT.format(
        name="pixelbridge",
        serial=2,
        connection="autoconnect-priority=50",
        cables=";".join([*own, _NOT_GADGET]),
        ipv4="" if address == AUTO else f"address1={address}\n",
    )
    others = _TEXT.format(
        name="pixelbridge-other",
        serial=3,
        connection="autoconnect-priority=-100\nmulti-connect=3",
        cables=";".join([*(f"!{each}" for each in own), _NOT_GADGET]),
        ipv4="route-metric=200\n",
    )
    return [Change(root / PROFILE, first, mode=0o600), Change(root / OTHER_PROFILE, others, mode=0o600)]


def _text(path: Path) -> str:
    with contextlib.suppress(OSError):
        return path.read_text(errors="replace")
    return ""


def _fixes_cable(profile: str) -> bool:
    is_wired = re.search(r"^type *= *(ethernet|802-3-ethernet|bridge|bond|vlan)", profile, re.M)
    is_gadget = re.search(r"^(interface-name *= *usb0;?|method *= *shared) *$", profile, re.M)
    return bool(is_wired and not is_gadget and re.search(r"^address(es)?\d* *= *\d+\.", profile, re.M))
