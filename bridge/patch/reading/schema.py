"""Every key of a patch and of a chip profile. A field's description is what the user is told is allowed."""

from ipaddress import IPv4Network
from typing import Annotated, ClassVar, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from bridge.common.dmx import MAX_PORT_ADDRESS, MAX_UNIVERSE, SLOTS
from bridge.hardware.boards import PINS, PIO_PINS
from bridge.hardware.chips import Clocked
from bridge.patch.chart import EFFECTS
from bridge.patch.model import DEFAULT_PORTS, MAX_BUFFER_MS, MAX_CHAIN_PIXELS, Corner, LossPolicy, MapAddressing, White
from bridge.patch.playback import DAY_S, DAYS, NamedLook
from bridge.patch.reading import playback_values, values
from bridge.patch.reading.faults import Faults, Place
from bridge.patch.reading.synonyms import suggest
from bridge.recordings.folder import NAME_RULE

FORMAT_VERSION = 1
BIT_RATES, CLOCK_RATES = range(400_000, 1_000_001), range(100_000, 20_000_001)


def _whole(low: int, high: int) -> object:
    return Field(ge=low, le=high, description=f"a whole number from {low} to {high}")


def _decimal(low: float, high: float) -> object:
    return Field(ge=low, le=high, description=f"a number from {low:g} to {high:g}")


def _tables(kind: str) -> object:
    return Field(description=f"tables, each headed [[{kind}]] in double brackets")


_WHOLE, _DECIMAL = BeforeValidator(values.whole), BeforeValidator(values.decimal)
_TEXT, _WORD, _LIST = BeforeValidator(values.text), BeforeValidator(values.word), BeforeValidator(values.listed)
_PIO_PINS = f'or on a Pi 5, with driver = "pio", any from {PIO_PINS[0]} to {PIO_PINS[-1]}'
_UNIVERSE = f"a universe from 1 to {MAX_UNIVERSE} (Art-Net's first universe, 0:0:0, is universe 1 here)"

Name = Annotated[str, Field(min_length=1, max_length=200, description="text of 1 to 200 characters"), _TEXT]
FileName = Annotated[str, Field(min_length=1, max_length=4096, pattern=r"^[^\x00]*$", description="a file's path")]
Flag = Annotated[bool, Field(description="true or false (yes or no)"), BeforeValidator(values.flag)]
Pixels = Annotated[int, _whole(1, MAX_CHAIN_PIXELS), _WHOLE]
Port = Annotated[int, _whole(1, 65535), _WHOLE]
Channel = Annotated[int, _whole(1, 999_999_999), _WHOLE]
DdpByte = Annotated[int, _whole(0, 999_999_999), _WHOLE]
Share = Annotated[float, _decimal(0, 1), _DECIMAL]
Amps = Annotated[float, _decimal(0.001, 100_000), _DECIMAL]
Seconds = Annotated[float, _decimal(0, 3600), _DECIMAL]
Policy = Annotated[LossPolicy, Field(description='"hold", "black" or "fade"'), _WORD]
Order = Annotated[
    str, Field(description="r, g, b and perhaps w, or w and c, in the wire's order"), BeforeValidator(values.order)
]
Slot = Annotated[int | None, Field(description='"universe/address", such as "2/17"'), BeforeValidator(values.slot)]
Entry = Annotated[Corner, Field(description='"top-left", "top-right", "bottom-left" or "bottom-right"'), _WORD]
Playlist = Annotated[
    tuple[str, ...],
    Field(description=f"the name of a look or a recording, or a list of them; a name has {NAME_RULE}"),
    BeforeValidator(playback_values.names),
]
Rgbw = Annotated[
    tuple[int, ...],
    Field(description='"#ffb464", or [255, 180, 100] with an optional white'),
    BeforeValidator(playback_values.colour),
]
TimeOfDay = Annotated[
    int, Field(description='a time of day, such as "18:00"'), BeforeValidator(playback_values.time_of_day)
]
PixelNumbers = Annotated[
    tuple[tuple[int, int], ...],
    Field(description='pixel numbers, such as "1, 150-161"'),
    BeforeValidator(values.pixel_numbers),
]
Window = Annotated[
    list[Annotated[int, Field(ge=1)]], Field(min_length=2, max_length=2, description="[shortest, longest] in ns")
]


class Table(BaseModel):
    """Defaults stand in for required keys too, so that a table with one fault can still be checked for others."""

    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False, defer_build=True)
    required: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def descriptions(cls) -> dict[str, str | None]:
        """By key. A key that is one of Python's own words has a field of another name."""
        return {field.alias or name: field.description for name, field in cls.model_fields.items()}


