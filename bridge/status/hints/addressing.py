"""Hints for a desk and a patch that disagree about where the pixels are."""

import math
from collections.abc import Iterator, Set

from bridge.common.dmx import artnet_notation
from bridge.common.text import name_universes, runs
from bridge.engine import Engine
from bridge.patch.model import Patch, address_of
from bridge.status.hints.hint import Cause, Changes, Hint, in_input, in_segment
from bridge.status.hints.silence import Silence, sightings
from bridge.status.readings import Rates, Readings
from bridge.status.sources import who

QUIET_START_S = 3.0  # idle universes repeat only once a second, or every four
PREVIEW_S = 2.5


def is_preview(engine: Engine, universe: int, now: float) -> bool:
    return now - engine.tracker.preview_at.get(universe, -math.inf) < PREVIEW_S


def silence(engine: Engine, readings: Readings, resting: Set[int], rates: Rates, now: float) -> Iterator[Hint]:
    """Explain each patched universe that gets no levels. The senders of the `resting` ones are expected back."""
    sources, universes = engine.tracker.sources, engine.merger.universes
    packets = sources.packets()
    silent = {n for n, streams in sources.on.items() if not any(map(packets.get, streams))} & engine.patch.universes
    silent -= resting
    if not silent:
        return
    if preview := {number for number in silent if is_preview(engine, number, now)}:
        senders = "".join(f" from {each.ip}" for each in sightings(engine, "preview", now)[-1:])
        message = f"Only preview data arrives on {name_universes(preview)}{senders}, and preview never reaches a strip."
        yield Hint("preview_only", None, "warning", message, "Take the desk's output out of blind or preview mode.")
        silent -= preview
    settled = now - engine.started_at > QUIET_START_S
    for first, last in runs(engine.patch.universes) if settled else ():
        if hint := _shifted(engine, first, last, silent, now):
            yield hint
            silent -= {first, last}
    if lost := {number for number in silent if universes[number].heard}:
        yield _lost(engine, lost, Silence(engine, readings, lost, rates, now).cause())
    if (unheard := silent - lost) and settled:
        code, seen, fix, changes = Silence(engine, readings, unheard, rates, now).cause()
        lead = "Nothing has arrived" if code in ("no_data", "no_link") else "No levels get through"
        yield Hint(code, None, "warning", f"{lead} for {name_universes(unheard)}. {seen}", fix, changes)


def _some_stopped(engine: Engine, stopped: Set[int], message: str) -> Hint:
    holds = all(each.on_loss == "hold" for each in engine.patch.outputs if not stopped.isdisjoint(each.universes))
    fix = 'Turn those on again in the desk. If it sends only changes, on_loss = "hold" keeps their picture.'
    return Hint(
        "signal_lost", "some", "info" if holds else "warning", f"{message}, while the desk still sends others.", fix
    )


def _lost(engine: Engine, lost: set[int], cause: Cause) -> Hint:
    sources = engine.tracker.sources
    departed = [sources.departed.get(number) for number in lost]
    sending = {record.header.sender for record in sources.records.values()}
    sender = "".join(f" from {who(each.header)}" for each in departed[:1] if each)
    message = f"The signal on {name_universes(lost)}{sender} has stopped"
    if cause.code != "no_data":
        return Hint("signal_lost", cause.code, "warning", f"{message}. {cause.seen}", cause.fix, cause.changes)
    if all(each and each.header.sender in sending for each in departed):
        return _some_stopped(engine, lost, message)
    if all(each and each.terminated for each in departed):
        fix = "Turn the desk's output on again; on_loss applies meanwhile."
        return Hint("signal_lost", None, "warning", f"{message}: the desk ended it on purpose.", fix)
    fix = "Check the desk's output and the cable, and that no other device has taken this Pi's address."
    return Hint("signal_lost", None, "warning", f"{message}.", fix)


def _shifted(engine: Engine, first: int, last: int, silent: set[int], now: float) -> Hint | None:
    unpatched, settings = engine.tracker.unpatched, engine.patch.input
    missing = silent.intersection(range(first, last + 1))
    for step, gap, extra in ((1, first, last + 1), (-1, last, first - 1)):
        # A neighbour that ran beside the missing universe is meant for another node.
        departed = engine.tracker.sources.departed.get(gap)
        heard = [unpatched.heard().get((extra, protocol)) for protocol in ("artnet", "sacn")]
        by_artnet, by_sacn = (each and not (departed and each.since <= departed.heard_at) for each in heard)
        announced = extra in unpatched.announced and gap not in unpatched.announced
        if missing != {gap} or not (by_artnet or by_sacn or announced):
            continue
        if by_artnet and settings.artnet_start + step >= 0:
            fix = f"Set artnet_start = {settings.artnet_start + step} under [input]"
            changes = in_input(artnet_start=settings.artnet_start + step)
        else:
            changes = _moved(engine.patch, range(first, last + 1), step)
            fix = f"Change universe = {first} to universe = {first + step} in the patch"
        sent, patched = range(first + step, last + step + 1), range(first, last + 1)
        if by_artnet:
            sends, has = (f"Art-Net from {artnet_notation(settings.port_address(each[0]))}" for each in (sent, patched))
        else:
            sends, has = name_universes(sent), name_universes(patched)
        side = "above" if step > 0 else "below"
        senders = [who(each.header) for each in heard if each] + [e.ip for e in sightings(engine, "discovery", now)]
        desk = senders[0] if senders else "The desk"
        message = f"{desk} sends one universe {side} the patch: it sends {sends}, and the patch takes {has}."
        return Hint("universe_off_by_one", first, "warning", message, f"{fix}, or renumber the desk's output.", changes)
    return None


def _moved(patch: Patch, universes: range, step: int) -> Changes:
    if any(address_of(slot)[0] in universes for output in patch.outputs for slot in output.control_slots):
        return ()
    starts = [
        (output, each, *address_of(each.first_slot)) for output in patch.outputs for each in output.pixel_segments
    ]
    return tuple(
        in_segment(output, segment, universe=number + step, address=address if address > 1 else None)[0]
        for output, segment, number, address in starts
        if number in universes
    )
