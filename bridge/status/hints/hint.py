from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from bridge.patch.model import Output, Segment

Changes = tuple[dict[str, Any], ...]  # to the patch, as `patch.edit` takes them

LINGER_S = 10.0  # how long a hint stays for an event that is over in an instant


@dataclass(frozen=True, slots=True)
class Hint:
    """A diagnosis in plain words. `subject` tells two of one code apart, and never comes from the network."""

    code: str
    subject: object
    level: Literal["info", "warning", "error"]
    message: str
    fix: str
    changes: Changes = ()  # that carry out the fix

    @property
    def key(self) -> tuple[str, object]:
        return self.code, self.subject


class Cause(NamedTuple):
    """Why levels do not arrive: the hint's code, what was seen, and the remedy."""

    code: str
    seen: str
    fix: str
    changes: Changes = ()


def in_input(**keys: object) -> Changes:
    return ({"table": "input", "set": keys},)


def in_output(output: Output, **keys: object) -> Changes:
    return ({"output": output.name, "set": keys},)


def in_segment(output: Output, segment: Segment, **keys: object) -> Changes:
    return ({"output": output.name, "segment": output.segments.index(segment), "set": keys},)
