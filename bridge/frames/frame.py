"""What framing hands on to the merge."""

from collections.abc import Collection, Hashable, Mapping
from typing import NamedTuple

from bridge.protocols.events import Header
from bridge.streams.events import Stream

Packet = tuple[Header, bytes]
Packets = dict[Stream, Packet]  # the newest of each stream


class Frame(NamedTuple):
    """Changes to one desk's streams that belong together. They apply in the order of the fields."""

    desk: Hashable
    at: float
    priorities: Mapping[Stream, tuple[Header, bytes | None]]
    levels: Packets
    ended: Collection[Stream]
    lost: Collection[int]  # universes of which the network lost a packet since the last frame
