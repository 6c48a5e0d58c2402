import logging
import os
import select
import sys
from argparse import Namespace
from dataclasses import replace

from bridge.cli.foreground import run_beside
from bridge.cli.log import logging_from, warn
from bridge.cli.pace import beats
from bridge.common.errors import BridgeError, UsageError
from bridge.hardware.chips import COLOUR_NAMES
from bridge.patch.wires.plan import WirePlan
from bridge.runtime.process.launch import Launch
from bridge.runtime.process.service import Service
from bridge.show.overlays import MAX_TEST_S, Overlays
from bridge.show.patterns import Pattern

_DEFAULT_S = 60


def main(args: Namespace) -> None:
    pattern = Pattern((args.pattern or ("pixel" if args.pixel else "chase")).lower(), args.pixel or 1)
    launch = Launch(args.file, args.simulate, node=args.node)
    patch = launch.read()
    warn(patch.warnings)
    patch = replace(patch, input=replace(patch.input, protocols=()))
    patch = patch.without_playback()
    seconds = args.seconds or _DEFAULT_S
    # A dry run, so that a wrong name is refused before any hardware is touched.
    launch.plan(patch)
    dry_run = Overlays(patch)
    dry_run.start_test(pattern, args.output, args.segment, seconds, 0)
    chosen = [output for output in patch.outputs if output.name in dry_run.tests]
    if pattern.name == "order" and len(chosen) > 1:
        raise UsageError(
            f"test one output at a time: add --output with one of {', '.join(each.name for each in patch.outputs)}"
        )

    def light(shown: Pattern, for_s: float) -> None:
        overlays = service.engine.show.overlays
        service.loop.call(lambda now: overlays.start_test(shown, args.output, args.segment, for_s, now))

    def show() -> None:
        light(pattern, min(seconds + 1, MAX_TEST_S))
        where = f"segment {args.segment} of " * bool(args.segment) + ", ".join(output.name for output in chosen)
        print(f"{pattern.name} on {where} for {seconds:g} s. Ctrl-C stops.", flush=True)
        for _ in beats(0.05, seconds, lambda: service.loop.stopping):
            service.bank.raise_any_fault()

    def find_order() -> None:
        left, order = [colour for colour in COLOUR_NAMES if colour in chosen[0].order], ""
        while len(left) > 1:
            light(Pattern("order", len(order) + 1), seconds)
            order += _ask(left, seconds)
            left.remove(order[-1])
        order += left[0]
        output, (_, index) = chosen[0], dry_run.choose(args.output, args.segment)[0]
        # A chain of one segment has one order, and that belongs to the output.
        segment = output.segments[index] if index is not None and len(output.segments) > 1 else None
        table = f"[[segment]] {args.segment} of " if segment else "[[output]] "
        is_right = order == (segment or output).order
        verdict = "The patch is right for " + table * bool(segment) if is_right else f"Write this under the {table}"
        print(f'{verdict}"{output.name}":\norder = "{order}"')

    with logging_from(logging.CRITICAL):
        service = Service(replace(launch, path=None), patch)
        with service.started():
            warn(map(str, service.state.findings))
            run_beside(service, find_order if pattern.name == "order" else show)
            for wire in service.bank.wires if pattern.name != "order" else ():
                if wire.write_s and not wire.plan.timing.clocked:
                    print(_measured(wire.plan, wire.write_s))


def _measured(plan: WirePlan, write_s: float) -> str:
    """Nobody knows yet which of the two a Pi 4's or a Pi 5's SPI does."""
    unbroken_s, paused_s = (replace(plan.timing, pauses=each).frame_s(plan.lines[0].size) for each in (False, True))
    return (
        f'"{plan.lines[0].name}": the quickest write to {plan.device} took {write_s * 1000:.1f} ms, '
        f"which allows {1 / write_s:.1f} fps. It would take {unbroken_s * 1000:.1f} ms with no gap between bytes, "
        f"and {paused_s * 1000:.1f} ms with one."
    )


def _ask(colours: list[str], seconds: float) -> str:
    while True:
        print(
            f"Which colour do you see: {' or '.join(COLOUR_NAMES[colour] for colour in colours)}? ", end="", flush=True
        )
        answer = _read_line(seconds).strip().lower()
        if colour := next((each for each in colours if answer and COLOUR_NAMES[each].startswith(answer)), None):
            return colour
        print("If it shows several colours, or none, check `chip` and the wiring first.")


def _read_line(seconds: float) -> str:
    """Unbuffered, so that it can time out, and holds no lock when the program ends."""
    line = b""
    while not line.endswith(b"\n"):
        byte = os.read(sys.stdin.fileno(), 1) if select.select([sys.stdin], [], [], seconds)[0] else b""
        if not byte and not line:
            raise BridgeError("no answer, so the test has ended")
        line += byte or b"\n"
    return line.decode(errors="replace")
