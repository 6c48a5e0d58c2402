"""What the steps of the flow know about each source, put together."""

from collections.abc import Iterator
from typing import NamedTuple

from bridge.common.text import from_wire
from bridge.engine import Engine
from bridge.merge.source import Source
from bridge.protocols.events import Header
from bridge.streams.events import Stream


class SourceView(NamedTuple):
    stream: Stream
    header: Header
    merged: Source | None  # None until its first frame is whole

    @property
    def winning(self) -> bool:
        return self.merged is not None and self.merged.winning


def sources_on(engine: Engine, universe: int) -> Iterator[SourceView]:
    sources, merged = engine.tracker.sources, engine.merger.universes[universe].sources
    return (SourceView(each, sources.records[each].header, merged.get(each)) for each in sources.on[universe])


def source_name(header: Header) -> str:
    return from_wire(header.name) or header.ip


def who(header: Header) -> str:
    name = from_wire(header.name)
    return f'"{name}" ({header.ip})' if name else header.ip
