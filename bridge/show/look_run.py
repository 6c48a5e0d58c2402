"""One look, from the moment that it is wanted.

Always true: a change of its speed goes on from where its effect had got to.
"""

import math

from bridge.patch.chart import cycles_a_second
from bridge.patch.model import Output, Patch
from bridge.patch.playback import NamedLook
from bridge.show.order import Claim
from bridge.show.run import Failure, Run


class LookRun(Run):
    kind = "look"

    def __init__(self, claim: Claim, wanted: str | int, look: NamedLook, loops: bool, now: float) -> None:
        super().__init__(claim, wanted, loops, now)
        self.look = look
        self._paused_at_s = 0.0
        self._phase_at_start = 0.0  # had it always run at this speed

    @property
    def name(self) -> str:
        return self.look.name

    @property
    def is_ready(self) -> bool:
        return True

    @property
    def is_over(self) -> bool:
        return False

    @property
    def length_s(self) -> float:
        return self.look.seconds

    def position_s(self, now: float) -> float:
        return self._paused_at_s if self.began_at is None else now - self.began_at

    def phase(self, now: float) -> float:
        return self._phase_at_start + cycles_a_second(self.look.speed) * self.position_s(now)

    def change(self, look: NamedLook, now: float) -> None:
        phase = self.phase(now) if look.speed else 0.0
        self.look = look
        self._phase_at_start += phase - self.phase(now)

    def gives_light_to(self, output: Output, patch: Patch) -> bool:
        return any(self.look.covers(output.name, each.name) for each in output.segments)

    def ends_the_table(self, patch: Patch) -> bool:
        segments = ((output.name, each.name) for output in patch.outputs for each in output.segments)
        return not self.look.outputs or all(self.look.covers(*each) for each in segments)

    def step(self, now: float) -> float:
        if self.began_at is None:
            self.began_at = now - self._paused_at_s
        return math.inf

    def pause(self, now: float) -> None:
        self._paused_at_s = self.position_s(now)
        self.began_at = None

    def check(self, patch: Patch, now: float) -> Failure | None:
        return None

    def close(self) -> None:
        """It holds nothing open."""
