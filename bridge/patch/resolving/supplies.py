"""Works out which pixels each power supply feeds."""

from collections.abc import Mapping, Sequence

from bridge.common.text import did_you_mean
from bridge.patch.model import Feed, Output, Supply
from bridge.patch.reading.faults import Faults, Place
from bridge.patch.reading.schema import SupplyTable


def check_idle(max_amps: float, idle_amps: float, place: Place, faults: Faults) -> None:
    if 0 < max_amps < idle_amps:
        faults.add(place, "max_amps", f"must be at least {idle_amps:.4g}, which these pixels draw when black")


def resolve(
    tables: Sequence[tuple[SupplyTable, Place]], outputs: Mapping[str, Output], complete: bool, faults: Faults
) -> tuple[Supply, ...]:
    """`complete` says that no output or segment was left out for a fault of its own."""
    named: dict[str, list[Feed]] = {}
    for output in outputs.values():
        for segment in output.segments:
            named.setdefault(segment.name.casefold(), []).append(Feed(output.name, segment.start, segment.pixels))
    ambiguous = {key for key, output in outputs.items() for feed in named.get(key, []) if feed.output != output.name}
    named |= {key: [Feed(output.name, 1, output.pixels)] for key, output in outputs.items()}
    owners: dict[str, dict[Feed | None, str]] = {}  # by output: the supply of each segment, and of None for all of it
    supplies: list[Supply] = []
    for table, place in tables:
        if table.name and any(table.name.casefold() == other.name.casefold() for other in supplies):
            faults.add(place, "name", "another supply has this name")
        feeds: list[Feed] = []
        for name in dict.fromkeys(name.casefold() for name in table.feeds):
            if name not in named and complete:
                faults.add(place, "feeds", f'no output or segment is named "{name}"{did_you_mean(name, named)}')
            if name in ambiguous:
                faults.add(place, "feeds", f'"{name}" is an output, and also a segment of another; rename one of them')
            for feed in named.get(name, []):
                taken = owners.setdefault(feed.output, {})
                part = None if name in outputs else feed
                owner = taken.get(None, taken.get(part)) if part else next(iter(taken.values()), None)
                if owner is not None:
                    faults.add(place, "feeds", f'"{name}" is already fed by "{owner}"')
                taken[part] = table.name
                feeds.append(feed)
        fed = [(outputs[feed.output.casefold()], feed.pixels) for feed in feeds]
        if len({output.node for output, _ in fed}) > 1:
            faults.add(place, "feeds", "lie on different nodes, which cannot share a limit; give each node its part")
        if len(volts := sorted({output.chip.volts for output, _ in fed})) > 1:
            faults.warn(
                place, "feeds", f"mixes {volts[0]:g} V and {volts[-1]:g} V pixels, which one supply cannot feed"
            )
        idle_amps = sum(output.chip.idle_ma * pixels for output, pixels in fed) / 1000
        white_amps = sum(output.chip.white_ma * pixels for output, pixels in fed) / 1000
        check_idle(table.max_amps, idle_amps, place, faults)
        supplies.append(Supply(table.name, table.max_amps, tuple(feeds), idle_amps, white_amps))
    return tuple(supplies)
