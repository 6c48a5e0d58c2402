"""Hints for a desk and a patch that disagree about where the pixels are."""

import math
from collections.abc import Iterator

from bridge.dmx import artnet_notation
from bridge.engine import Engine
from bridge.status.hint import Hint
from bridge.text import name_universes, runs

QUIET_START_S = 3.0  # idle universes repeat only once a second, or every four
PREVIEW_S = 2.5


def is_preview(engine: Engine, universe: int, now: float) -> bool:
    return now - engine.tracker.preview_at.get(universe, -math.inf) < PREVIEW_S


def silence(engine: Engine, now: float) -> Iterator[Hint]:
    """Explain each patched universe that has no source."""
    tracker, universes = engine.tracker, engine.merger.universes
    silent = {number for number, streams in tracker.sources.on.items() if not streams} & engine.patch.universes
    if not silent:
        return
    if preview := {number for number in silent if is_preview(engine, number, now)}:
        message = f"Only preview data arrives on {name_universes(preview)}, and preview never reaches a strip."
        yield Hint("preview_only", None, "warning", message, "Take the desk's output out of blind or preview mode.")
        silent -= preview
    settled = now - engine.started_at > QUIET_START_S
    for first, last in runs(engine.patch.universes) if settled else ():
        if hint := _shifted(engine, first, last, silent):
            yield hint
            silent -= {first, last}
    if lost := {number for number in silent if universes[number].heard}:
        yield _lost(engine, lost)
    if silent - lost and settled:
        yield _unheard(engine, silent - lost, now)


def _lost(engine: Engine, lost: set[int]) -> Hint:
    sources = engine.tracker.sources
    departed = [sources.departed.get(number) for number in lost]
    sending = {record.header.sender for record in sources.records.values()}
    message = f"The signal on {name_universes(lost)} has stopped"
    if all(each and each.header.sender in sending for each in departed):
        fix = 'Fine for a desk that sends only changes, with on_loss = "hold". Otherwise turn its output on again.'
        return Hint("signal_lost", "some", "info", f"{message}, while the desk still sends others.", fix)
    fix = "Check the desk's output and the cable; on_loss applies meanwhile."
    return Hint("signal_lost", None, "warning", f"{message}.", fix)


def _shifted(engine: Engine, first: int, last: int, silent: set[int]) -> Hint | None:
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
        else:
            fix = f"Change universe = {first} to universe = {first + step} in the patch"
        sent, patched = range(first + step, last + step + 1), range(first, last + 1)
        if by_artnet:
            sends, has = (f"Art-Net from {artnet_notation(settings.port_address(each[0]))}" for each in (sent, patched))
        else:
            sends, has = name_universes(sent), name_universes(patched)
        side = "above" if step > 0 else "below"
        message = f"The desk sends one universe {side} the patch: it sends {sends}, and the patch takes {has}."
        return Hint("universe_off_by_one", first, "warning", message, f"{fix}, or renumber the desk's output.")
    return None


def _unheard(engine: Engine, unheard: set[int], now: float) -> Hint:
    unpatched, settings = engine.tracker.unpatched, engine.patch.input
    message = f"Nothing has arrived for {name_universes(unheard)}."
    others = {number for number, _ in unpatched.heard() if number > 0}
    refused = [each.refused[0] for each in engine.protocols.values() if each.refused and now - each.refused[1] < 5]
    explained = next(filter(None, (each.explain_silence(now) for each in engine.protocols.values())), None)
    if explained:
        message, fix = f"{message} {explained[0]}", explained[1]
    elif refused:
        message += f" Packets from {refused[0]} are being refused."
        fix = "If that is the desk, add its address to allow under [input]."
    elif unheard & unpatched.announced.keys() and settings.multicast:
        message += " A desk announces it, so its multicast does not get here."
        fix = "Give the network an IGMP querier or turn IGMP snooping off, or send by unicast."
    elif others:
        message += f" The network carries {name_universes(others)}, which the patch does not use."
        fix = "Make the desk's universes and the patch's universe keys agree."
    elif unheard != engine.patch.universes:
        fix = (
            "Turn that output on at the desk, and compare its first universe and its packing with `pixelbridge check`."
        )
    elif len(settings.protocols) == 1:
        fix = (
            f'Check that the desk\'s output is on, and that it is "{settings.protocols[0]}": protocols allows no other.'
        )
    else:
        fix = (
            "Check that the desk's output is on and that it is on this subnet. "
            "If unicast arrives and multicast does not, the switch needs an IGMP querier."
        )
    return Hint("no_data", None, "warning", message, fix)
