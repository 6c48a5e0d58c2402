"""A look or a recording, from the moment that it is wanted."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from bridge.patch.model import Output, Patch
from bridge.show.order import Claim, Showing


class Failure(NamedTuple):
    cause: str
    remedy: str
    at: float


class Run(ABC):
    kind: ClassVar[Showing]

    def __init__(self, claim: Claim, wanted: str | int, loops: bool, now: float) -> None:
        self.claim = claim
        self.wanted = wanted
        self.loops = loops
        self.opened_at = now
        self.began_at: float | None = None  # None while it is not on show
        self.intensity = 1.0
        self.was_raised = False  # its intensity has been above zero
        self.is_in_list = False

    @property
    @abstractmethod
    def name(self) -> str: ...

    @property
    @abstractmethod
    def is_ready(self) -> bool:
        """Whether it has something to show."""

    @property
    @abstractmethod
    def is_over(self) -> bool: ...

    @property
    @abstractmethod
    def length_s(self) -> float: ...

    @abstractmethod
    def position_s(self, now: float) -> float: ...

    @abstractmethod
    def gives_light_to(self, output: Output, patch: Patch) -> bool: ...

    @abstractmethod
    def step(self, now: float) -> float:
        """Move on to this moment. Returns when to look again."""

    @abstractmethod
    def check(self, patch: Patch, now: float) -> Failure | None:
        """One that fails is over."""

    @abstractmethod
    def close(self) -> None: ...

    def ends_the_table(self, patch: Patch) -> bool:
        """Whether no lower row can show beside it."""
        return True

    def pause(self, now: float) -> None:
        self.began_at = None

    @property
    def title(self) -> str:
        """The items of a list share one, or the history would have an event for each."""
        role = self.claim.value if self.claim in (Claim.FALLBACK, Claim.SCHEDULE) else None
        if self.claim is Claim.OFF_HOURS:
            return "the schedule's black"
        if self.is_in_list:
            return f"the {role}'s list"
        return f'the {"fallback" if role == "fallback" else self.kind} "{self.name}"'
