"""Undoes rpi_ws281x's mappings of /dev/mem.

Release 5.0.0 cuts each address to 32 bits before munmap. On a 64-bit system it therefore leaks five mappings a handle,
which a failing output would turn into the kernel's limit within an hour, and unmaps whatever lies at the cut address.
"""

import contextlib
import ctypes
import threading
from collections.abc import Iterator
from pathlib import Path

_lock = threading.Lock()  # wires open on their own threads, and must not claim each other's
_LOW_BITS = 0xFFFFFFFF


def _spans(registers_only: bool) -> set[range]:
    spans = set()
    for line in Path("/proc/self/maps").read_bytes().splitlines():
        addresses, _, offset, *_ = line.split()
        if not registers_only or (line.endswith(b"/dev/mem") and int(offset, 16)):
            spans.add(range(*(int(each, 16) for each in addresses.split(b"-"))))
    return spans


def would_unmap_others(ours: set[range], mapped: set[range]) -> bool:
    cut = [range(span.start & _LOW_BITS, (span.start & _LOW_BITS) + len(span)) for span in ours]
    return any(each.start < other.stop and other.start < each.stop for each in cut for other in mapped - ours)


class Mappings:
    def __init__(self) -> None:
        self._ours: set[range] = set()

    @contextlib.contextmanager
    def recorded(self) -> Iterator[None]:
        with _lock:
            before = _spans(registers_only=True)
            yield
            self._ours = _spans(registers_only=True) - before

    @contextlib.contextmanager
    def released(self) -> Iterator[bool]:
        """Yields whether the library's own clean-up is safe to call. Afterwards, unmaps what is left."""
        with _lock:
            yield not would_unmap_others(self._ours, _spans(registers_only=False))
            for span in self._ours & _spans(registers_only=True):
                ctypes.CDLL(None).munmap(ctypes.c_void_p(span.start), ctypes.c_size_t(len(span)))
            self._ours = set()
