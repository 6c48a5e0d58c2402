"""Between the bridge and its web server: a question is a line of JSON, an answer a length and a pickle.

Both carry the question's number, since a slow command must not hold up the others. A question also carries the time, on
the monotonic clock, after which it must not be carried out.
"""

import pickle
import struct
from typing import NamedTuple

LENGTH = struct.Struct("I")
NO_ANSWER = "the bridge did not get to that in time, and has done nothing"


class Lane(NamedTuple):
    """Verbs that take turns. No verb waits for one of another lane."""

    name: str
    patience_s: float
    verbs: tuple[str, ...]


QUICK = Lane(  # none of these waits for a disk
    "quick",
    3.0,
    (
        "view",
        "pictures",
        "past",
        "layout",
        "wrong_token",
        "test",
        "stop_test",
        "locate",
        "folder",
        "unplaced_slots",
        "stop_play",
        "looks",
        "identity",
        "preview",
        "restart",
    ),
)
_EDITS = "read_patch", "draft_patch", "merge_patch", "save_patch", "undo_patch"
LANES = (
    QUICK,
    Lane("play", 6.0, ("play",)),
    Lane("record", 6.0, ("record",)),
    Lane("stop_record", 6.0, ("stop_record",)),
    Lane("editor", 120.0, (*_EDITS, "export", "backup", "require_writable", "restore", "bring_over")),
)
LONG_ANSWER_S = {"restore": 3600.0}  # once it has begun: gigabytes may have to go onto a slow card
LANE_OF = {verb: lane for lane in LANES for verb in lane.verbs}


def pack(answer: object) -> bytes:
    body = pickle.dumps(answer)
    return LENGTH.pack(len(body)) + body
