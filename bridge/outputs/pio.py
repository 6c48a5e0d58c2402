"""A Pi 5's PIO, through /dev/pio0: up to 24 chains in one transfer. The calls are those of the kernel's rp1-pio.

A transfer's call returns when the data is queued on recent kernels, and when it has been sent on older ones. So the
end of a frame is taken from the clock and the FIFO, and a call that blocks is left to a thread of its own.
"""

import contextlib
import errno
import fcntl
import os
import struct
import time
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bridge.common.errors import BridgeError
from bridge.outputs import pio_program
from bridge.outputs.driver import Driver, sleep_until
from bridge.patch.wires.plan import WirePlan


class _Call(NamedTuple):
    what: str
    number: int
    layout: str


_CONFIG_XFER = _Call("getting a DMA channel", 3, "HHII")
_XFER = _Call("sending a frame", 2, "HHIP")
_ADD_PROGRAM = _Call("loading the program", 11, "HH32H")
_CLAIM = _Call("claiming a state machine", 20, "H")
_INIT = _Call("setting up the state machine", 30, "HH4I")
_SET_PINS = _Call("lowering the pins", 35, "HHII")
_SET_PINDIRS = _Call("making the pins outputs", 36, "HHII")
_SET_ENABLED = _Call("starting the state machine", 37, "HBB")
_SET_DMACTRL = _Call("setting when the FIFO is refilled", 43, "HBBI")
_FIFO_STATE = _Call("reading the FIFO's state", 44, "HBBHBB")
_SET_FUNCTION = _Call("giving a pin to PIO", 51, "HH")
_SET_OUTOVER = _Call("holding or releasing a pin", 53, "HH")

_IOW, _MAGIC = 1 << 30, 102
_ANY_MACHINE, _ANY_ORIGIN, _TO_MACHINE, _PIO_FUNCTION = 0, 0xFFFF, 0, 7
_FOLLOW, _HOLD_LOW = 0, 2  # one more than either gives its inverse
_BUFFERS = 2
# The kernel's own threshold is for a FIFO of 8 words, and lets it run dry. Ours is joined, so a burst of 8 fits at 8.
_REFILL_AT_8_WORDS = 0x80000108
_FIFO_S = 0.00003  # what the FIFO may still hold when a blocking call returns
_STALL_S = 0.1
_MARGIN_S = 0.002  # each step of encoding may have to wait for the loop to let go of the GIL
_CALL_TIMEOUT_S = 2.0  # older kernels give up by themselves after one
_REMEDIES = {
    _CONFIG_XFER: "after a crash or a kill, reboot. Otherwise: each SPI bus that is on takes two of the eight, so turn "
    "one off; a kernel before 2025 cannot do it",
    _CLAIM: "other programs have all four",
    _ADD_PROGRAM: "other programs have filled its memory",
}
_AFTER_TIMEOUT = "update the kernel, and reboot if it goes on"


