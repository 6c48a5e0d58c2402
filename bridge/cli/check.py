import json
from argparse import Namespace
from collections.abc import Iterator

from bridge.cli import check_playback
from bridge.cli.log import warn
from bridge.common.dmx import SLOTS
from bridge.common.text import name_universes, printable
from bridge.machine import running
from bridge.machine.survey import foresee, survey
from bridge.patch.load import load
from bridge.patch.reading.faults import PatchError
from bridge.status.report import report
from bridge.status.snapshot import Json


def main(args: Namespace) -> None:
    try:
        patch = load(args.file)
    except PatchError as error:
        if args.json:
            print(json.dumps({"ok": False, "errors": error.faults}, indent=2))
        raise
    warn(patch.warnings)
    # In a show with nodes, the recordings lie on each node and not beside this file.
    if not patch.nodes:
        warn(check_playback.faults(patch))
    if running.this_board() and not patch.nodes:
        board, findings, is_free = survey(patch.outputs)
    else:
        board, is_free = None, None
        findings = [each for node in patch.nodes or [""] for each in foresee(patch.share(node).outputs)]
    # Whoever checks a patch need not be the one who runs it.
    warn(dict.fromkeys(str(each) for each in findings if each.fix and each.topic != "permission"))
    found = report(patch, board, is_free)
    print(json.dumps(found, indent=2) if args.json else "\n".join(_lines(found)))


def _lines(found: Json) -> Iterator[str]:
    yield f"{found['name']}: {found['pixels']} pixels on {name_universes(found['universes'])}"
    for column in found["columns"]:
        yield f'The sheet\'s column "{printable(column["heading"])}" is read as {column["key"]}'
    yield from check_playback.lines(found.get("playback", {}))
    outputs = {output["name"]: output for output in found["outputs"]}
    for node in found["nodes"] or [{"name": None, "outputs": outputs}]:
        if node["name"]:
            yield f"\nNode {node['name']}: {node['pixels']} pixels on {name_universes(node['universes'])}"
        for name in node["outputs"]:
            yield from _output(outputs[name])
    for supply in found["supplies"]:
        yield f'\nSupply "{supply["name"]}" feeds {supply["pixels"]} pixels of {", ".join(supply["outputs"])}'
        yield f"  Power    {_amps(supply)}"


def _amps(load: Json) -> str:
    text = f"{load['white_amps']:.1f} A at full white, {load['idle_amps']:.2f} A when black"
    if load["max_amps"] is None:
        return f"{text}; no max_amps"
    return f"{text}; {'limited to' if load['max_amps'] < load['white_amps'] else 'within its'} {load['max_amps']:g} A"


def _output(output: Json) -> Iterator[str]:
    yield (
        f'\nOutput "{output["name"]}": {output["pixels"]} x {output["chip"]}, {output["order"].upper()}, '
        f"{'16 bit, ' * (output['bits'] == 16)}{'inverted ' * output['invert']}"
        f"on {output['pin']} ({output['driver'].upper()}{', experimental' * (output['driver'] == 'pio')})"
    )
    for segment in output["segments"]:
        yield f"  Pixels {segment['start']}-{segment['start'] + segment['pixels'] - 1}{_traits(segment, output)}"
        for each in segment["addresses"]:
            slots = f"slots {each['first']}-{each['last']}"
            yield f"    sACN {each['universe']:<6} Art-Net {each['artnet'] or 'none':<10} {slots}"
        if "ddp" in segment:
            yield f"    DDP bytes {segment['ddp']['first']}-{segment['ddp']['last']}"
        if "fixture" in segment:
            yield from _chart(segment["fixture"])
    if output["dark_pixels"]:
        yield f"  Dark     {output['dark_pixels']} of its pixels, which no segment covers"
    if count := output["black_levels"]:
        levels = "level 1 is" if count == 1 else f"levels 1 to {count} are"
        yield f"  Low end  {levels} black at gamma {output['gamma']:g} and brightness {output['brightness']:g}"
        yield '           dither = "still" makes them a dim mean, and keep_lit = true lights each pixel'
    verdict = "keeps 30 fps" if output["keeps_30_fps"] else f"does NOT keep 30 fps: {output['split']}"
    yield f"  Wire     {output['wire_ms']:.1f} ms a frame, {output['max_fps']} fps at most; {verdict}"
    if "likely_fps" in output:
        yield f"           Probably {output['likely_fps']} fps on a Pi 4, whose SPI is said to pause after each byte"
    yield f"  Power    {output['volts']:g} V, {_amps(output)}"
    if output["clock_hz"]:
        yield f"  Clock    {output['clock_hz'] / 1e6:g} MHz" + f", on GPIO {output['clock_gpio']}" * bool(
            output["clock_gpio"]
        )
    elif output["pulses_fit"]:
        yield "  Pulses   fit the datasheet"
    else:
        yield f"  Pulses   do NOT fit the datasheet: {output['pulse_remedy']}"
        yield from (f"             {fault}" for fault in output["pulse_faults"])


