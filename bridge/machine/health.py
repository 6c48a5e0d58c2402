"""A Pi's supply and temperature, from the kernel's own files."""

import contextlib

from bridge.machine.running import read
from bridge.status.readings import Health

_HWMON = "/sys/class/hwmon/hwmon{}"
_MOST_HWMONS = 16
_TEMPERATURE = "/sys/class/thermal/thermal_zone0/temp"  # in thousandths of a degree
_FIRMWARE = "soc/soc:firmware", "soc@107c000000/soc@107c000000:firmware"  # the second is a Pi 5's
# The clock is capped, or the Pi is throttled: now, or since the kernel last asked. It asks every two seconds.
_SLOWED = 0b110 << 16 | 0b110
_WARM_C = 75.0


class Sensors:
    def __init__(self) -> None:
        self._alarm: str | None = None

    def read(self) -> Health:
        temperature = _number(_TEMPERATURE)
        celsius = None if temperature is None else round(temperature / 1000, 1)
        self._alarm = self._alarm or _find_alarm()  # its module may load after the service has started
        alarm = _number(self._alarm) if self._alarm else None
        # The first read of this file puts a warning into the kernel's log. So it is left alone while all is well.
        has_cause = bool(alarm) or (celsius or 0) >= _WARM_C
        throttled = _is_throttled() if has_cause else None if celsius is None else False
        return Health(None if alarm is None else bool(alarm), throttled, celsius)


def _find_alarm() -> str | None:
    folders = (_HWMON.format(index) for index in range(_MOST_HWMONS))
    return next((f"{each}/in0_lcrit_alarm" for each in folders if read(f"{each}/name") == "rpi_volt"), None)


def _is_throttled() -> bool | None:
    for folder in _FIRMWARE:
        if (bits := _number(f"/sys/devices/platform/{folder}/get_throttled", 16)) is not None:
            return bool(bits & _SLOWED)
    return None


def _number(path: str, base: int = 10) -> int | None:
    with contextlib.suppress(ValueError):
        return int(read(path), base)
    return None
