"""A clock that follows a timecode.

Always true: it goes by the least delayed of the latest packets, so nodes that hear the same code agree to within the
network's least delay, however its delays vary.
"""

import math
from collections import deque

from bridge.patch.playback import Label
from bridge.protocols.events import Timecode

RUN_ON_S, RELEASE_S = 1.0, 10.0
JUMP_S = 0.25
_WINDOW_S = 0.3  # longer than the pauses of Wi-Fi, and short enough to follow a small step back in time
_DOUBT_S = 0.1  # how long one packet that disagrees with a running code waits for another
_PARKED_FRAMES = 2.5  # a sender may repeat each frame, or send it on two networks
_DROP_FRAME_FPS = 30000 / 1001


def seconds_at(label: Label, fps: float) -> float:
    minutes = label.hours * 60 + label.minutes
    if fps == round(fps):
        return minutes * 60 + label.seconds + label.frames / fps
    # Drop-frame leaves out two labels in each minute but every tenth.
    frames = 30 * (minutes * 60 + label.seconds) + label.frames - 2 * (minutes - minutes // 10)
    return frames / _DROP_FRAME_FPS


class CodeClock:
    def __init__(self) -> None:
        self.latest: Timecode | None = None
        self.moved_at = -math.inf  # when the code last changed
        self._code_s = 0.0
        self._is_parked = False  # the sender repeats one frame
        self._starts: deque[tuple[float, float]] = deque(maxlen=64)  # each packet's time, and that less its code
        self._doubted: Timecode | None = None

    def take(self, packet: Timecode) -> None:
        latest = self.latest
        if latest and packet.source != latest.source:
            is_master = packet.source[1] == 0 and latest.source[1] != 0
            if packet.at < self.moved_at + RUN_ON_S and not is_master:
                return
            self._starts.clear()
        elif latest and packet.label == latest.label:
            self._is_parked |= packet.at - self.moved_at > _PARKED_FRAMES / packet.fps
            self._doubted = None
            return
        elif self._is_jump(packet) and packet.at < self.moved_at + _DOUBT_S and self._doubted is None:
            self._doubted = packet
            return
        self._believe(packet)

    def seconds(self, now: float) -> float | None:
        """After the code's midnight. None if there is no code, or it has stood still for long."""
        if self._doubted and now >= self._doubted.at + _DOUBT_S:
            self._believe(self._doubted)
        if now >= self.moved_at + RELEASE_S:
            return None
        if self._is_parked:
            return self._code_s
        return min(now, self.moved_at + RUN_ON_S) - self._start()

    def is_running(self, now: float) -> bool:
        return not self._is_parked and now < self.moved_at + RUN_ON_S

    def due_at(self, now: float) -> float:
        """When it next changes its ways, if no packet comes."""
        times = [self.moved_at + RUN_ON_S, self.moved_at + RELEASE_S]
        times += [self._doubted.at + _DOUBT_S] if self._doubted else []
        return min((each for each in times if each > now), default=math.inf)

    def _start(self) -> float:
        return min(start for _, start in self._starts)

    def _is_jump(self, packet: Timecode) -> bool:
        """A packet that is merely late still follows the one before."""
        code_s = seconds_at(packet.label, packet.fps)
        return bool(self._starts) and not self._code_s - JUMP_S < code_s < packet.at - self._start() + JUMP_S

    def _believe(self, packet: Timecode) -> None:
        if self._is_parked or self._is_jump(packet) or packet.at >= self.moved_at + RUN_ON_S:
            self._starts.clear()
        self.latest = packet
        self.moved_at = packet.at
        self._code_s = seconds_at(packet.label, packet.fps)
        self._is_parked = False
        self._doubted = None
        # By the code's own time, so that the first packet after a pause of the network does not empty the window.
        while self._starts and abs(self._starts[0][0] - self._starts[0][1] - self._code_s) > _WINDOW_S:
            self._starts.popleft()
        self._starts.append((packet.at, packet.at - self._code_s))
