"""Slows down whoever guesses at the token, and nobody else.

Always true: an address that has given _FREE wrong tokens gets one try a second, right or wrong, until it gives
the right one, or none for a minute; and at most _MOST_ADDRESSES are remembered.
"""

from dataclasses import dataclass

_FREE = 3  # a technician's slips
_TURN_S, _LONGEST_WAIT_S = 1.0, 5.0
_FORGET_S = 60.0
_MOST_ADDRESSES = 1024


@dataclass(slots=True)
class _Guesser:
    wrong: int = 0
    wrong_at: float = 0.0
    turn_at: float = 0.0  # of its latest try
    told_at: float = -_FORGET_S


class WrongTokens:
    def __init__(self) -> None:
        self._guessers: dict[str, _Guesser] = {}  # by address, the latest last
        self._told_at = -_FORGET_S

    def wait_s(self, address: str, now: float) -> float | None:
        """Until this address's next token may be looked at. None if too many of its tries are waiting."""
        guesser = self._guessers.get(address)
        if guesser is None or guesser.wrong < _FREE or now - guesser.wrong_at > _FORGET_S:
            return 0.0
        turn_at = max(guesser.turn_at + _TURN_S, now)
        if turn_at - now > _LONGEST_WAIT_S:
            return None
        guesser.turn_at = turn_at
        return turn_at - now

    def note_wrong(self, address: str, now: float) -> bool:
        """Returns whether it is time to tell the log."""
        guesser = self._guessers.pop(address, None)
        if guesser is None or now - guesser.wrong_at > _FORGET_S:
            guesser = _Guesser()
        self._guessers[address] = guesser
        if len(self._guessers) > _MOST_ADDRESSES:
            del self._guessers[next(iter(self._guessers))]
        guesser.wrong += 1
        guesser.wrong_at = now
        guesser.turn_at = max(guesser.turn_at, now)
        is_due = now - guesser.told_at >= _FORGET_S and now - self._told_at >= _LONGEST_WAIT_S
        if is_due:
            guesser.told_at = self._told_at = now
        return is_due

    def note_right(self, address: str) -> None:
        self._guessers.pop(address, None)
