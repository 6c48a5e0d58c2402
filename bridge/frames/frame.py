"""What framing hands on to the merge."""

from collections.abc import Collection, Hashable, Mapping, Set
from operator import itemgetter
from typing import NamedTuple

from bridge.protocols.events import Header
from bridge.streams.events import Stream

Packet = tuple[Header, bytes]
Packets = dict[Stream, Packet]  # the newest of each stream
# In the order that they came: each one's time, its sequence number, and how many frames that is on from its last.
Arrivals = dict[Stream, tuple[float, int, int]]


def times_of(arrivals: Arrivals) -> list[float]:
    return list(map(itemgetter(0), arrivals.values()))


class Partial(NamedTuple):
    """Frames that lacked these streams, through the network's fault."""

    streams: Set[Stream]
    frames: int
    shown: int  # of those


class Frame(NamedTuple):
    """Changes to one desk's streams that belong together. They apply in the order of the fields."""

    desk: Hashable
    at: float
    priorities: Mapping[Stream, tuple[Header, bytes | None]]
    levels: Packets
    ended: Collection[Stream]
    partial: Collection[Partial] = ()  # earlier frames, which are only now known to have been so
    steps: int = 0  # how many of the desk's frames it is on from the last; 0 if it is none of them, as a keep-alive is
    bunched_s: float = 0.0  # how long the network may have held it, if that lets frames go in bunches