class PioDriver(Driver):
    def __init__(self, plan: WirePlan) -> None:
        super().__init__(plan)
        self._encoder = pio_program.Encoder(plan.lines)
        self._frame_s, self._latch_s = plan.frame_s, plan.timing.reset_us / 1e6
        self._fd, self._machine = -1, 0
        self._held = set[int]()  # pins that stay low, since their chain has had no frame
        self._encode_s = 0.001
        self._sender: ThreadPoolExecutor | None = None  # once a transfer's call has been seen to block
        self._sending: Future[None] | None = None

    def open(self) -> None:
        assert self.plan.device
        try:
            self._fd = os.open(self.plan.device, os.O_RDWR)
            fcntl.flock(self._fd, fcntl.LOCK_EX | fcntl.LOCK_NB)  # the kernel would let two programs have the same pins
        except OSError as error:
            self._release()
            if isinstance(error, BlockingIOError):
                raise BridgeError("PIO is in use by another Pixelbridge; stop that one first") from None
            raise BridgeError(f"{self.plan.device} cannot be opened: {error.strerror}") from None
        pulses, gpios = self.plan.timing, [line.gpio or 0 for line in self.plan.lines]
        program, mask = pio_program.program(pulses), sum(1 << gpio for gpio in gpios)
        machine = self._machine = self._call(_CLAIM, _ANY_MACHINE)[0]
        offset = self._call(_ADD_PROGRAM, len(program), _ANY_ORIGIN, *program, *[0] * (32 - len(program)))[0]
        # First, since it empties the FIFO. A kill in mid-frame leaves the DMA channel stuck against a full one.
        self._call(_INIT, machine, offset, *pio_program.registers(pulses, offset))
        # One buffer holds a whole frame: a gap between two could latch half of it.
        self._call(_CONFIG_XFER, machine, _TO_MACHINE, self._encoder.words.nbytes, _BUFFERS)
        self._call(_SET_DMACTRL, machine, 1, 0, _REFILL_AT_8_WORDS)
        self._call(_SET_PINS, machine, 0, 0, mask)
        self._call(_SET_PINDIRS, machine, 0, mask, mask)
        for gpio, line in zip(gpios, self.plan.lines, strict=True):
            self._call(_SET_FUNCTION, gpio, _PIO_FUNCTION)
            self._call(_SET_OUTOVER, gpio, _HOLD_LOW + line.invert)
        self._held = set(gpios)
        self._call(_SET_ENABLED, 1 << machine, 1, 0)
        self.free_at = time.monotonic() + self._latch_s  # a kill in mid-frame may have left the pins high until now

    def prepare(self) -> None:
        sleep_until(self.free_at - 2 * self._encode_s - _MARGIN_S)

    def send(self, frames: Sequence[bytes | None]) -> None:
        began_s = time.thread_time()
        self._encoder.encode(frames)
        self._encode_s += (time.thread_time() - began_s - self._encode_s) / 8
        self.settle()
        for line, frame in zip(self.plan.lines, frames, strict=True) if self._held else ():
            if frame and line.gpio in self._held:
                self._call(_SET_OUTOVER, line.gpio, _FOLLOW + line.invert)
                self._held.remove(line.gpio)
        self.free_at = time.monotonic() + self._frame_s
        if self._sender:  # a copy, since the next frame is encoded while this call lasts
            self._sending = self._sender.submit(self._transfer, self._encoder.words.copy())
        else:
            self._transfer(self._encoder.words)

    def _transfer(self, words: NDArray[np.uint8]) -> None:
        began_at = time.monotonic()
        self._call(_XFER, self._machine, _TO_MACHINE, words.nbytes, words.ctypes.data)
        ended_at = time.monotonic()
        if ended_at - began_at < 0.8 * (self._frame_s - self._latch_s):
            self.free_at = ended_at + self._frame_s  # the frame began at some time during the call
        else:
            self.free_at = max(began_at + self._frame_s, ended_at + _FIFO_S + self._latch_s)
            self._sender = self._sender or ThreadPoolExecutor(1, "PIO transfer")

    def settle(self) -> None:
        if sending := self._sending:
            try:
                sending.result(_CALL_TIMEOUT_S)
            except TimeoutError:
                raise BridgeError(f"PIO's transfer does not end; {_AFTER_TIMEOUT}") from None
            finally:
                self._sending = None
        sleep_until(self.free_at - self._latch_s)
        give_up_at = time.monotonic() + _STALL_S
        while not (self._is_empty() and self._is_empty()):  # once may be the moment before a late refill
            if time.monotonic() > give_up_at:
                raise BridgeError(f"PIO has stalled in mid-frame; {_AFTER_TIMEOUT}")
            time.sleep(_FIFO_S)
        # The DMA may have run late, so the latch counts from when the frame was seen to have ended.
        self.free_at = time.monotonic() + _FIFO_S + self._latch_s
        sleep_until(self.free_at)

    def _is_empty(self) -> bool:
        return bool(self._call(_FIFO_STATE, self._machine, 1, 0, 0, 0, 0)[1][4])

    def close(self) -> None:
        """Closing would cut a frame short, and leaves the pins with PIO, where the next program would pulse them."""
        if self._fd < 0:
            return
        with contextlib.suppress(BridgeError):
            if len(self._held) < len(self.plan.lines):
                self.settle()
        with contextlib.suppress(BridgeError):
            for line in self.plan.lines:
                self._call(_SET_OUTOVER, line.gpio or 0, _HOLD_LOW + line.invert)
        self._release()

    def _release(self) -> None:
        if self._sender:
            self._sender.shutdown(wait=False)
        fd, self._fd, self._sender, self._sending = self._fd, -1, None, None
        if fd >= 0:
            os.close(fd)

    def _call(self, call: _Call, *values: int) -> tuple[int, tuple[int, ...]]:
        """Returns the kernel's result, and the arguments as it left them."""
        arguments = bytearray(struct.pack(call.layout, *values))
        try:
            result = fcntl.ioctl(self._fd, _IOW | len(arguments) << 16 | _MAGIC << 8 | call.number, arguments)
        except OSError as error:
            remedy = _AFTER_TIMEOUT if error.errno == errno.ETIMEDOUT else _REMEDIES.get(call)
            raise BridgeError(f"PIO failed at {call.what}: {error.strerror}" + f"; {remedy}" * bool(remedy)) from None
        return result, struct.unpack(call.layout, arguments)
