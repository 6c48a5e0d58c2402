"""The name by which this Pi is found, as NAME.local, and by which a show gives it its outputs."""

import re
import socket
from collections.abc import Iterator
from pathlib import Path

from bridge.common.errors import UsageError
from bridge.install.change import Change, read


def read_host_name(text: str) -> str:
    name = text.lower().removesuffix(".local")
    if not re.fullmatch(r"[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?", name) or name == "localhost" or name.isdigit():
        raise UsageError('give up to 63 of the letters a to z, digits and hyphens, such as "stage-left"')
    return name


def current(root: Path) -> str:
    """As it will be after the next boot."""
    written = re.findall(r"^[^#\s]+", read(root / "etc/hostname"), re.MULTILINE)
    return str([*written, socket.gethostname()][0]).split(".")[0]


def changes(root: Path, name: str) -> Iterator[Change]:
    if name == current(root):
        return
    if (root / "etc/cloud").is_dir():  # or cloud-init may put Imager's name back
        yield Change(root / "etc/cloud/cloud.cfg.d/99-pixelbridge.cfg", "preserve_hostname: true\n")
    hosts = read(root / "etc/hosts")
    others = [line for line in hosts.splitlines() if line.split()[:1] != ["127.0.1.1"]]
    yield Change(root / "etc/hosts", "\n".join([*others, f"127.0.1.1\t{name}", ""]))
    yield Change(root / "etc/hostname", f"{name}\n")
