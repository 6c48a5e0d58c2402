"""A NetworkManager profile that gives the cable an address with or without a DHCP server."""

import contextlib
import re
from ipaddress import IPv4Interface
from pathlib import Path

from bridge.common.errors import UsageError
from bridge.install.change import Change

PROFILE = "etc/NetworkManager/system-connections/pixelbridge.nmconnection"
AUTO, KEEP = "auto", "keep"

_TEXT = """\
# Written by `pixelbridge setup`. The Pi takes a DHCP lease where there is one, and always has a 169.254 address.
[connection]
id=pixelbridge
uuid=0d5d7a52-6f0e-4c0b-9b61-7069786c6272
type=ethernet
autoconnect-priority=50

[ipv4]
method=auto
link-local=3
dhcp-timeout=2147483647
{fixed}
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


def is_set_up(root: Path) -> bool:
    """Whether the cable has our profile, or a fixed address of the user's, which ours would outrank."""
    for folder in ("etc", "run"):  # netplan writes to the second
        for path in (root / folder).glob("NetworkManager/system-connections/*"):
            with contextlib.suppress(OSError):
                text = path.read_text(errors="replace")
                is_wired = re.search(r"^type *= *(ethernet|802-3-ethernet|bridge|bond|vlan)", text, re.M)
                if is_wired and re.search(r"^address(es)?\d* *= *\d+\.", text, re.M):
                    return True
    return (root / PROFILE).exists()


def profile(root: Path, address: str) -> Change:
    return Change(root / PROFILE, _TEXT.format(fixed="" if address == AUTO else f"address1={address}\n"), mode=0o600)
