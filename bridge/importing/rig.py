"""What has been read from another program's files, before it has pins."""

from dataclasses import dataclass, field
from typing import Any

Keys = dict[str, Any]


@dataclass
class Run:
    """One segment, and where its data lies in the sender's own row of channels."""

    keys: Keys
    first_slot: int
    slots: int
    channel: int | None = None  # in a sequence, from 1
    ddp_byte: int | None = None


@dataclass
class Port:
    keys: Keys  # of its output
    runs: list[Run]
    remark: str = ""


@dataclass
class Node:
    name: str | None  # None if it is the only one
    ports: list[Port]
    board: str = ""  # that its pins are for


@dataclass
class Rig:
    name: str
    origin: str  # for the patch's first line
    nodes: list[Node] = field(default_factory=list)
    protocols: set[str] = field(default_factory=set)
    max_amps: float | None = None  # of one supply that feeds all
    files: dict[str, str] = field(default_factory=dict)  # maps, by name
    advice: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    controllers: list[str] = field(default_factory=list)  # all that the source has
