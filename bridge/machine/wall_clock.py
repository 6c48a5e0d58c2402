"""The time of day, for the schedule, and whether it can be trusted."""

import ctypes
import time
from datetime import datetime
from zoneinfo import ZoneInfo

from bridge.machine.running import read
from bridge.patch.playback import DAY_S

_TIME_ERROR = 5
_TIMEX_BYTES = 512  # more than a struct timex has. All zeros asks, and sets nothing
_RTC = "/sys/class/rtc/rtc0/since_epoch"
_AGREES_S = 60
_RETRY_S = 60


def local_time(zone: str | None, at: float) -> datetime:
    if zone:
        return datetime.fromtimestamp(at, ZoneInfo(zone))
    time.tzset()  # the system's zone may have been changed
    plain = datetime.fromtimestamp(at)
    return plain.astimezone().replace(fold=plain.fold)


def week_seconds(moment: datetime) -> int:
    """Since Monday began. It stands still in the hour that the end of summer time repeats, so nothing happens twice."""
    in_hour = 3599 if moment.fold else moment.minute * 60 + moment.second
    return moment.weekday() * DAY_S + moment.hour * 3600 + in_hour


class Trust:
    def __init__(self) -> None:
        self._was_set = False
        self._asked_at = -float(_RETRY_S)

    def is_kept(self, now: float) -> bool:
        """Once it has been set, it stays right for as long as the Pi runs."""
        self._was_set = self._was_set or _is_synchronised()
        if not self._was_set and now >= self._asked_at + _RETRY_S:  # a clock on I2C is slow to read
            self._asked_at = now
            self._was_set = _agrees_with_rtc()
        return self._was_set


def _is_synchronised() -> bool:
    return 0 <= int(ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(_TIMEX_BYTES))) < _TIME_ERROR


def _agrees_with_rtc() -> bool:
    """One with no battery, as a Pi 5's is when new, begins at 1970, while the system goes on from its last stop."""
    seconds = read(_RTC).strip()
    return seconds.isdecimal() and abs(int(seconds) - time.time()) < _AGREES_S
