"""What a protocol hands on. Later steps act on these and on `Rules`, and never ask which protocol they have."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from bridge.patch.playback import Label

DEFAULT_PRIORITY = 100
IMPLICIT_SYNC = -1  # the sync address in a protocol whose sync applies to all that the sender sends


@dataclass(frozen=True, slots=True, eq=False)
class Rules:
    name: str
    max_sources: int  # on one universe
    timeout_s: float
    repeat_s: float  # a little longer than a live source may stay silent
    sync_timeout_s: float
    sync_while_merging: bool = True
    priorities_wait_s: float = 0.0  # how long a source that joins others is held back, in case slot priorities follow
    keeps_unsent_slots: bool = False  # those past the end of a short packet keep their level
    zero_is_unnumbered: bool = False  # sequence 0 turns ordering off
    sender_may_change: bool = False  # a program may come back under a new `sender` each time that it is run


@dataclass(frozen=True, slots=True, eq=False)
class Header:
    """All that a packet says but its sequence and its slots. Packets that say the same share one, compared by `is`."""

    rules: Rules
    universe: int
    size: int  # in slots
    sender: Hashable  # the desk's identity: an sACN CID, or an IP address
    ip: str
    udp_port: int
    physical: int = 0  # tells two sources of one sender apart
    name: bytes = b""
    priority: int = DEFAULT_PRIORITY
    sync_address: int = 0
    freezes: bool = False  # when its sync stops, in place of running on without
    drives: bytes | None = None  # nonzero for each slot that it drives, if that is not all of them


class Levels(NamedTuple):
    """Columns, in the order of arrival."""

    headers: Sequence[Header]
    sequences: Sequence[int]
    slots: Sequence[bytes]
    times: Sequence[float]


class SlotPriorities(NamedTuple):
    header: Header
    sequence: int
    priorities: bytes
    at: float


class EndOfStream(NamedTuple):
    header: Header
    sequence: int
    at: float


class Sync(NamedTuple):
    rules: Rules
    sender: Hashable
    address: int
    sequence: int | None
    at: float


class Preview(NamedTuple):
    """Levels came that are meant for a visualiser."""

    header: Header
    slots: bytes
    at: float


class Announcement(NamedTuple):
    """A desk says which universes it sends."""

    universes: Sequence[int]
    at: float


class CancelMerge(NamedTuple):
    """Where this protocol's sources merge, the next to send is to have the universe alone."""

    rules: Rules


class MergeMode(NamedTuple):
    universe: int
    ltp: bool
    at: float


class Locate(NamedTuple):
    """A desk asks this node to flash its strips, or to stop that."""

    on: bool
    at: float


class Cue(NamedTuple):
    """A console asks for something. With the verb "ignored", the value says why what it sent cannot be used."""

    verb: Literal["play", "stop", "level", "locate", "ignored"]
    value: str | int | float | None
    ip: str
    at: float


class Timecode(NamedTuple):
    label: Label
    fps: float  # 29.97 is drop-frame
    source: tuple[str, int]  # the sender's address, and its stream; 0 is the master
    at: float


class UniverseState(NamedTuple):
    outputting: bool
    merging: bool
    ltp: bool
    failsafe: Literal["hold", "zero", "scene"]
    max_fps: float


class Fault(NamedTuple):
    code: str  # a hint's
    text: str


class Condition(NamedTuple):
    """What this node tells the desks about itself."""

    state_of: Callable[[int], UniverseState]
    locating: bool
    fault: Fault | None  # the worst
    edited_on_page: bool


class Node(NamedTuple):
    """This node, as seen from the interface on which a query came."""

    ip: str
    mac: bytes
    by_dhcp: bool
    condition: Condition


class Query(NamedTuple):
    """A sender is owed an answer."""

    answer: Callable[[Node], list[bytes]]
    ip: str
    udp_ports: set[int]
    interface: bytes  # as the burst gave it


StreamEvent = Levels | SlotPriorities | EndOfStream | Sync | Preview | Announcement | CancelMerge
Event = StreamEvent | MergeMode | Locate | Cue | Timecode | Query
