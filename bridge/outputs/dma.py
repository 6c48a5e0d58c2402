"""PWM and PCM through rpi_ws281x, used below its PixelStrip class.

PixelStrip always clocks out four bytes a pixel, encodes into the buffer that is still being sent, and waits with the
GIL held. So a chain is declared here as four-byte words that hold its bytes back to back, the wire is waited for
before encoding, and the two blocking calls go through ctypes, which lets the GIL go.
"""

import contextlib
import ctypes
import fcntl
import functools
import os
import struct
import time
from collections.abc import Sequence
from typing import Any

from bridge.common.errors import BridgeError
from bridge.hardware.boards import PWM_CHANNELS
from bridge.hardware.timing import DMA_WORD_BYTES
from bridge.outputs.driver import Driver, sleep_until
from bridge.outputs.mappings import Mappings
from bridge.patch.wires.plan import WirePlan

_BYTES_IN_MEMORY_ORDER = 0x18000810  # SK6812_STRIP_BGRW, on a little-endian machine
_FLOCK = struct.Struct("hhqqi4x")
_DMA_STATUS, _DMA_CHANNEL_BYTES, _ACTIVE_OR_FAILED = 0x7000, 0x100, 0x101  # the register that the library waits on


@functools.cache
def _library() -> tuple[Any, ctypes.CDLL]:
    try:
        import _rpi_ws281x as ws
    except ImportError:
        raise BridgeError("PWM and PCM need the rpi_ws281x package: pip install rpi_ws281x==5.0.0") from None
    unlocked = ctypes.CDLL(ws.__file__)
    unlocked.ws2811_render.argtypes = unlocked.ws2811_wait.argtypes = [ctypes.c_void_p]
    unlocked.ws2811_init.argtypes = unlocked.ws2811_fini.argtypes = [ctypes.c_void_p]
    return ws, unlocked


class _CErrors:
    """The library prints the cause of a failure, such as errno, and returns only a code. Printed, it would fill the log
    while a fault lasts. So C's stderr goes to a small buffer, from which the cause is added to our own message."""

    def __init__(self) -> None:
        self._libc, self._text = ctypes.CDLL(None), ctypes.create_string_buffer(256)
        self._libc.fmemopen.restype = ctypes.c_void_p
        self._stream = ctypes.c_void_p(self._libc.fmemopen(self._text, ctypes.c_size_t(len(self._text)), b"w"))
        with contextlib.suppress(ValueError):
            if self._stream:
                ctypes.c_void_p.in_dll(self._libc, "stderr").value = self._stream.value

    def take(self) -> str:
        if not self._stream:
            return ""
        self._libc.fflush(self._stream)
        text = self._text.raw[: max(self._libc.ftell(self._stream), 0)]
        self._libc.rewind(self._stream)
        return " ".join(text.decode(errors="replace").replace("\n:", ":").strip("\0").split())


_c_errors = functools.cache(_CErrors)


