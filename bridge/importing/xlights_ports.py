"""The strings on each port of one controller, with the settings that xLights would upload."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from xml.etree.ElementTree import Element

from bridge.importing.xlights_networks import Controller
from bridge.patch.reading.xlights_model import Model, number

_PORTS_A_RECEIVER = 4
_NOT_PIXELS = (
    "dmx",
    "lor",
    "renard",
    "pixelnet",
    "opendmx",
    "genericserial",
    "generic serial",
    "led panel",
    "virtual",
    "pwm",
)


@dataclass(frozen=True)
class String:
    name: str
    first: int  # the show's channel
    nodes: int
    colours: str
    protocol: str
    remote: int = 0
    nulls: tuple[int, int] = 0, 0  # before it and after it
    reverse: bool = False
    zigzag: int = 0
    # These four carry on from the string before, if their channels do.
    order: str | None = None
    group: int | None = None
    gamma: float | None = None
    brightness: float | None = None

    @property
    def stop(self) -> int:
        return self.first + self.nodes * len(self.colours)


def ports_of(
    controller: Controller, placed: Sequence[tuple[Model, list[int]]], left_out: list[str]
) -> dict[int, list[String]]:
    """By port, in the wire's order. Port 0 holds those that xLights has on none."""
    ports: dict[int, list[String]] = {}
    for model, starts in placed:
        connection = _connection(model.element)
        protocol = connection.get("Protocol", "").casefold()
        stops = [first + nodes * model.node_channels for first, nodes in zip(starts, model.strings, strict=True)]
        own = [
            at
            for at, first in enumerate(starts)
            if stops[at] > first and (controller.has(first) or controller.has(stops[at] - 1))
        ]
        if own and (model.colours is None or protocol.startswith(_NOT_PIXELS)):
            left_out.append(f'"{model.name}" is not a string of colour pixels')
            continue
        if own and (doubt := model.doubt()):
            left_out.append(f'of "{model.name}", {doubt}')
        on_one_port = len(starts) if model.is_on_one_port else max(number(connection, "ts"), 1)
        for at in own:
            name = f"{model.name} {at + 1}" if starts[1:] else model.name
            port, remote = _plug(connection, at // on_one_port)
            string = String(name, starts[at], model.spans[at][1], model.colours or "", protocol, remote)
            ports.setdefault(port, []).append(_with_settings(string, connection))
    loose = ports.pop(0, [])
    if ports:
        left_out += (f'"{each.name}" is on no port' for each in loose)
    elif loose:
        left_out.append(
            f'no model of "{controller.name}" has a port in xLights, so each string has an output of its own'
        )
        ports = {port: [each] for port, each in zip(count(1), _apart(loose, left_out))}
    return {
        port: list(_inherited(_alike(_apart(ports[port], left_out), left_out), controller)) for port in sorted(ports)
    }


def _plug(connection: Element, string: int) -> tuple[int, int]:
    """The port and the smart receiver of a model's string, which counts from 0."""
    port, remote = number(connection, "Port"), number(connection, "SmartRemote")
    if not (port and remote):
        return port and port + string, remote
    cascade = max(number(connection, "SRMaxCascade"), 1)
    if connection.get("SRCascadeOnPort") == "TRUE":
        return port + string // cascade, remote + string % cascade
    first_block, place = divmod(port - 1, _PORTS_A_RECEIVER)
    receiver, place = divmod(place + string, _PORTS_A_RECEIVER)
    return (first_block + receiver // cascade) * _PORTS_A_RECEIVER + place + 1, remote + receiver % cascade


def _connection(model: Element) -> Element:
    found = model.find("ControllerConnection")
    if found is not None:
        return found
    protocol, _, port = model.get("ControllerConnection", "").partition(":")
    return Element("ControllerConnection", Protocol=protocol, Port=port.partition(":")[0])


def _decimal(element: Element, *names: str) -> float | None:
    for name in names:
        try:
            value = float(element.get(name, "").replace(",", "."))
        except ValueError:
            continue
        if math.isfinite(value) and value >= 0:
            return value
    return None


def _with_settings(string: String, connection: Element) -> String:
    return replace(
        string,
        nulls=(number(connection, "nullNodes"), number(connection, "endNullNodes")),
        reverse=bool(number(connection, "Reverse", "reverse")),
        zigzag=number(connection, "ZigZag", "zigZag"),
        order=connection.get("colorOrder", "").casefold() or None,
        group=number(connection, "groupCount") or None,
        gamma=_decimal(connection, "gamma"),
        brightness=_decimal(connection, "Brightness", "brightness"),
    )


def _apart(strings: list[String], left_out: list[str]) -> list[String]:
    kept: list[String] = []
    for string in sorted(strings, key=lambda each: (each.remote, each.first, -each.stop)):
        if kept and kept[-1].remote == string.remote and string.first < kept[-1].stop:
            left_out.append(f'"{string.name}" has the channels of "{kept[-1].name}", so xLights drops it too')
        else:
            kept.append(string)
    return kept


def _alike(strings: list[String], left_out: list[str]) -> list[String]:
    """One chain has one kind of chip."""
    nodes = Counter[int]()
    for string in strings:
        nodes[len(string.colours)] += string.nodes
    ((width, _),) = nodes.most_common(1)
    for string in (each for each in strings if len(each.colours) != width):
        left_out.append(
            f'"{string.name}" has {len(string.colours)} colours on a port of {width}; pixels after it will be off'
        )
    if len({each.remote for each in strings}) > 1:
        left_out.append(f'the smart receivers on the port of "{strings[0].name}"; their strings are now one chain')
    return [each for each in strings if len(each.colours) == width]


def _inherited(strings: list[String], controller: Controller) -> Iterator[String]:
    element = controller.element
    has_defaults = element.get("FullxLightsControl") == "TRUE"
    defaults = {"gamma": "DefaultGammaUnderFullControl", "brightness": "DefaultBrightnessUnderFullControl"}
    before: String | None = None
    for string in strings:
        keys = "order", "group", "gamma", "brightness"
        is_new = any(getattr(string, key) not in (None, getattr(before, key, None)) for key in keys)
        is_new = is_new or any(string.nulls) or string.reverse or bool(string.zigzag)
        if (
            before
            and before.stop == string.first
            and not (is_new or before.reverse or before.nulls[1] or before.zigzag)
        ):
            string = replace(string, **{key: getattr(before, key) for key in keys})
        before = string
        filled = {
            key: _decimal(element, name)
            for key, name in defaults.items()
            if has_defaults and getattr(string, key) is None
        }
        yield replace(string, **filled)  # type: ignore[arg-type]
