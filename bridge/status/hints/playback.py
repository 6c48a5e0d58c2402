"""Hints about playing and recording."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Literal

from bridge.common.text import sentence
from bridge.engine import Engine
from bridge.patch.model import label
from bridge.show.order import Claim
from bridge.show.show import Show
from bridge.status.hints.hint import LINGER_S, Hint
from bridge.status.readings import ClockReading, RecorderReading

if TYPE_CHECKING:
    from bridge.show.playback import Playback
    from bridge.show.recording_run import RecordingRun
    from bridge.show.run import Run

_FAILED = {
    Claim.ASKED: "What was asked for cannot play",
    Claim.TIMECODE: "The timecode's recording cannot play",
    Claim.CONTROL: "The desk's choice cannot play",
    Claim.SCHEDULE: "The schedule's entry cannot play",
    Claim.FALLBACK: "The fallback cannot play",
}
_RECORDER_LINGER_S = 60.0  # whoever pressed Record may have looked away
_BLACK_S = 10.0  # a show may open in darkness


def hints(engine: Engine, now: float) -> Iterator[Hint]:
    show, playback = engine.show, engine.show.playback
    if playback is None:
        return
    for claim, failure in playback.failures.items():
        # The others are tried again, and so last just as long as their cause.
        if claim is not Claim.ASKED or now - failure.at < LINGER_S:
            run = playback.runs.get(claim)
            passes_over = run is not None and run.is_in_list and playback.is_loading(claim)
            lead = f"The {claim.value}'s list passes over what cannot play" if passes_over else _FAILED[claim]
            yield Hint(
                "playback_failed",
                claim.value,
                "warning",
                sentence(f"{lead}: {failure.cause}"),
                sentence(failure.remedy),
            )
    for recording in playback.recordings():
        yield from _file(recording)
    if show.cues and (cue := show.cues.ignored) and now - cue.at < LINGER_S:
        message = sentence(f"OSC from {cue.ip} was ignored: {cue.value}")
        yield Hint("cue_ignored", None, "warning", message, "Change the cue on the console, or the patch.")
    if show.playing:
        yield from _dimmed(engine, playback, show.playing)
    if show.recording:
        yield from _light(engine, show.recording)


def clock(engine: Engine, reading: ClockReading | None) -> Iterator[Hint]:
    if engine.patch.playback.schedule and reading and not reading.is_kept:
        message = (
            "The schedule goes by this Pi's clock, which neither the network nor a battery sets, so it may be wrong."
        )
        fix = "Compare it under Looks. Give the Pi a network with a time server, or a real-time clock with a battery."
        yield Hint("clock_unset", None, "warning", message, fix)


def _file(run: "RecordingRun") -> Iterator[Hint]:
    head = run.head
    if head is None or run.is_over:
        return
    title = f'{"The fallback" if run.claim is Claim.FALLBACK else "The recording"} "{head.name}"'
    if run.feed.is_removed and run.loops:
        message = f"{title} has been removed. It plays to its end, and cannot start again."
        yield Hint("recording_removed", run.claim.value, "warning", message, "Upload it again, or choose another.")
    elif head.flaw:
        yield Hint("recording_damaged", run.claim.value, "warning", f"{title} {head.flaw}.", "Copy the file again.")


def _dimmed(engine: Engine, playback: "Playback", run: "Run") -> Iterator[Hint]:
    control = engine.patch.playback.control
    # Once it has been up, zero is a blackout that somebody meant.
    level: Literal["info", "warning"] = "info" if run.was_raised else "warning"
    if not (playback.level or run.intensity):
        message = f'A console has set the level to 0, so "{run.name}" plays as black.'
        yield Hint("held_dark", "level", level, message, "Send `/pixelbridge/level 1`.")
    elif control is not None and not run.intensity:
        message = (
            f'The desk has chosen "{run.name}", and its intensity at {label(control + 1)} is 0, so it plays as black.'
        )
        fix = f"Raise that slot to see it, or set {label(control)} to 0 to see the desk."
        yield Hint("held_dark", "intensity", level, message, fix)


def _light(engine: Engine, run: "RecordingRun") -> Iterator[Hint]:
    assert run.latest
    name, coverage, universes = run.name, run.coverage(engine.patch), engine.merger.universes
    left_out = [output for output, lacks in coverage.lacking.items() if not all(universes[n].winners for n in lacks)]
    if left_out:
        message = f'The recording "{name}" {coverage.gap(left_out)}. No desk drives those.'
        yield Hint("not_in_recording", None, "warning", message, sentence(f"to light them, {coverage.remedy()}"))
    if coverage.doubt:
        message = f'The recording "{name}" {coverage.doubt}.'
        yield Hint("sequence_unplaced", None, "warning", message, sentence(coverage.remedy()))
    if run.intensity and not run.was_lit and run.latest.at_s >= min(run.length_s, _BLACK_S):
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
    """While something plays, a missing desk is no fault. `not_in_recording` tells of what a recording leaves out."""
    show = engine.show
    for hint in hints:
        if show.runs and hint.code in ("no_data", "no_link", "signal_lost"):
            hint = replace(hint, level="info", message=f"{hint.message} {_meanwhile(show)}")
        yield hint


def _meanwhile(show: Show) -> str:
    if show.playing is None:
        return "The schedule keeps the strips black meanwhile."
    recording = show.recording
    is_partial = (
        bool(recording.coverage(show.patch).lacking) if recording else not show.runs[-1].ends_the_table(show.patch)
    )
    return f"A {show.playing.kind} plays meanwhile{' on some of the pixels' if is_partial else ''}."
