"""An xLights show folder: each controller becomes a node, and each of its ports an output."""

import re
from collections import Counter
from collections.abc import Mapping
from itertools import pairwise
from xml.etree.ElementTree import Element

from bridge.common.dmx import MAX_UNIVERSE, SLOTS
from bridge.common.errors import UsageError
from bridge.common.text import did_you_mean
from bridge.importing.rig import Keys, Node, Port, Rig
from bridge.importing.xlights_channels import Channels
from bridge.importing.xlights_networks import Controller, Networks
from bridge.importing.xlights_ports import String, ports_of
from bridge.importing.xlights_segments import Stretch, runs_of
from bridge.patch.model import MAX_CHAIN_PIXELS
from bridge.patch.reading import xml_text
from bridge.patch.reading.xlights_model import Model

NETWORKS, MODELS = "xlights_networks.xml", "xlights_rgbeffects.xml"
_PROTOCOLS = {"e131": "sacn", "artnet": "artnet"}
_CHIPS = {3: "ws2811", 4: "sk6812-rgbw", 5: "ws2805"}  # xLights calls nearly every chip of one line ws2811
_OWN_CHIPS = {3: ("apa102", "sk9822", "ws2801", "gs8208", "ucs8903", "ws2816"), 4: ("ucs8904", "ucs2904", "ws2814")}
_LIKE_WS2811 = "ws281", "ws2805", "sk68", "tm18xx", "tm180", "ucs19", "ucs29", "gs82"
_DDP_SLOTS = 510
_MOST_STRINGS = 20_000


def read(texts: Mapping[str, str], wanted: str | None) -> Rig:
    """`texts` holds the two files."""
    try:
        networks = Networks(_parsed(texts, NETWORKS))
    except xml_text.BadXml as error:
        raise UsageError(f"{NETWORKS} {error}") from None
    if not networks.controllers:
        raise UsageError("the show has no controller; add one in xLights, and give the models its ports")
    models = [Model(each) for each in _parsed(texts, MODELS).findall("models/model")]
    channels = Channels(models, networks)
    if sum(map(len, channels.starts.values())) > _MOST_STRINGS:
        raise UsageError(f"{MODELS} has more than the limit of {_MOST_STRINGS:,} strings")
    placed = [
        (each, channels.starts[each.name])
        for each in {each.name: each for each in models}.values()
        if each.name in channels.starts
    ]
    chosen = _chosen(networks, wanted)
    rig = Rig(chosen[0].name if wanted else "xLights show", "an xLights show")
    rig.controllers = [each.name for each in networks.controllers if ports_of(each, placed, [])]
    rig.left_out += (f'"{name}" {why}' for name, why in channels.faults.items())
    if not wanted:
        rig.left_out += (
            f'"{model.name}" lies in no controller'
            for model, starts in placed
            if starts and not any(each.has(starts[0]) for each in chosen)
        )
    uses = Counter(
        _number(each.kind, each.number) for one in chosen for each in one.universes if each.kind in _PROTOCOLS
    )
    taken = set(uses)
    for controller in chosen:
        ports = ports_of(controller, placed, rig.left_out)
        if not ports:
            continue
        stretches, ddp_first = _stretches(controller, taken, rig)
        prefix = "" if wanted else f"{controller.name} "
        made = [
            _port(f"{prefix}port {number}", strings, stretches, ddp_first, rig) for number, strings in ports.items()
        ]
        rig.nodes.append(Node(controller.name, [each for each in made if each]))
    if max(uses.values(), default=0) > 1:
        rig.advice.append("Some controllers have the same universes, so send to each by unicast.")
    rig.advice.append("Name each output's real chip, and check its colours with the order test on the page.")
    return rig


def _parsed(texts: Mapping[str, str], name: str) -> Element:
    try:
        return xml_text.parse(texts[name])
    except xml_text.BadXml as error:
        raise UsageError(f"{name} {error}") from None


def _chosen(networks: Networks, wanted: str | None) -> list[Controller]:
    if wanted is None:
        return networks.controllers
    named = [each for each in networks.controllers if each.name.casefold() == wanted.casefold()]
    found = named or [each for each in networks.controllers if each.answers_to(wanted)]
    if not found:
        names = [each.name for each in networks.controllers]
        known = did_you_mean(wanted, names) or f"; it has {', '.join(names[:30]) or 'none'}"
        raise UsageError(f'the show has no controller "{wanted}"{known}')
    return found[:1]


