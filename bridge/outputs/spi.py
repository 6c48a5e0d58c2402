"""spidev: four SPI bits for each of the chip's."""

import fcntl
import math
import os
import struct
import time
from collections.abc import Sequence

import numpy as np

from bridge.errors import BridgeError
from bridge.hardware.timing import SPI_SYMBOLS, Timing
from bridge.outputs.driver import Driver
from bridge.patch.wiring import WirePlan

_SET_MODE, _SET_WORD_BITS, _SET_SPEED = 0x40016B01, 0x40016B03, 0x40046B04


class Encoder:
    def __init__(self, timing: Timing, size: int) -> None:
        bits = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1)
        high = np.arange(SPI_SYMBOLS) < np.where(bits, timing.one_high, 1)[:, :, None]
        self._table = np.packbits(high.reshape(256, -1), axis=1)
        self._buffer = np.zeros(timing.spi_bytes(size), np.uint8)
        self._symbols = self._buffer[timing.lead_bytes : -1].reshape(size, SPI_SYMBOLS)

    def encode(self, frame: bytes) -> memoryview:
        """The leading zeros are the previous frame's latch."""
        self._table.take(np.frombuffer(frame, np.uint8), axis=0, out=self._symbols, mode="clip")
        return self._buffer.data


class SpiDriver(Driver):
    def __init__(self, plan: WirePlan) -> None:
        super().__init__(plan)
        self._encoder = Encoder(plan.timing, plan.lines[0].size)
        self._fd = -1

    def open(self) -> None:
        assert self.plan.device
        try:
            self._fd = os.open(self.plan.device, os.O_RDWR)
            fcntl.flock(self._fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
            fcntl.ioctl(self._fd, _SET_MODE, b"\0")
            fcntl.ioctl(self._fd, _SET_WORD_BITS, b"\x08")
            fcntl.ioctl(self._fd, _SET_SPEED, struct.pack("I", self.plan.timing.bit_rate * SPI_SYMBOLS))
        except BlockingIOError:
            raise BridgeError(f"{self.plan.device} is in use by another Pixelbridge; stop that one first") from None
        except OSError as error:
            raise BridgeError(f"{self.plan.device} cannot be set up as an SPI device: {error.strerror}") from None

    def send(self, frames: Sequence[bytes | None]) -> None:
        assert frames[0]
        symbols = self._encoder.encode(frames[0])
        began_at = time.monotonic()
        try:
            # One write is one transfer. A pause between two could latch half a frame.
            written = os.write(self._fd, symbols)
        except OSError as error:
            raise BridgeError(f"writing to {self.plan.device} failed: {error.strerror}") from None
        if written < len(symbols):
            raise BridgeError(f"{self.plan.device} took only {written} of {len(symbols)} bytes")
        self.free_at = time.monotonic()
        self.write_s = min(self.write_s or math.inf, self.free_at - began_at)

    def settle(self) -> None:
        """A write returns only when the transfer is over."""

    def close(self) -> None:
        if self._fd >= 0:
            fd, self._fd = self._fd, -1
            os.close(fd)
