"""Hints about playing and recording."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from bridge.common.text import sentence
from bridge.engine import Engine
from bridge.patch.model import label
from bridge.show.order import Claim
from bridge.status.hints.hint import LINGER_S, Hint
from bridge.status.readings import RecorderReading

if TYPE_CHECKING:
    from bridge.show.playback import Playback
    from bridge.show.run import Run

_FAILED = {
    Claim.ASKED: "A recording has stopped",
    Claim.CONTROL: "The desk's choice cannot play",
    Claim.FALLBACK: "The fallback cannot play",
}
_RECORDER_LINGER_S = 60.0  # whoever pressed Record may have looked away
_BLACK_S = 10.0  # a show may open in darkness


def hints(engine: Engine, now: float) -> Iterator[Hint]:
    playback = engine.show.playback
    if playback is None:
        return
    for claim, failure in playback.failures.items():
        # The others are tried again, and so last just as long as their cause.
        if claim is not Claim.ASKED or now - failure.at < LINGER_S:
            message = sentence(f"{_FAILED[claim]}: {failure.cause}")
            yield Hint("playback_failed", message, "warning", message, sentence(failure.remedy))
    for run in playback.runs.values():
        if not run.is_over:
            yield from _file(run)
    if playback.playing:
        yield from _light(engine, playback, playback.playing)


def _file(run: "Run") -> Iterator[Hint]:
    head = run.head
    if head is None:
        return
    title = f'{"The fallback" if run.claim is Claim.FALLBACK else "The recording"} "{head.name}"'
    if run.feed.is_removed and run.loops:
        message = f"{title} has been removed. It plays to its end, and cannot start again."
        yield Hint("recording_removed", run.claim.value, "warning", message, "Upload it again, or choose another.")
    elif head.flaw:
        yield Hint("recording_damaged", run.claim.value, "warning", f"{title} {head.flaw}.", "Copy the file again.")


def _light(engine: Engine, playback: "Playback", run: "Run") -> Iterator[Hint]:
    assert run.latest
    name, coverage, universes = run.latest.name, run.coverage(engine.patch), engine.merger.universes
    left_out = [output for output, lacks in coverage.lacking.items() if not all(universes[n].winners for n in lacks)]
    if left_out:
        message = f'The recording "{name}" {coverage.gap(left_out)}. No desk drives those.'
        yield Hint("not_in_recording", None, "warning", message, sentence(f"to light them, {coverage.remedy()}"))
    control = engine.patch.playback.control
    if run.claim is Claim.CONTROL and control is not None and not playback.intensity:
        message = f'The desk has chosen "{name}", and its intensity at {label(control + 1)} is 0, so it plays as black.'
        fix = f"Raise that slot to see it, or set {label(control)} to 0 to see the desk."
        # Once it has been up, zero is a blackout that somebody meant.
        yield Hint("held_dark", "intensity", "info" if run.was_raised else "warning", message, fix)
    elif not run.was_lit and run.latest.at_s >= min(run.latest.header.seconds, _BLACK_S):
        message = f'The recording "{name}" has had only zeros for this patch so far.'
        fix = "It may have been recorded with no desk, or for other slots. Or else it is a blackout."
        yield Hint("recording_black", "playing", "warning", message, fix)


def recorder(reading: RecorderReading | None, now: float) -> Iterator[Hint]:
    if reading is None or now - reading.ended_at > _RECORDER_LINGER_S:
        return
    if reading.error:
        fix = "What it has so far is kept. Put that right, and record again."
        yield Hint("recording_ended", reading.name, "warning", reading.error, fix)
    elif not reading.was_lit:
        message = f'The recording "{reading.name}" holds only black{" so far" if reading.is_running else ""}.'
        fix = "The bridge records what a desk sends. Test patterns and other recordings are left out."
        yield Hint("recording_black", "recorded", "warning", message, fix)


def excused(engine: Engine, hints: Iterable[Hint]) -> Iterator[Hint]:
    """While a recording plays, a missing desk is no fault. `not_in_recording` tells of what it leaves out."""
    run = engine.show.playing
    for hint in hints:
        if run and hint.code in ("no_data", "no_link", "signal_lost"):
            where = " on some of the pixels" if run.coverage(engine.patch).lacking else ""
            hint = replace(hint, level="info", message=f"{hint.message} A recording plays meanwhile{where}.")
        yield hint
