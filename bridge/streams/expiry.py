"""When a silent stream is over. Pure functions of who was heard when."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence

from bridge.protocols.events import Header
from bridge.streams.events import Stream
from bridge.streams.record import Record

RECHECK_S = 0.05
_FRAME_S = 0.05  # the universes of one frame arrive within this
_SCRIPT_PACKETS = 9  # a source that has sent no more in all is a script giving commands, not a running desk
_CHANGEOVER_S = 4.5  # longer than a live source of any protocol stays silent


def _machine(header: Header) -> Hashable:
    return header.rules, header.ip, header.priority


class Expiry:
    def __init__(
        self,
        records: Mapping[Stream, Record],
        heard_at: Mapping[Stream, float],
        packets: Mapping[Stream, int],
        now: float,
    ) -> None:
        self._records, self._heard_at, self._packets, self._now = records, heard_at, packets, now
        self._machine_heard_at: dict[Hashable, float] = {}

    def find(self, universes: Iterable[Sequence[Stream]]) -> tuple[list[Stream], list[Stream], float]:
        """The streams that have timed out, those that their own machine has replaced, and when to look again."""
        now, due_at = self._now, math.inf
        lost, replaced_at = [], {}
        for peers in universes:
            for stream in peers:
                expires_at = self._heard_at[stream] + self._records[stream].header.rules.timeout_s
                if now < expires_at:
                    due_at = min(due_at, expires_at)
                elif self._others_may_be_cut_off(stream, peers):
                    due_at = min(due_at, now + RECHECK_S)
                else:
                    lost.append(stream)
                    continue
                if len(peers) > 1:
                    replaced_at[stream] = min(self._replaced_at(stream, each) for each in peers if each is not stream)
        # All the universes of a frame go together, so that the change-over tears nothing.
        until = now + _FRAME_S if min(replaced_at.values(), default=math.inf) <= now else now
        replaced = [stream for stream, at in replaced_at.items() if at <= until]
        return lost, replaced, min([due_at, *(at for at in replaced_at.values() if at > until)])

    def _replaced_at(self, stream: Stream, other: Stream) -> float:
        """A machine that goes on in another protocol, or under a new identity, has no use for its silent stream."""
        ours, theirs, heard_at = self._records[stream].header, self._records[other].header, self._heard_at[stream]
        if ours.ip != theirs.ip:
            return math.inf
        began_since = self._records[other].began_at > heard_at
        if ours.rules is theirs.rules:
            restarted = ours.rules.sender_may_change and began_since and ours.priority == theirs.priority
            return heard_at + ours.rules.repeat_s if restarted else math.inf
        goes_on = began_since or self._heard_at[other] > heard_at + theirs.rules.repeat_s
        return heard_at + _CHANGEOVER_S if goes_on else math.inf

    def _others_may_be_cut_off(self, stream: Stream, peers: Sequence[Stream]) -> bool:
        """One pulled cable silences many sources. They go together, so that no backup flashes on the way out.

        But a source that began after this one's last packet, or a script that has spoken since, is the later command.
        """
        header, heard_at, now = self._records[stream].header, self._heard_at[stream], self._now
        if not self._machine_heard_at:
            for each in sorted(self._records, key=self._heard_at.__getitem__):
                self._machine_heard_at[_machine(self._records[each].header)] = self._heard_at[each]
        since = {
            each: self._heard_at[each] if self._packets[each] <= _SCRIPT_PACKETS else self._records[each].began_at
            for each in peers
        }
        beside = (each for each in peers if since[each] <= heard_at + _FRAME_S)
        others = [(self._records[each].header.rules, self._heard_at[each]) for each in beside]
        others.append((header.rules, self._machine_heard_at[_machine(header)]))
        cut_by = heard_at + header.rules.repeat_s
        return any(at < max(cut_by, now - rules.repeat_s) and now < at + rules.timeout_s for rules, at in others)
