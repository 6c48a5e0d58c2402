"""Hints for strips that a live desk leaves dark or frozen, where no other hint gives a cause."""

import math
from collections.abc import Iterator, Mapping, Set

from bridge.common.text import name_universes
from bridge.engine import Engine
from bridge.status.hints.hint import Hint
from bridge.status.light import Light, dimmed_by
from bridge.status.readings import WireReading
from bridge.status.sources import who

_ZEROS_S = 2.0  # a desk sends zeros while it loads its show


class OnlyZeros:
    def __init__(self) -> None:
        self._since = math.inf

    def hints(self, engine: Engine, lights: Mapping[str, Light], now: float) -> Iterator[Hint]:
        chains = engine.renderer.chains
        driven = [chains[name] for name, light in lights.items() if light.showing == "desk"]
        if not driven or any(chain.was_lit for chain in driven):
            self._since = math.inf
            return
        self._since = min(self._since, now)
        if now - self._since >= _ZEROS_S:
            source = next(iter(engine.show.desks_on(driven[0].output).values()))
            message = f"{who(source.header)} is live, and has sent only zeros so far, so the strips are dark."
            fix = "That is fine before a show. Otherwise look at the desk's grand master, blackout and patch."
            yield Hint("only_zeros", None, "info", message, fix)


def rounded_to_black(engine: Engine, lights: Mapping[str, Light], wires: Mapping[str, WireReading]) -> Iterator[Hint]:
    for name, light in lights.items():
        chain = engine.renderer.chains[name]
        if light.state != "dark" or light.showing not in ("desk", "recording") or not wires[name].shown:
            continue
        if chain.output.brightness and chain.has_levels() and not chain.output.control_slots:
            message = f'"{name}" gets levels above zero, which round to black {dimmed_by(engine, chain.output)}.'
            fix = 'Raise the levels, or set dither = "still" or keep_lit = true.'
            yield Hint("held_dark", "rounded", "info", message, fix)
            return


def silent_desk(engine: Engine, resting: Set[int], now: float) -> Iterator[Hint]:
    """Art-Net times out only after 10 s. The senders of the `resting` universes are known to be slow."""
    sources = engine.tracker.sources
    silent = [stream for stream in sources.records if engine.is_silent(stream, now)]
    if not silent:
        return
    # A desk that still sends other universes may only be slow to repeat an idle one.
    sending = {record.header.sender for stream, record in sources.records.items() if stream not in silent}
    gone = {each for each in silent if sources.records[each].header.sender not in sending}
    stopped = [each for each in gone if each.universe not in resting and gone.issuperset(sources.on[each.universe])]
    if stopped:
        header = sources.records[stopped[0]].header
        message = (
            f"The signal on {name_universes({each.universe for each in stopped})} from {who(header)} has stopped. "
            f"The strips keep its last picture until it times out, after {header.rules.timeout_s:g} s."
        )
        yield Hint("signal_lost", None, "warning", message, "Check the desk's output and the cable.")
