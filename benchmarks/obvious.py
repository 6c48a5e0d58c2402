"""The script that anyone would write first: the sacn receiver, setPixelColorRGB, and show() on the last universe."""

import sacn
from rpi_ws281x import PixelStrip

PIXELS, UNIVERSES = 1024, 7
strip = PixelStrip(PIXELS, 18)
strip.begin()


def on_packet(packet):
    first = (packet.universe - 1) * 170
    for index in range(min(170, PIXELS - first)):
        strip.setPixelColorRGB(first + index, *packet.dmxData[index * 3 : index * 3 + 3])
    if packet.universe == UNIVERSES:
        strip.show()


receiver = sacn.sACNreceiver()
for universe in range(1, UNIVERSES + 1):
    receiver.register_listener("universe", on_packet, universe=universe)
receiver.start()