def _number(kind: str, universe: int) -> int:
    """Art-Net's 0 is a patch's 1."""
    return universe + (kind == "artnet")


def _stretches(controller: Controller, taken: set[int], rig: Rig) -> tuple[list[Stretch], int | None]:
    """And for DDP, the channel that is its byte 0."""
    universes = [each for each in controller.universes if each.size]
    first = universes[0]
    if not all(
        each.kind in _PROTOCOLS and each.size <= SLOTS and 0 < _number(each.kind, each.number) <= MAX_UNIVERSE
        for each in universes
    ):
        rig.protocols.add("ddp")
        if first.kind != "ddp":
            rig.left_out.append(
                f'the protocol of "{controller.name}"; in xLights, set it to DDP with Keep Channel Numbers'
            )
        keeps_numbers = first.keeps_numbers or first.kind != "ddp"
        free = _take(-((first.first - universes[-1].stop) // _DDP_SLOTS), taken)
        return [Stretch(first.first, universes[-1].stop, free, _DDP_SLOTS)], 1 if keeps_numbers else first.first
    stretches: list[Stretch] = []
    for each in universes:
        rig.protocols.add(_PROTOCOLS[each.kind])
        own = Stretch(each.first, each.stop, _number(each.kind, each.number), each.size)
        last = stretches[-1] if stretches else None
        if last and last.stop == own.first and own.size <= last.size and last.slot(own.first) == own.slot(own.first):
            stretches[-1] = last._replace(stop=own.stop)
        else:
            stretches.append(own)
    return stretches, None


def _take(count: int, taken: set[int]) -> int:
    """DDP has no universes, so its pixels get the first so many in a row that nothing else has."""
    for before, after in pairwise([0, *sorted(each for each in taken if each <= MAX_UNIVERSE), MAX_UNIVERSE + 1]):
        if after - before > count:
            taken.update(range(before + 1, before + 1 + count))
            return before + 1
    raise UsageError(f"the show's controllers need more than {MAX_UNIVERSE:,} universes")


def _port(name: str, strings: list[String], stretches: list[Stretch], ddp_first: int | None, rig: Rig) -> Port | None:
    if sum(each.nodes * (each.group or 1) + sum(each.nulls) for each in strings) > MAX_CHAIN_PIXELS:
        rig.left_out.append(f"{name}, which has more than {MAX_CHAIN_PIXELS:,} pixels")
        return None
    levels = [min(100 if each.brightness is None else each.brightness, 100) / 100 for each in strings]
    orders = [_wire_order(each) for each in strings]
    ((gamma, _),) = Counter(min(max(each.gamma or 1, 0.1), 5) for each in strings).most_common(1)
    rig.left_out += (
        f'the gamma of "{each.name}"; its port has {gamma:g}' for each in strings if (each.gamma or 1) != gamma
    )
    rig.left_out += (
        f'the white in the colour order of "{each.name}"; name an RGBW chip, and give its segment channels = "rgb"'
        for each in strings
        if "w" in (each.order or "") and "w" not in each.colours
    )
    is_even, runs = len(set(levels)) == 1, []
    for string, level, order in zip(strings, levels, orders, strict=True):
        for run in runs_of(string, stretches, ddp_first, rig.left_out):
            run.keys["channels"] = None if "rgbwc".startswith(string.colours) else string.colours
            run.keys["order"] = None if order == orders[0] else order
            run.keys["brightness"] = None if is_even or level == 1 else level
            runs.append(run)
    keys: Keys = {"name": name, "chip": _chip(strings[0], rig), "pixels": sum(each.keys["pixels"] for each in runs)}
    keys |= {"order": orders[0], "brightness": levels[0] if is_even and levels[0] != 1 else None}
    return Port(keys | {"gamma": None if gamma == 1 else gamma}, runs) if runs else None


def _wire_order(string: String) -> str:
    """A controller takes what it is sent for RGB, and puts that in its own order."""
    places = "rgbwc"[: len(string.colours)]
    order = "".join(dict.fromkeys(each for each in (string.order or "") + places if each in places))
    return "".join(string.colours[places.index(each)] for each in order)


def _chip(string: String, rig: Rig) -> str:
    width, name = len(string.colours), re.sub(r"\W", "", string.protocol)
    if name in _OWN_CHIPS.get(width, ()):
        return name
    if name and not name.startswith(_LIKE_WS2811):
        rig.left_out.append(f'the chip {name} of "{string.name}", which Pixelbridge does not know')
    return _CHIPS[width]