class DmaDriver(Driver):
    def __init__(self, plan: WirePlan) -> None:
        super().__init__(plan)
        self._frame_s = plan.frame_s
        self._encoding = [False] * len(plan.lines)
        self._ws, self._unlocked = _library()
        self._errors = _c_errors()
        self._words = [-(-line.size // DMA_WORD_BYTES) for line in plan.lines]
        self._handle: Any = None
        self._address = 0  # of the handle, once it is initialised
        self._channels: list[Any] = []
        self._buffers: list[memoryview] = []
        self._claim = -1
        self._mappings = Mappings()
        self._status: ctypes.c_uint32 | None = None

    def open(self) -> None:
        ws = self._ws
        self._claim_hardware()
        self._handle = ws.new_ws2811_t()
        self._channels = [
            ws.ws2811_channel_get(self._handle, PWM_CHANNELS.get(line.gpio or 0, 0)) for line in self.plan.lines
        ]
        for channel, line, words in zip(self._channels, self.plan.lines, self._words, strict=True):
            ws.ws2811_channel_t_gpionum_set(channel, line.gpio)
            ws.ws2811_channel_t_count_set(channel, words)
            ws.ws2811_channel_t_invert_set(channel, int(line.invert))
            ws.ws2811_channel_t_brightness_set(channel, 255)
            ws.ws2811_channel_t_strip_type_set(channel, _BYTES_IN_MEMORY_ORDER)
        ws.ws2811_t_freq_set(self._handle, self.plan.timing.bit_rate)
        ws.ws2811_t_dmanum_set(self._handle, self.plan.dma_channel)
        code = self._mappings.initialise(lambda: self._unlocked.ws2811_init(int(self._handle)))
        if code and (device := ws.ws2811_t_device_get(self._handle)):  # its early failures leave this allocated
            ctypes.CDLL(None).free(ctypes.c_void_p(int(device)))
        self._check(code)
        self._address = int(self._handle)
        if any(line.invert for line in self.plan.lines):  # until now its strip saw a high
            self.free_at = time.monotonic() + self.plan.timing.reset_us / 1e6
        for channel, words in zip(self._channels, self._words, strict=True):
            leds = (ctypes.c_ubyte * (words * DMA_WORD_BYTES)).from_address(int(ws.ws2811_channel_t_leds_get(channel)))
            self._buffers.append(memoryview(leds).cast("B"))
            ws.ws2811_channel_t_count_set(channel, 0)  # nothing is encoded for it until it has a frame
        self._status = self._mappings.register(_DMA_STATUS + _DMA_CHANNEL_BYTES * (self.plan.dma_channel or 0))

    def _claim_hardware(self) -> None:
        """Nothing in the kernel stops two programs sharing these registers, so lock a byte that stands for each."""
        try:
            self._claim = os.open("/dev/mem", os.O_RDWR)
            for byte in (self.plan.dma_channel, 16 + (self.plan.peripheral == "PCM")):
                lock = _FLOCK.pack(fcntl.F_WRLCK, os.SEEK_SET, byte, 1, 0)
                fcntl.fcntl(self._claim, fcntl.F_OFD_SETLK, lock)
        except BlockingIOError:
            raise BridgeError(f"{self.plan.peripheral} is in use by another Pixelbridge; stop that one first") from None
        except OSError as error:
            raise BridgeError(f"{self.plan.peripheral} needs /dev/mem ({error.strerror}); run as root") from None

    def is_free(self) -> bool:
        status = self._status
        return status is not None and time.monotonic() >= self.free_at and not status.value & _ACTIVE_OR_FAILED

    def send(self, frames: Sequence[bytes | None]) -> None:
        for line, frame in enumerate(frames):
            if frame:
                self._buffers[line][: len(frame)] = frame
                if not self._encoding[line]:
                    self._encoding[line] = True
                    self._ws.ws2811_channel_t_count_set(self._channels[line], self._words[line])
        # The library's own pause runs on one timestamp shared by all handles; `free_at` keeps the latch in its place.
        self._ws.ws2811_t_render_wait_time_set(self._handle, 0)
        self._check(self._unlocked.ws2811_render(self._address))
        # By the clock, since DMA reports done while the FIFO still holds the frame's end.
        self.free_at = time.monotonic() + self._frame_s

    def settle(self) -> None:
        sleep_until(self.free_at)
        self._check(self._unlocked.ws2811_wait(self._address))

    def close(self) -> None:
        self._status = None
        self._buffers, self._encoding = [], [False] * len(self.plan.lines)
        with self._mappings.released() as safe:
            if self._address and safe:  # fini crashes on a handle whose init failed
                self._unlocked.ws2811_fini(self._address)
        if self._handle is not None:
            self._ws.delete_ws2811_t(self._handle)
        if self._claim >= 0:
            # A child that is being started holds a copy of the descriptor for a moment, so closing it is not enough.
            fcntl.fcntl(self._claim, fcntl.F_OFD_SETLK, _FLOCK.pack(fcntl.F_UNLCK, os.SEEK_SET, 0, 0, 0))
            os.close(self._claim)
        self._handle, self._address, self._claim = None, 0, -1

    def _check(self, code: int) -> None:
        if code:
            cause = self._errors.take()
            message = f"{self.plan.peripheral} failed: {self._ws.ws2811_get_return_t_str(code)}"
            raise BridgeError(f"{message} ({cause})" if cause else message)
