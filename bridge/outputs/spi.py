"""spidev: four SPI bits for each bit of a single-wire chip, and one for each of a clocked chip."""

import fcntl
import math
import os
import struct
import time
from collections.abc import Sequence

import numpy as np

from bridge.common.errors import BridgeError
from bridge.hardware.timing import APA102_START_BYTES, SPI_SYMBOLS, Timing
from bridge.machine import running
from bridge.outputs.driver import Driver, sleep_until
from bridge.patch.wires.plan import WirePlan

_SET_MODE, _SET_WORD_BITS, _SET_SPEED = 0x40016B01, 0x40016B03, 0x40046B04


class Encoder:
    def __init__(self, timing: Timing, size: int) -> None:
        bits = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1)
        high = np.arange(SPI_SYMBOLS) < np.where(bits, timing.one_high, 1)[:, :, None]
        self._table = np.packbits(high.reshape(256, -1) ^ timing.inverted, axis=1)
        needed = timing.spi_bytes(size)
        padded = needed + -needed % timing.spi_multiple
        length = padded if padded <= (running.spi_bufsiz() or padded) else needed
        self._buffer = np.full(length, 0xFF * timing.inverted, np.uint8)
        self._symbols = self._buffer[timing.lead_bytes :][: size * SPI_SYMBOLS].reshape(size, SPI_SYMBOLS)

    def encode(self, frame: bytes) -> memoryview:
        """The leading zeros are the previous frame's latch."""
        self._table.take(np.frombuffer(frame, np.uint8), axis=0, out=self._symbols, mode="clip")
        return self._buffer.data


class ClockedEncoder:
    def __init__(self, timing: Timing, size: int) -> None:
        self._buffer = self._colours = np.zeros(timing.spi_bytes(size), np.uint8)
        if timing.clocked == "apa102":
            pixels = self._buffer[APA102_START_BYTES:][: size // 3 * 4].reshape(-1, 4)
            pixels[:, 0] = 0xFF  # its own brightness at full: any less adds a slow PWM, which cameras see
            self._colours = pixels[:, 1:]

    def encode(self, frame: bytes) -> memoryview:
        self._colours[:] = np.frombuffer(frame, np.uint8).reshape(self._colours.shape)
        return self._buffer.data


class SpiDriver(Driver):
    def __init__(self, plan: WirePlan) -> None:
        super().__init__(plan)
        self._encoder = (ClockedEncoder if plan.timing.clocked else Encoder)(plan.timing, plan.lines[0].size)
        self._fd = -1

    def open(self) -> None:
        assert self.plan.device
        try:
            self._fd = os.open(self.plan.device, os.O_RDWR)
            fcntl.flock(self._fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
            fcntl.ioctl(self._fd, _SET_MODE, b"\0")
            fcntl.ioctl(self._fd, _SET_WORD_BITS, b"\x08")
            fcntl.ioctl(self._fd, _SET_SPEED, struct.pack("I", self.plan.timing.bit_rate * self.plan.timing.symbols))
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
        self.free_at = time.monotonic() + self.plan.timing.spi_pause_s
        self.write_s = min(self.write_s or math.inf, self.free_at - began_at)

    def settle(self) -> None:
        sleep_until(self.free_at)  # a write returns only when the transfer is over

    def close(self) -> None:
        if self._fd >= 0:
            fd, self._fd = self._fd, -1
            os.close(fd)