class TopTable(Table):
    version: Annotated[
        Literal[1], Field(description=f"{FORMAT_VERSION}; a later format needs a later Pixelbridge"), _WHOLE
    ] = 1
    name: Name = "Pixelbridge"
    sheet: FileName = ""
    sheet_encoding: Annotated[
        str,
        Field(description='a code page, such as "cp1250", "cp1251" or "mac-roman"'),
        BeforeValidator(values.code_page),
    ] = ""
    input: Annotated[dict[str, object], Field(description="one table, headed [input]")] = {}
    web: Annotated[dict[str, object], Field(description="one table, headed [web]")] = {}
    playback: Annotated[dict[str, object], Field(description="one table, headed [playback]")] = {}
    output: Annotated[list[dict[str, object]], _tables("output")] = []
    segment: Annotated[list[dict[str, object]], _tables("segment")] = []
    supply: Annotated[list[dict[str, object]], _tables("supply")] = []
    look: Annotated[list[dict[str, object]], _tables("look")] = []
    schedule: Annotated[list[dict[str, object]], _tables("schedule")] = []
    timecode: Annotated[list[dict[str, object]], _tables("timecode")] = []


class InputTable(Table):
    protocols: Annotated[
        list[Annotated[Literal["artnet", "art-net", "sacn", "e1.31", "e131", "ddp"], _WORD]],
        Field(min_length=1, description='a list of "artnet", "sacn" or "ddp"'),
        _LIST,
    ] = ["artnet", "sacn"]
    interface: Name = ""
    multicast: Flag = True
    artnet_port: Port = DEFAULT_PORTS["artnet"]
    sacn_port: Port = DEFAULT_PORTS["sacn"]
    ddp_port: Port = DEFAULT_PORTS["ddp"]
    ddp_start: DdpByte = 0
    artnet_start: Annotated[int, _whole(0, MAX_PORT_ADDRESS), _WHOLE] = 0
    merge: Annotated[Literal["htp", "ltp"], Field(description='"htp" or "ltp"'), _WORD] = "htp"
    allow: Annotated[
        list[Annotated[IPv4Network, BeforeValidator(values.network)]],
        Field(min_length=1, description='a list of IPv4 addresses or networks, such as ["10.0.0.5", "2.0.0.0/8"]'),
        _LIST,
    ] = []
    on_loss: Policy = "hold"
    fade_seconds: Seconds = 3.0
    on_sync_loss: Annotated[Literal["freeze", "resume"], Field(description='"freeze" or "resume"'), _WORD] = "freeze"
    share_ports: Flag = False
    buffer_ms: Annotated[int, _whole(0, MAX_BUFFER_MS), _WHOLE] = 0


class WebTable(Table):
    listen: Annotated[
        tuple[str, int] | None,
        Field(description='an IP address and a port, such as "0.0.0.0:8080", or "off"'),
        BeforeValidator(values.listen),
    ] = ("127.0.0.1", values.DEFAULT_WEB_PORT)
    token: Annotated[str, Field(min_length=1, max_length=200, description="text of 1 to 200 characters")] = ""
    hosts: Annotated[list[Name], Field(description="a list of host names"), _LIST] = []
    edit: Flag = False


class PlaybackTable(Table):
    folder: Annotated[FileName, Field(description="a folder's path")] = "recordings"
    fallback: Playlist = ()
    control: Slot = None
    crossfade_seconds: Seconds = 0
    osc_port: Port = 0
    art_trigger: Flag = False
    timezone: Annotated[
        str, Field(description='a time zone, such as "Europe/Berlin"'), BeforeValidator(playback_values.zone)
    ] = ""
    first_channel: Channel = 0
    first_universe: Annotated[int, _whole(1, MAX_UNIVERSE), _WHOLE] = 1
    universe_size: Annotated[int, _whole(1, SLOTS), _WHOLE] = 510


class LookTable(Table):
    required = ("name",)
    name: Annotated[str, Field(description=NAME_RULE), BeforeValidator(playback_values.name)] = ""
    colour: Rgbw = NamedLook.colour
    colour_b: Rgbw = NamedLook.colour_b
    effect: Annotated[Literal[EFFECTS], Field(description=f"one of {', '.join(EFFECTS)}"), _WORD] = NamedLook.effect  # type: ignore[valid-type]
    speed: Annotated[int, _whole(0, 255), _WHOLE] = NamedLook.speed
    size: Annotated[int, _whole(0, 255), _WHOLE] = NamedLook.size
    level: Share = NamedLook.level
    outputs: Annotated[list[Name], Field(min_length=1, description="a list of outputs' or segments' names"), _LIST] = []
    seconds: Annotated[float, _decimal(0.1, DAY_S), _DECIMAL] = NamedLook.seconds


