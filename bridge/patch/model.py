"""A patch with every default filled in and every reference resolved."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from ipaddress import IPv4Network
from pathlib import Path
from typing import Any, Literal

from bridge.common.dmx import SLOTS
from bridge.hardware.boards import Driver
from bridge.hardware.chips import Chip
from bridge.patch.chart import BLOCK_SLOTS
from bridge.patch.numbers import Numbers, count
from bridge.patch.playback import PlaybackSettings

NOWHERE = -1  # the cell, desk pixel and slot of a pixel that its map leaves out
BUDGET_FPS = 30
MAX_CHAIN_PIXELS = 65_536
MAX_BUFFER_MS = 1000
USUAL_BIT_RATE = 800_000
DEFAULT_PORTS = {"artnet": 6454, "sacn": 5568, "ddp": 4048}
LossPolicy = Literal["hold", "black", "fade"]
Corner = Literal["top-left", "top-right", "bottom-left", "bottom-right"]
MapAddressing = Literal["grid", "pixels", "wire"]
White = Literal["extract", "off", "add"]


def slot_at(universe: int, address: int) -> int:
    """Slots are numbered from 0 straight through all universes."""
    return (universe - 1) * SLOTS + address - 1


def address_of(slot: int) -> tuple[int, int]:
    return slot // SLOTS + 1, slot % SLOTS + 1


def label(slot: int) -> str:
    return "{}/{}".format(*address_of(slot))


@dataclass(frozen=True)
class PixelMap:
    name: str  # as the patch gives it
    width: int
    height: int
    placed: int  # how many pixels have a cell
    cells: bytes = field(repr=False)  # an int32 for each pixel along the wire: its cell, row by row from 0, or -1


@dataclass(frozen=True)
class Segment:
    name: str
    start: int  # its first pixel on the chain, from 1
    pixels: int
    first_slot: int
    channels: str
    span: bool
    reverse: bool
    group: int
    width: int | None
    serpentine: bool
    corner: Corner
    vertical: bool
    dimmer: int | None
    order: str
    white: White
    pixels_per_universe: int | None
    rotate: int
    panel: tuple[int, int] | None  # width and height
    panel_serpentine: bool
    panel_corner: Corner
    panel_vertical: bool
    map: PixelMap | None
    map_addressing: MapAddressing
    fixture: int | None  # the first slot of its control block
    has_pixel_data: bool  # if not, it takes no slots but those of that block, and `first_slot` means nothing
    skip: Numbers = ()  # on the wire, and no part of its shape
    missing: Numbers = ()  # part of its shape, by the desk's order, and not on the wire
    slots_per_universe: int = SLOTS  # that `span` fills
    brightness: float = 1.0
    first_channel: int | None = None  # the numbering of a sequence begins again at its first slot
    ddp_start: int | None = None  # and that of DDP

    @cached_property
    def shape_pixels(self) -> int:
        """As the desk and the shape count them."""
        return self.pixels - count(self.skip) + count(self.missing)

    @cached_property
    def whole(self) -> "Segment":
        """As it would be with nothing skipped and nothing missing."""
        return replace(self, pixels=self.shape_pixels, skip=(), missing=()) if self.skip or self.missing else self

    @property
    def block(self) -> range:
        return range(0) if self.fixture is None else range(self.fixture, self.fixture + BLOCK_SLOTS)

    @property
    def height(self) -> int:
        return self.map.height if self.map else self.shape_pixels // (self.width or self.shape_pixels)

    @property
    def colours(self) -> str:
        return self.channels.removesuffix("16")

    @property
    def depth(self) -> int:
        """Slots for each colour."""
        return 2 if self.channels.endswith("16") else 1

    @cached_property
    def footprint(self) -> int:
        return len(self.colours) * self.depth

    @property
    def desk_pixels(self) -> int:
        """On a map's grid, that includes the holes."""
        if not self.has_pixel_data:
            return 0
        if self.map and self.map_addressing != "wire":
            return self.map.width * self.map.height if self.map_addressing == "grid" else self.map.placed
        return -(-self.shape_pixels // self.group)

    def room(self, offset: int = 0) -> int:
        """How many whole desk pixels it puts into a universe, after so many slots."""
        return min((self.slots_per_universe - offset) // self.footprint, self.pixels_per_universe or SLOTS)

    @property
    def on_chain(self) -> slice:
        return slice(self.start - 1, self.start - 1 + self.pixels)

    def after(self, slot: Any, count: Any) -> Any:
        """The slot that is so many on from one of its own, past the unused end of a universe. It suits arrays."""
        size = self.slots_per_universe
        return slot + count if size == SLOTS else slot + count + (slot % SLOTS + count) // size * (SLOTS - size)

    def slot_of(self, desk_pixel: int) -> int:
        """The first slot of a desk pixel, counted from 0. The arithmetic suits an array as well."""
        if self.span:
            spanning: int = self.after(self.first_slot, desk_pixel * self.footprint)
            return spanning
        offset = self.first_slot % SLOTS
        in_first = self.room(offset)
        universe, place = divmod(desk_pixel - in_first, self.room())
        later = self.first_slot - offset + (universe + 1) * SLOTS + place * self.footprint
        return later + (desk_pixel < in_first) * (self.first_slot + desk_pixel * self.footprint - later)

    @cached_property
    def last_slot(self) -> int:
        return int(self.after(self.slot_of(self.desk_pixels - 1), self.footprint - 1))

    @cached_property
    def universes(self) -> range:
        """Those of its pixels; its dimmer may lie elsewhere."""
        if not self.has_pixel_data:
            return range(0)
        return range(address_of(self.first_slot)[0], address_of(self.last_slot)[0] + 1)

    def slots_in(self, universe: int) -> range:
        """Those of its pixels, counted from 0 within one of its universes."""
        base = slot_at(universe, 1)
        first = max(self.first_slot - base, 0)
        stop = self.slots_per_universe if self.span else first + self.room(first) * self.footprint
        return range(first, min(stop, self.last_slot - base + 1))


@dataclass(frozen=True)
class Output:
    name: str
    chip: Chip
    pixels: int
    driver: Driver
    gpio: int | None
    device: str | None
    order: str
    bit_rate: int
    brightness: float
    gamma: float
    white_balance: tuple[float, ...]
    dither: bool | Literal["still"]
    keep_lit: bool
    smooth: bool
    invert: bool
    max_amps: float | None
    node: str | None
    on_loss: LossPolicy
    fade_seconds: float
    segments: tuple[Segment, ...]

    @property
    def pin(self) -> str:
        return self.device or f"GPIO {self.gpio}"

    @property
    def size(self) -> int:
        """Bytes in one frame."""
        return self.pixels * self.chip.pixel_bytes

    @property
    def transfer(self) -> tuple[str | None, str]:
        """Equal for the outputs whose frames go out together."""
        return self.node, self.driver if self.driver in ("pwm", "pio") else f"output {self.name}"

    @property
    def control_slots(self) -> list[int]:
        """Its segments' master dimmers, and the first slots of their control blocks."""
        return [slot for each in self.segments for slot in (each.dimmer, each.fixture) if slot is not None]

    @property
    def pixel_segments(self) -> list[Segment]:
        return [segment for segment in self.segments if segment.has_pixel_data]

    @cached_property
    def universes(self) -> frozenset[int]:
        controls = (address_of(slot)[0] for slot in self.control_slots)
        return frozenset(controls).union(*(segment.universes for segment in self.segments))


@dataclass(frozen=True)
class Feed:
    """A run of pixels that a supply powers."""

    output: str
    start: int
    pixels: int


@dataclass(frozen=True)
class Supply:
    name: str
    max_amps: float
    feeds: tuple[Feed, ...]
    idle_amps: float
    white_amps: float


@dataclass(frozen=True)
class Input:
    protocols: tuple[str, ...]
    interface: str | None
    multicast: bool
    artnet_port: int
    sacn_port: int
    ddp_port: int
    artnet_start: int
    ddp_start: int
    merge: str
    allow: tuple[IPv4Network, ...]
    share_ports: bool
    buffer_ms: int
    on_sync_loss: Literal["freeze", "resume"]

    @property
    def ports(self) -> dict[str, int]:
        """The UDP port of each protocol that is on."""
        return {name: getattr(self, f"{name}_port") for name in self.protocols}

    def port_address(self, universe: int) -> int:
        return universe - 1 + self.artnet_start

    def universe_at(self, port_address: int) -> int:
        return port_address - self.artnet_start + 1


@dataclass(frozen=True)
class Web:
    listen: tuple[str, int] | None
    token: str | None
    hosts: tuple[str, ...]
    edit: bool


@dataclass(frozen=True)
class Patch:
    name: str
    input: Input
    web: Web
    playback: PlaybackSettings
    outputs: tuple[Output, ...] = ()
    supplies: tuple[Supply, ...] = ()
    files: tuple[Path, ...] = ()  # everything it was read from
    warnings: tuple[str, ...] = ()
    columns: tuple[tuple[str, str], ...] = ()  # the sheet's headings that are not a key's name, with their keys
    contents: Mapping[Path, bytes] = field(default_factory=dict, compare=False, repr=False)  # of the user's own files
    digest: str = field(default="", compare=False)  # equal on the nodes that run the same show
    show_nodes: tuple[str, ...] = ()  # of the whole show, also in one node's share
    node: str | None = None  # whose share it is, if the show names that node

    @property
    def title(self) -> str:
        """Tells it from the other nodes of its show."""
        return f"{self.node} ({self.name})" if self.node else self.name

    @cached_property
    def output_universes(self) -> frozenset[int]:
        return frozenset[int]().union(*(output.universes for output in self.outputs))

    @cached_property
    def universes(self) -> frozenset[int]:
        control = self.playback.control
        return self.output_universes if control is None else self.output_universes | {address_of(control)[0]}

    @property
    def needs_dma(self) -> bool:
        """PWM and PCM are driven through /dev/mem."""
        return any(output.driver in ("pwm", "pcm") for output in self.outputs)

    @property
    def nodes(self) -> list[str]:
        return list(dict.fromkeys(output.node for output in self.outputs if output.node))

    def without_playback(self) -> "Patch":
        """Nothing plays by itself. The looks stay, for a person to play."""
        silenced = replace(self.playback, fallback=(), control=None, schedule=(), timecode=())
        return replace(self, playback=replace(silenced, osc_port=None, art_trigger=False))

    def share(self, node: str) -> "Patch":
        """What one machine drives: its own outputs, and those that name no node."""
        outputs = tuple(output for output in self.outputs if output.node in (None, node.casefold()))
        names = {output.name for output in outputs}
        supplies = tuple(supply for supply in self.supplies if any(feed.output in names for feed in supply.feeds))
        own = node.casefold() if node.casefold() in self.nodes else None
        return replace(self, outputs=outputs, supplies=supplies, show_nodes=tuple(self.nodes), node=own)
