"""The fixed address that `setup` or the card has given this Pi."""

import contextlib
import re
from pathlib import Path

PROFILE = "etc/NetworkManager/system-connections/pixelbridge.nmconnection"


def fixed_address(root: Path) -> str | None:
    with contextlib.suppress(OSError):
        found = re.search(r"^address1=([\d.]+/\d+)$", (root / PROFILE).read_text(errors="replace"), re.M)
        return found[1] if found else None
    return None