class ScheduleTable(Table):
    required = "from", "to", "play"
    from_: Annotated[TimeOfDay, Field(alias="from")] = 0
    to: TimeOfDay = 0
    days: Annotated[
        frozenset[int],
        Field(description='days, such as "mon-fri" or "sat, sun"'),
        BeforeValidator(playback_values.days),
    ] = frozenset(range(len(DAYS)))
    play: Playlist = ()


class TimecodeTable(Table):
    required = "at", "play"
    at: Annotated[
        tuple[int, ...],
        Field(description='hours, minutes, seconds and frames, such as "01:00:00:00"'),
        BeforeValidator(playback_values.label),
    ] = ()
    play: Annotated[
        str, Field(description=f"a recording's name: {NAME_RULE}"), BeforeValidator(playback_values.name)
    ] = ""


class MappingTable(Table):
    """The keys that a segment shares with an output's shorthand."""

    start: Pixels = 0
    universe: Annotated[
        Annotated[int, Field(ge=1, le=MAX_UNIVERSE)] | tuple[int, int],
        Field(description=_UNIVERSE),
        BeforeValidator(values.universe_or_address),
    ] = 0
    address: Annotated[
        Annotated[int, Field(ge=1, le=SLOTS)] | tuple[int, int],
        Field(description=f'an address from 1 to {SLOTS}, or "universe/address"'),
        BeforeValidator(values.address),
    ] = 0
    channels: Annotated[
        str,
        Field(
            description="r, g, b and perhaps w, or w and c, in the desk's order, or w alone; then 16 for 16 bit: "
            '"rgb", "grbw", "rgb16"'
        ),
        BeforeValidator(values.layout),
    ] = ""
    span: Flag = False
    reverse: Flag = False
    group: Pixels = 1
    width: Pixels = 0
    serpentine: Flag = False
    corner: Entry = "top-left"
    vertical: Flag = False
    dimmer: Slot = None
    fixture: Slot = None
    white: Annotated[White, Field(description='"extract", "off" or "add"'), BeforeValidator(values.white)] = "extract"
    pixels_per_universe: Annotated[int, _whole(1, SLOTS), _WHOLE] = 0
    rotate: Annotated[int, _whole(-MAX_CHAIN_PIXELS, MAX_CHAIN_PIXELS), BeforeValidator(values.signed)] = 0
    panel: Annotated[
        tuple[int, int] | None,
        Field(description='one panel\'s width and height, such as "16x16"'),
        BeforeValidator(values.size),
    ] = None
    panel_serpentine: Flag = False
    panel_corner: Entry = "top-left"
    panel_vertical: Flag = False
    map: FileName = ""
    map_addressing: Annotated[MapAddressing, Field(description='"grid", "pixels" or "wire"'), _WORD] = "grid"
    skip: PixelNumbers = ()
    missing: PixelNumbers = ()
    slots_per_universe: Annotated[int, _whole(1, SLOTS), _WHOLE] = SLOTS
    first_channel: Channel = 0
    ddp_start: DdpByte = 0


class SegmentTable(MappingTable):
    required = "output", "pixels"
    output: Name = ""
    pixels: Pixels = 0
    name: Name = ""
    order: Order = ""
    brightness: Share = 1.0


class OutputTable(MappingTable):
    required = "name", "chip", "pixels"
    name: Name = ""
    chip: Annotated[FileName, Field(description='a chip\'s name, such as "ws2815", or the path of a profile')] = ""
    pixels: Pixels = 0
    gpio: Annotated[
        Annotated[int, BeforeValidator(values.pin)],
        Field(description=f"one of {', '.join(map(str, PINS))} (GPIO numbers, not header pins); " + _PIO_PINS),
    ] = 0
    driver: Annotated[Literal["spi", "pio", "pwm", "pcm"], Field(description='"spi" or "pio"'), _WORD] = "spi"
    device: Annotated[str, Field(pattern=r"^/[^\x00]+$", description='a path, such as "/dev/spidev0.0"')] = ""
    order: Order = ""
    bit_rate: Annotated[
        int,
        Field(
            ge=CLOCK_RATES[0],
            le=CLOCK_RATES[-1],
            description=f"a whole number from {BIT_RATES[0]} to {BIT_RATES[-1]}, "
            f"or on a clocked chip from {CLOCK_RATES[0]} to {CLOCK_RATES[-1]}",
        ),
        _WHOLE,
    ] = 0
    invert: Flag = False
    brightness: Share = 1.0
    gamma: Annotated[float, _decimal(0.1, 5), _DECIMAL] = 1.0
    white_balance: Annotated[
        list[Share], Field(min_length=3, max_length=5, description="[red, green, blue] and perhaps whites, each 0 to 1")
    ] = [1.0, 1.0, 1.0]
    smooth: Flag = False
    dither: Annotated[
        bool | Literal["still"], Field(description='"still", true or false'), BeforeValidator(values.flag), _WORD
    ] = False
    keep_lit: Flag = False
    max_amps: Amps = 0
    node: Name = ""
    on_loss: Policy = "hold"
    fade_seconds: Seconds = 0


