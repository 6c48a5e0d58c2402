"""The state of the bridge as plain data. `status` is what /api/status serves, so its field names are public."""

import base64
from dataclasses import asdict
from typing import Any

import numpy as np

from bridge import __version__
from bridge.common.dmx import artnet_notation
from bridge.engine import Engine
from bridge.patch import geometry
from bridge.patch.chart import Block
from bridge.patch.model import BUDGET_FPS, Patch, Segment, Supply, label
from bridge.protocols.events import Header
from bridge.render.chain import Chain
from bridge.render.power import amps
from bridge.show.order import Claim
from bridge.status.diagnosis import Diagnosis
from bridge.status.hints.addressing import is_preview
from bridge.status.light import judge
from bridge.status.readings import Rates, Readings
from bridge.status.sources import source_name, sources_on

Json = dict[str, Any]
DROP_REASONS = (
    "malformed",
    "late",
    "duplicate",
    "preview",
    "start_code",
    "unpatched",
    "not_allowed",
    "sources_exceeded",
    "merge_cancelled",
    "other_opcode",
    "poll_rate",
    "same_identity",
)


def status(engine: Engine, readings: Readings, diagnosis: Diagnosis, now: float) -> Json:
    universes = [_universe(engine, number, diagnosis.rates, now) for number in engine.merger.universes]
    dropped, locating, recorder = engine.dropped(), engine.show.overlays.locating, readings.recorder
    readers = {**engine.protocols, "osc": engine.osc}
    return {
        "version": __version__,
        "name": engine.patch.name,
        "node": engine.patch.node,
        "uptime_s": round(now - engine.started_at, 1),
        "healthy": not readings.is_idle and not any(wire.fault or wire.stalled for wire in readings.wires.values()),
        "reloads": readings.reloads,
        "pi": asdict(readings.health),
        "locate": locating and {"seconds_left": max(round(locating.ends_at - now), 0)},
        "playing": playing(engine, now),
        "off_hours": any(each.claim is Claim.OFF_HOURS for each in engine.show.runs),
        "recording": {"name": recorder.name, "seconds": round(recorder.seconds, 1)}
        if recorder and recorder.is_running
        else None,
        "outputs": [
            _output(engine, chain, readings, diagnosis.rates, now) for chain in engine.renderer.chains.values()
        ],
        "supplies": [_supply(engine, supply, readings) for supply in engine.patch.supplies],
        "universes": universes + _unpatched(engine, diagnosis.rates),
        "hints": [{"code": h.code, "level": h.level, "message": h.message, "fix": h.fix} for h in diagnosis.hints],
        "packets": {"artnet": 0, "sacn": 0} | {name: each.packets for name, each in readers.items() if each},
        "dropped": {reason: dropped[reason] for reason in DROP_REASONS} | {"kernel": readings.kernel_drops},
    } | ({"timecode": _timecode(engine, now)} if engine.patch.playback.timecode else {})


def levels(engine: Engine) -> dict[int, bytes]:
    unpatched = {number: heard.slots for (number, _), heard in engine.tracker.unpatched.heard().items()}
    return unpatched | {number: universe.levels.tobytes() for number, universe in engine.merger.universes.items()}


def layout(patch: Patch) -> list[list[Json]]:
    """For the page: each segment of each output, with every pixel's column, row and first slot."""
    return [
        [
            {
                "name": segment.name,
                "start": segment.start,
                "pixels": segment.pixels,
                "width": segment.width,
                "height": segment.height,
                "order": segment.order,
                "channels": segment.channels,
                "footprint": segment.footprint,
                "slots_per_universe": segment.slots_per_universe,
                "places": base64.b64encode(
                    np.stack([*geometry.positions(segment), geometry.first_slots(segment)], 1).astype("<i4").tobytes()
                ).decode(),
            }
            for segment in output.segments
        ]
        for output in patch.outputs
    ]


