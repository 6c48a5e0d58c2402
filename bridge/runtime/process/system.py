"""What the process asks of Linux and of systemd. Each is a quiet no-op where it is not to be had."""

import contextlib
import ctypes
import gc
import os
import resource
import socket
import sys

_PR_SET_TIMERSLACK = 29
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX, _KEPT_BYTES = -1, -3, -8, 4 << 20
_YOUNG_OBJECTS = 10_000
# Below the kernel's interrupt threads, at 50.
LISTENER_PRIORITY, WIRE_PRIORITY = 10, 11


def tune() -> None:
    """Call it before any thread starts."""
    sys.setswitchinterval(0.0005)  # a reload's parsing must hand the GIL back quickly
    gc.set_threshold(_YOUNG_OBJECTS)  # or the packets of each large frame would start a collection
    with contextlib.suppress(AttributeError):
        # By default malloc gives a long chain's arrays back to the kernel after each frame, and faults them in again.
        for option in (_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD):
            ctypes.CDLL(None).mallopt(option, _KEPT_BYTES)
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)  # or each thread of a reload or a recording may keep a heap
        # Sleeps may overrun by 50 us by default, and rpi_ws281x sleeps twice before each frame.
        ctypes.CDLL(None).prctl(_PR_SET_TIMERSLACK, ctypes.c_ulong(1000), 0, 0, 0)


def free_memory() -> None:
    """A steady show never starts a collection, and malloc keeps the gaps that recordings leave in its heap."""
    gc.collect()
    with contextlib.suppress(AttributeError):
        ctypes.CDLL(None).malloc_trim(0)


def go_real_time(priority: int) -> None:
    """For this thread alone, and only where the real-time limit has been raised for us, as the systemd unit does."""
    with contextlib.suppress(AttributeError, OSError):
        limit = resource.getrlimit(resource.RLIMIT_RTPRIO)[0]
        if limit == resource.RLIM_INFINITY or limit >= priority:
            os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(priority))


def notify(message: str) -> None:
    """sd_notify(3)."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
            sock.sendto(message.encode(), socket.MSG_DONTWAIT, "\0" + address[1:] if address[0] == "@" else address)


def is_first_time(what: str) -> bool:
    """Since the service was started by hand or by a boot. Its restarts do not count."""
    with contextlib.suppress(KeyError, OSError):
        os.mkdir(os.path.join(os.environ["RUNTIME_DIRECTORY"], what))  # the unit counts files there as failures
        return True
    return False
