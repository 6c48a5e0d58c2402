"""Hints about senders: several on one universe, and their sync."""

from collections.abc import Iterator

from bridge.common.text import name_universes
from bridge.engine import Engine
from bridge.merge.source import Source
from bridge.protocols import TITLES
from bridge.status.hints.hint import LINGER_S, Hint, in_input
from bridge.status.hints.two_protocols import OneApart
from bridge.status.sources import SourceView, sources_on, who

_KEEP_MULTICAST = "Sync mostly goes by multicast, which a switch that snoops IGMP stops unless it has a querier."


def hints(engine: Engine, one_apart: OneApart, now: float) -> Iterator[Hint]:
    yield from _merge(engine, one_apart)
    yield from _crowding(engine, now)
    yield from _same_identity(engine, now)
    yield from _sync(engine, now)


def _merge(engine: Engine, one_apart: OneApart) -> Iterator[Hint]:
    masked: dict[int, tuple[Source, Source]] = {}
    merged: dict[int, tuple[Source, Source]] = {}
    universes = engine.merger.universes
    for number, universe in universes.items():
        if len(universe.sources) > 1 and (winners := universe.winners):
            losers = [each for each in universe.sources.values() if each.levels and not (each.winning or each.waiting)]
            if losers:
                masked[number] = winners[0], losers[0]
            if len(winners) > 1 and (winners[0].ranks() == winners[1].ranks())[winners[0].ranks() > 0].any():
                merged[number] = winners[0], winners[1]
    if (merged or masked) and (apart := one_apart.hint(engine)):
        yield apart
        return
    if masked:
        winner, loser = pair = next(iter(masked.values()))
        high, low = (f"priority {max(each.ranks().max(), 1) - 1}" for each in pair)
        message = f"A higher priority masks {who(loser.header)} on {name_universes(masked)}: "
        message += f"{who(winner.header)} has {high} against {low}."
        remedy = f"stop {winner.header.ip}, or raise the priority of {loser.header.ip}"
        is_black = not any(engine.merger.universes[number].levels.any() for number in masked)
        if is_black and any(any(each.levels or b"") for _, each in masked.values()):
            message += " The higher one sends only zeros, so the strips are dark."
            yield Hint("masked", "dark", "warning", message, f"Unless that blackout is meant, {remedy}.")
        else:
            yield Hint("masked", None, "info", message, f"Fine if {loser.header.ip} is a backup. Otherwise {remedy}.")
    if merged:
        number, (one, other) = next(iter(merged.items()))
        mode = "LTP" if universes[number].ltp else "HTP"
        message = f"Two desks merge ({mode}) on {name_universes(merged)}: {who(one.header)} and {who(other.header)}."
        fix = "If only one should count, stop the other or give them different priorities."
        if one.header.ip == other.header.ip and one.header.rules is not other.header.rules:
            fix = (
                "If that is one desk sending two protocols, turn one off there, or name one in protocols under [input]."
            )
        yield Hint("merging", None, "info", message, fix)


def _crowding(engine: Engine, now: float) -> Iterator[Hint]:
    if crowded := [number for number, at in engine.tracker.exceeded_at.items() if now - at < LINGER_S]:
        limits = " or ".join(f"{each.rules.max_sources} over {TITLES[name]}" for name, each in engine.protocols.items())
        message = f"Too many sources on {name_universes(crowded)}: past {limits}, newcomers are ignored."
        fix = "Stop the extra senders, or list the real desks in allow under [input]."
        yield Hint("sources_exceeded", None, "warning", message, fix)


def _same_identity(engine: Engine, now: float) -> Iterator[Hint]:
    records = engine.tracker.sources.records.values()
    contested = [(each.header.universe, each.rivals) for each in records if each.rivals and each.is_contested(now)]
    if not contested:
        return
    one, other = contested[0][1]
    where = f"{TITLES[one.rules.name]} on {name_universes({number for number, _ in contested})}"
    if one.ip == other.ip:
        message = f"Two programs on {one.ip} send {where}, from ports {one.udp_port} and {other.udp_port}."
        fix = "Stop one of them, or move it to other universes."
    else:
        message = f"{who(one)} and {who(other)} send {where} under the same CID."
        fix = "Stop one of them, or give it a CID of its own. A copied show file or card often carries the CID with it."
    message += " They cannot be merged, so the one that came first keeps the lights until it pauses."
    yield Hint("same_identity", None, "warning", message, fix)


def _sync(engine: Engine, now: float) -> Iterator[Hint]:
    states: dict[str, list[SourceView]] = {}
    for stream, record in engine.tracker.sources.records.items():
        if record.header.sync_address > 0:
            views = list(sources_on(engine, stream.universe))
            view = next(each for each in views if each.stream is stream)
            if view.winning or not any(each.winning for each in views):
                states.setdefault(engine.framer.sync_state(stream, now), []).append(view)
    for state, views in states.items():
        first = views[0].header
        where = f"{who(first)} on {name_universes({each.stream.universe for each in views})}"
        if state == "announced":
            message = f"Sync is announced by {where} and does not come. Frames go out without it."
            fix = f"That is fine for one node. For several, let sync on universe {first.sync_address} reach this one."
            yield Hint("sync_missing", None, "info", message, fix)
        elif state == "resumed":
            message = f"Sync from {where} has stopped. Frames go out without it."
            yield Hint("sync_stopped", None, "info", message, _KEEP_MULTICAST)
        elif state == "frozen":
            message = f"Sync from {where} has stopped while its levels go on, so output is frozen, as the desk asks."
            fix = f'Set on_sync_loss = "resume" under [input] to run on without it. {_KEEP_MULTICAST}'
            yield Hint("sync_frozen", None, "error", message, fix, in_input(on_sync_loss="resume"))
