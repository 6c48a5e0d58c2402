"""What a technician needs once a node is set up: the pins, the desk's patch, and the way to the page."""

from collections.abc import Iterator

from bridge.common.dmx import artnet_notation
from bridge.common.text import name_universes
from bridge.hardware.boards import HEADER_PINS
from bridge.patch.model import Output, Patch, Web, label


def summary(patch: Patch, host_name: str, fixed_address: str | None) -> Iterator[str]:
    for output in patch.outputs:
        yield _wiring(output)
        for segment in output.pixel_segments:
            first = artnet_notation(patch.input.port_address(segment.universes[0]))
            pixels = f"{segment.desk_pixels} {segment.channels.upper()} pixels"
            yield (
                f"On the desk, patch {pixels} from {label(segment.first_slot)}: "
                f"sACN {name_universes(segment.universes)}, or Art-Net from {first}; {segment.room()} to a universe."
            )
        for fixture in (each.fixture for each in output.segments if each.fixture is not None):
            yield f"On the desk, patch a Pixelbridge fixture of 16 channels at {label(fixture)}."
    yield from _page(patch.web, host_name, fixed_address)


def _wiring(output: Output) -> str:
    pin = output.pin
    if output.gpio:
        pin = f"header pin {HEADER_PINS[output.gpio]} ({pin})"
    if output.gpio and output.chip.clocked:
        pin += f", its clock to header pin {HEADER_PINS[output.gpio + 1]}"
    if output.driver == "pio":
        pin += ", which the experimental PIO driver runs"
    return f'Wire the data of "{output.name}" through a level shifter to {pin}, and ground to pin 6.'


def _page(web: Web, host_name: str, fixed_address: str | None) -> Iterator[str]:
    if web.listen is None or web.listen[0].startswith("127."):
        yield "The patch does not open the page to the network; see listen under [web]."
        return
    host, port = web.listen
    if host == "0.0.0.0":
        host = f"{host_name}.local"
    yield f"The page is at http://{host}:{port}/"
    if fixed_address and web.listen[0] == "0.0.0.0":
        ip = fixed_address.partition("/")[0]
        yield f"On the cable it is at http://{ip}:{port}/, for a laptop in the subnet of {fixed_address}."
    if web.token:
        yield f"Its token is {web.token}"
