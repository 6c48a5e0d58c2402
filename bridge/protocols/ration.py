"""Limits the answers to queries. One small poll draws many large replies, and its sender's address may be forged.

Always true: after a first few, one sender is answered in full at most twice a second, and all together eight times.
"""

import math
from dataclasses import dataclass

_REMEMBERED_SENDERS = 256


@dataclass
class _TokenBucket:
    most: int
    a_second: float
    full_at: float = -math.inf

    def is_empty(self, now: float) -> bool:
        return (self.full_at - now) * self.a_second > self.most - 1

    def charge(self, cost: float, now: float) -> None:
        self.full_at = max(self.full_at, now) + cost / self.a_second


class Ration:
    def __init__(self) -> None:
        self._everyone = _TokenBucket(24, 8)
        self._senders: dict[str, _TokenBucket] = {}

    def grants(self, ip: str, cost: float, now: float) -> bool:
        """`cost` is the share of a full answer that the sender asks for."""
        if ip not in self._senders and len(self._senders) >= _REMEMBERED_SENDERS:
            del self._senders[next(iter(self._senders))]
        buckets = self._senders.setdefault(ip, _TokenBucket(12, 2)), self._everyone
        if any(bucket.is_empty(now) for bucket in buckets):
            return False
        for bucket in buckets:
            bucket.charge(cost, now)
        return True