def _chart(fixture: Json) -> Iterator[str]:
    slots = f"slots {fixture['chart'][0]['address']}-{fixture['chart'][-1]['address']}"
    yield f"    sACN {fixture['universe']:<6} Art-Net {fixture['artnet'] or 'none':<10} {slots}, the control block"
    for each in fixture["chart"]:
        ranges = [f"{r['first']}{'' if r['first'] == r['last'] else -r['last']} {r['name']}" for r in each["ranges"]]
        lead = f"      {fixture['universe']}/{each['address']:<4} {each['name']:<12}"
        for at in range(0, len(ranges) or 1, 4):
            yield f"{' ' * len(lead) if at else lead}{'; '.join(ranges[at : at + 4])}".rstrip()


def _wiring(segment: Json, prefix: str) -> str:
    lines = "serpentine " * segment[f"{prefix}serpentine"] + ("columns" if segment[f"{prefix}vertical"] else "rows")
    return f"in {lines} from {segment[f'{prefix}corner']}"


def _shape(segment: Json) -> str:
    size = f"{segment['width']} x {segment['height']}"
    if segment["map"]:
        sent = {"grid": "as the whole grid", "pixels": "without the holes", "wire": "in wire order"}
        return f"{size} by {printable(segment['map'])}, sent {sent[segment['map_addressing']]}"
    if segment["panel"]:
        return f"{size} of {segment['panel']} panels {_wiring(segment, 'panel_')}, each {_wiring(segment, '')}"
    return f"{size} {_wiring(segment, '')}"


def _traits(segment: Json, output: Json) -> str:
    traits = [
        segment["channels"] if segment["addresses"] else "fixture",
        *(key for key in ("span", "reverse") if segment[key]),
    ]
    traits += [f"white {segment['white']}"] * (segment["white"] != "extract")
    traits += [f"{segment['order'].upper()} on the wire"] * (segment["order"] != output["order"])
    traits += [f"groups of {segment['group']}"] * (segment["group"] > 1)
    traits += [f"rotated by {segment['rotate']}"] * bool(segment["rotate"])
    traits += [f"{segment['pixels_per_universe']} to a universe"] * bool(segment["pixels_per_universe"])
    traits += [f"{key} {segment[key]}" for key in ("skip", "missing", "first_channel") if segment[key]]
    usual = {"slots_per_universe": SLOTS, "brightness": 1}
    traits += [f"{key} {segment[key]:g}" for key, value in usual.items() if segment[key] != value]
    if segment["width"]:
        traits.append(_shape(segment))
    if segment["dimmer"]:
        traits.append(f"dimmer at {segment['dimmer']}")
    name = f' "{segment["name"]}"' if segment["name"] else ""
    return f"{name}: {', '.join(traits)}"
