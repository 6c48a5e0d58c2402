"""Hints about when a sender's packets come: out of order, in bunches, not at all, too seldom or too often."""

import math
from collections.abc import Iterator

from bridge.common.text import name_universes
from bridge.engine import Engine
from bridge.patch.model import MAX_BUFFER_MS
from bridge.status.hints.hint import Hint, in_input, in_output
from bridge.status.readings import Rates, Readings
from bridge.status.sources import who
from bridge.streams.slow import Return, is_slow

_LATE_SHARE = 0.05
_SLOW_LINGER_S = 60.0
_SKIPPED_SHARE, _FULL_SHARE = 0.05, 0.95


def late_packets(engine: Engine, rates: Rates) -> Iterator[Hint]:
    if engine.tracker.late and (late_hz := rates["late"]) > 1:
        header, records = engine.tracker.late[0], engine.tracker.sources.records
        share = late_hz / (late_hz + sum(rates[each] for each in records if records[each].header.ip == header.ip))
        if share >= _LATE_SHARE:
            message = f"{share:.0%} of the packets from {who(header)} come out of order, and are dropped as late."
            fix = "Give the desk one wired path to this Pi: no Wi-Fi, and no second link or loop between switches."
            yield Hint("late_packets", None, "warning", message, fix)


def lost_packets(engine: Engine, rates: Rates) -> Iterator[Hint]:
    for name, chain in engine.renderer.chains.items():
        if (partial_hz := rates["partial", name]) > 1:
            sources = engine.tracker.sources
            streams = [stream for number in chain.universes for stream in sources.on[number]]
            busiest = max(streams, key=rates.__getitem__, default=None)
            if busiest and partial_hz >= _LATE_SHARE * rates[busiest]:
                sender = who(sources.records[busiest].header)
                message = f"Packets from {sender} are lost on the way: "
                message += f'{partial_hz:.0f} frames a second of "{name}" lack one. '
                if torn_hz := rates["torn", name]:
                    message += f"{max(torn_hz, 1):.0f} a second had to be shown torn."
                else:
                    message += "Those are left out, so motion may stutter."
                fix = "Look for Wi-Fi, a bad cable or an overloaded link between the desk and this Pi."
                yield Hint("packet_loss", None, "warning", message, fix)
                return


def bunched_frames(engine: Engine, now: float) -> Iterator[Hint]:
    buffer_ms = engine.patch.input.buffer_ms
    for desk in engine.framer.desks.values():
        bunches = desk.rhythm.bunches
        if bunches and desk.headers and now - desk.rhythm.ended_at < 1 and buffer_ms < 1000 * bunches.every_s:
            enough_ms = min(50 * math.ceil((1000 * bunches.every_s + 25) / 50), MAX_BUFFER_MS)
            message = (
                f"Frames from {who(next(iter(desk.headers.values())))} arrive in bunches, so motion jerks: about "
                f"{bunches.frames:.0f} at once every {bunches.every_s * 1000:.0f} ms, after a pause of "
                f"{bunches.pause_s * 1000:.0f} ms."
            )
            fix = (
                "Wi-Fi holds multicast and broadcast back like that. Have the desk send by unicast to this Pi. "
                f"If that does not help, use a cable; or set buffer_ms = {enough_ms} under [input], "
                "for even motion that much later."
            )
            yield Hint("bunched_frames", None, "warning", message, fix, in_input(buffer_ms=enough_ms))
            return


def fast_desk(engine: Engine, readings: Readings, rates: Rates) -> Iterator[Hint]:
    for name, wire in readings.wires.items():
        fps, skipped = rates["frames", name], rates["skipped", name]
        # A hiccup skips frames too, but only a fast desk keeps the wire full meanwhile.
        is_outrun = skipped > _SKIPPED_SHARE * fps and fps * wire.frame_s > _FULL_SHARE
        chains = engine.renderer.chains
        chain = chains[name]
        is_desks = not (engine.show.playing or chain.overlays or chain.is_on_beat or chain.output.smooth)
        if is_outrun and is_desks and not wire.fault:
            message = (
                f'The desk is faster than the chain: "{name}" gets {fps + skipped:.0f} frames a second and its '
                f"wire carries {fps:.0f}. The others are skipped."
            )
            fix = (
                f"For even motion set smooth = true, which adds one of the desk's frames of delay. Or set the desk to "
                f"{int(1 / wire.frame_s)} Hz or less, or split the chain."
            )
            # Outputs that share a transfer go out together, so all of them need it.
            sharing = [each.output for each in chains.values() if each.output.transfer == chain.output.transfer]
            yield Hint(
                "desk_too_fast", name, "info", message, fix, tuple(in_output(each, smooth=True)[0] for each in sharing)
            )


def slow_universes(engine: Engine, now: float) -> dict[int, Return]:
    """Those whose sender has timed out and come back, and has neither sped up since nor stayed away."""
    sources, found = engine.tracker.sources, {}
    for number, back in engine.tracker.slow.returns.items():
        stream, departed = sources.find(back.header), sources.departed.get(number)
        if stream:
            packets = sources.packets()[stream]  # none, if only its priorities have come back
            holds = bool(packets) and is_slow(sources.records[stream], packets, sources.heard_at[stream])
        else:
            holds = departed is not None and not departed.terminated and now - departed.heard_at < 1.5 * back.gap_s
        if holds and now - back.at < _SLOW_LINGER_S + back.gap_s:
            found[number] = back
    return found


def slow_sender(engine: Engine, slow: dict[int, Return]) -> Iterator[Hint]:
    if not slow:
        return
    header, gap_s, _ = max(slow.values(), key=lambda each: each.at)
    message = (
        f"{who(header)} repeats {name_universes(slow)} too slowly: it left {gap_s:.1f} s between packets, and a "
        f"source times out after {header.rules.timeout_s:g} s."
    )
    darkened = [each for each in engine.patch.outputs if each.on_loss != "hold" and not each.universes.isdisjoint(slow)]
    if not darkened:
        yield Hint("slow_sender", None, "info", message, 'Keep on_loss = "hold", with which the strips do not show it.')
    else:
        fix = 'Set on_loss = "hold", or the strips go dark at each timeout.'
        yield Hint(
            "slow_sender",
            "dark",
            "warning",
            message,
            fix,
            tuple(in_output(each, on_loss="hold")[0] for each in darkened),
        )