def _output(engine: Engine, chain: Chain, readings: Readings, rates: Rates, now: float) -> Json:
    output = chain.output
    wire, test = readings.wires[output.name], engine.show.overlays.tests.get(output.name)
    light = judge(engine, chain, wire, rates, now)
    return {
        "name": output.name,
        "chip": output.chip.name,
        "pin": output.pin,
        "driver": output.driver,
        "order": output.order,
        "pixels": output.pixels,
        "showing": light.showing,
        "light": light.state,
        "reason": light.reason,
        "fps": rates["frames", output.name],
        "max_fps": round(1 / chain.frame_s, 1),
        "frame_ms": round(wire.frame_s * 1000, 2),
        "budget_ms": round(1000 / BUDGET_FPS, 2),
        "frames": wire.frames,
        "skipped_frames": wire.skipped,
        "partial_frames": chain.partial_frames,
        "torn_frames": chain.torn_frames,
        "amps": round(amps(output, wire.shown or bytes(output.size)), 3),
        "max_amps": output.max_amps,
        "limiting": output.name in engine.renderer.limiter.limited,
        "loss": output.on_loss if chain.is_lost(now) else None,
        "fault": wire.fault,
        "test": test and {"pattern": test.pattern.name, "seconds_left": max(round(test.ends_at - now), 0)},
    } | (
        {"fixtures": [_fixture(each.segment, each.block(chain.levels)) for each in chain.fixtures]}
        if chain.fixtures
        else {}
    )


def _fixture(segment: Segment, block: Block) -> Json:
    return {
        "segment": segment.name,
        "address": label(segment.block.start),
        "effect": block.effect_name,
        "levels": block,
    }


def playing(engine: Engine, now: float) -> Json | None:
    run = engine.show.playing
    if run is None:
        return None
    times = {"seconds": round(run.position_s(now), 1), "length_s": run.length_s}
    return {
        "name": run.name,
        "kind": run.kind,
        "reason": run.claim.value,
        "loop": run.loops,
        "level": round(run.intensity, 3),
        **times,
    }


def _timecode(engine: Engine, now: float) -> Json | None:
    row = engine.show.playback.timecode if engine.show.playback else None
    if row is None or row.clock.latest is None or row.run is None:
        return None
    label, fps, (address, _), _ = row.clock.latest
    return {"at": str(label), "fps": fps, "address": address, "running": row.clock.is_running(now)}


def _supply(engine: Engine, supply: Supply, readings: Readings) -> Json:
    total = 0.0
    for feed in supply.feeds:
        output = engine.renderer.chains[feed.output].output
        width = output.chip.pixel_bytes
        frame = readings.wires[feed.output].shown or bytes(output.size)
        total += amps(output, frame[(feed.start - 1) * width :][: feed.pixels * width])
    return {"name": supply.name, "amps": round(total, 3), "max_amps": supply.max_amps}


def _row(engine: Engine, number: int, state: str) -> Json:
    return {
        "universe": number,
        "artnet": artnet_notation(engine.patch.input.port_address(number)),
        "patched": state != "unpatched",
        "state": state,
        "merge": None,
        "sync": "off",
        "sources": [],
    }


def _source(header: Header, rate: float) -> Json:
    return {
        "name": source_name(header),
        "address": header.ip,
        "protocol": header.rules.name,
        "priority": header.priority,
        "rate": rate,
        "per_address_priority": False,
        "winning": False,
    }


def _universe(engine: Engine, number: int, rates: Rates, now: float) -> Json:
    universe, sources = engine.merger.universes[number], list(sources_on(engine, number))
    idle = "preview" if is_preview(engine, number, now) else "lost" if universe.heard else "silent"
    row = _row(engine, number, "live" if sources else idle)
    row["merge"] = "ltp" if universe.ltp else "htp"
    for source in sources:
        by_slot = source.merged is not None and source.merged.slot_priorities is not None
        entry = _source(source.header, rates[source.stream])
        row["sources"].append(entry | {"per_address_priority": by_slot, "winning": source.winning})
        if source.winning or row["sync"] == "off":
            row["sync"] = engine.framer.sync_state(source.stream, now)
    return row


def _unpatched(engine: Engine, rates: Rates) -> list[Json]:
    rows: dict[int, Json] = {}
    for key, heard in sorted(engine.tracker.unpatched.heard().items()):
        row = rows.setdefault(key[0], _row(engine, key[0], "unpatched"))
        row["sources"].append(_source(heard.header, rates[key]))
    return list(rows.values())
