"""Linux capabilities, which the service has in place of root. Each change holds for this thread and its later ones."""

import ctypes
import sys

CAP_DAC_OVERRIDE, CAP_SYS_RAWIO = 1, 17
EVERY = (1 << 64) - 1

_VERSION_3 = 0x20080522


def give_up(mask: int) -> bool:
    """For good, and for child processes too unless they are root's. Returns whether it had any of them."""
    header, sets = (
        (ctypes.c_uint32 * 2)(_VERSION_3),
        (ctypes.c_uint32 * 6)(),
    )  # effective, permitted, inheritable; twice
    if sys.platform != "linux" or ctypes.CDLL(None).capget(header, sets):
        return False
    had = (sets[1] | sets[4] << 32) & mask
    for index in range(6):
        sets[index] &= ~mask >> 32 * (index // 3) & 0xFFFFFFFF
    ctypes.CDLL(None).capset(header, sets)
    return bool(had)
