"""OSC 1.0 over UDP, for cues. A bundle's time is not waited for, since a Pi's clock may be wrong."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from ipaddress import IPv4Address

from pythonosc.osc_message import OscMessage, ParseError

from bridge.common.text import printable
from bridge.patch.model import Patch
from bridge.protocols.base import Datagrams
from bridge.protocols.events import Cue, Event

_BUNDLE, _BUNDLE_HEAD_BYTES = b"#bundle\0", 16
_MOST_CUES = 16  # in one datagram
# grandMA3 may put a prefix of its own first.
_OURS = re.compile(rb"(?:/[^\0/]*)??/pixelbridge/([^\0]*)\0+(,[^\0]*)?", re.IGNORECASE)
_TYPES = re.compile(rb",[ihfdsTFN]*I*")
_VERBS = "/pixelbridge/play, stop, level and locate"


class Osc:
    row_bytes = 4096

    def __init__(self, patch: Patch) -> None:
        self.packets = 0
        self.dropped: Counter[str] = Counter()
        self.repatch(patch)

    def repatch(self, patch: Patch) -> None:
        self._allowed = patch.input.allow

    def take(self, burst: Datagrams) -> list[Event]:
        """Never raises, whatever the bytes."""
        cues: list[Event] = []
        for row, (size, origin, at) in enumerate(zip(burst.sizes, burst.origins, burst.times)):
            self.packets += 1
            payload = burst.rows[row * self.row_bytes :][:size].tobytes()
            address = IPv4Address(origin[2:])
            ours = [each for each in _messages(payload) if _OURS.match(each)][:_MOST_CUES]
            if self._allowed and not any(address in each for each in self._allowed):
                self.dropped["not_allowed"] += 1
                cues += [
                    Cue("ignored", "allow under [input] keeps that address out", str(address), at) for _ in ours[:1]
                ]
            else:
                cues += filter(None, (_cue(each, str(address), at) for each in ours))
        return cues


def _messages(payload: bytes) -> Iterator[bytes]:
    """python-osc's own reader of bundles never ends if an element's size is negative."""
    at, end = 0, len(payload)
    while at < len(payload):
        if payload.startswith(_BUNDLE, at):
            at += _BUNDLE_HEAD_BYTES
        else:
            yield payload[at:end]
            at = end
        size = int.from_bytes(payload[at : at + 4])
        at += 4
        end = at + size


def _cue(raw: bytes, ip: str, at: float) -> Cue | None:
    found = _OURS.match(raw)
    assert found
    verb, _, in_path = found[1].decode(errors="replace").partition("/")
    verb = verb.lower()
    try:
        arguments = _arguments(raw, found)
    except (ParseError, ValueError):
        return Cue("ignored", "its arguments are damaged, or not numbers or text", ip, at)
    if in_path and arguments[:1] == [0]:  # a button that is let go
        return None
    value = _value(in_path or next(iter(arguments), None))
    if verb == "stop":
        return Cue("stop", None, ip, at)
    if verb == "play" and isinstance(value, str | int):
        return Cue("play", value, ip, at)
    if verb == "level" and isinstance(value, int | float) and 0 <= value <= 1:
        return Cue("level", float(value), ip, at)
    if verb == "locate" and not isinstance(value, str):
        return Cue("locate", value != 0, ip, at)
    wants = {"play": "a name or a whole number", "level": "a number from 0 to 1", "locate": "0 or 1"}.get(verb)
    given = "nothing" if value is None else repr(value)[:60]
    reason = f"{verb} takes {wants}, and got {given}" if wants else f'there is no "{verb[:60]}", only {_VERBS}'
    return Cue("ignored", printable(reason), ip, at)


def _arguments(raw: bytes, found: re.Match[bytes]) -> list[object]:
    if found[2] is None:
        return []
    if not _TYPES.fullmatch(found[2]):
        raise ValueError
    # python-osc would log each impulse, which has no data, as a type that it does not know.
    types = found[2].replace(b"I", b"N")
    return list(OscMessage(raw[: found.start(2)] + types + raw[found.end(2) :]).params)


def _value(given: object) -> str | int | float | None:
    """Consoles send 3 as 3, as 3.0 and as "3"."""
    if isinstance(given, str):
        if not re.fullmatch(r"\s*[0-9]{1,9}(\.[0-9]+)?\s*", given):
            return printable(given.strip()[:200])
        given = float(given)
    if not isinstance(given, int | float):
        return None
    return int(given) if math.isfinite(given) and given == int(given) else given