class SupplyTable(Table):
    required = "name", "max_amps", "feeds"
    name: Name = ""
    max_amps: Amps = 0
    feeds: Annotated[list[Name], Field(min_length=1, description="a list of outputs' or segments' names"), _LIST] = []


class ChipTable(Table):
    required: ClassVar[tuple[str, ...]] = (
        "order",
        "t0h_ns",
        "t1h_ns",
        "t0l_ns",
        "t1l_ns",
        "reset_us",
        "volts",
        "channel_ma",
        "idle_ma",
    )
    source: Annotated[str, Field(description="text"), _TEXT] = ""
    order: Order = ""
    backup_line: Flag = False
    t0h_ns: Window = []
    t1h_ns: Window = []
    t0l_ns: Window = []
    t1l_ns: Window = []
    bit_ns: Window = []
    reset_us: Annotated[int, _whole(1, 10_000), _WHOLE] = 0
    volts: Annotated[float, _decimal(1, 60), _DECIMAL] = 0
    channel_ma: Annotated[float, _decimal(0.01, 10_000), _DECIMAL] = 0
    idle_ma: Annotated[float, _decimal(0, 1000), _DECIMAL] = 0
    current_model: Annotated[Literal["sum", "max"], Field(description='"sum" or "max"'), _WORD] = "sum"
    bits: Annotated[Literal[8, 16], Field(description="8 or 16"), _WHOLE] = 8
    spi_max_bit_rate: Annotated[int | None, _whole(CLOCK_RATES[0], CLOCK_RATES[-1]), _WHOLE] = None
    clocked: Annotated[Clocked | None, Field(description='"apa102" or "ws2801"'), _WORD] = None


class ClockedChipTable(ChipTable):
    required = "order", "volts", "channel_ma", "idle_ma"
    reset_us: Annotated[int, _whole(1, 10_000), _WHOLE] = 1000


T = TypeVar("T", bound=Table)
_HOMES: dict[str, type[Table]] = {
    "[input]": InputTable,
    "[web]": WebTable,
    "[playback]": PlaybackTable,
    "[[output]]": OutputTable,
    "[[segment]]": SegmentTable,
}


def read_table(kind: type[T], place: Place, faults: Faults) -> T:
    """Report each fault, and return the table without the keys at fault."""
    for key in kind.required:
        if key not in place.values:
            faults.add(place, key, f"is missing; give {kind.descriptions()[key]}")
    try:
        return kind.model_validate(place.values)
    except ValidationError as error:
        causes = {str(detail["loc"][0]): detail.get("ctx", {}).get("error") for detail in error.errors()}
    for key in sorted(causes, key=list(place.values).index):
        if key not in kind.descriptions():
            faults.add(place, key, _unknown(key, kind))
        elif isinstance(causes[key], values.Ambiguous):
            faults.add(place, key, str(causes[key]))
        else:
            faults.add(place, key, f"must be {kind.descriptions()[key]}")
    return kind.model_validate({key: value for key, value in place.values.items() if key not in causes})


def is_sound(table: Table, place: Place, keys: tuple[str, ...] | None = None) -> bool:
    """Whether these keys, or all, were read as written. Checks that build on a faulty key would only add noise."""
    return all(
        key in table.model_fields_set
        for key in keys or (*place.values, *table.required)
        if key in place.values or key in table.required
    )


def _unknown(key: str, kind: type[Table]) -> str:
    if not issubclass(kind, ChipTable):
        if key in TopTable.model_fields:
            return "belongs at the top of the file, above the first table"
        if home := next((title for title, other in _HOMES.items() if key in other.model_fields), None):
            return f"belongs under {home}"
    meant = suggest(key, kind.descriptions())
    return "unknown key" + (meant or f"; the keys are {', '.join(kind.descriptions())}")
