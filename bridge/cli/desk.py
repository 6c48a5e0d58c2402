"""A small desk, on the sacn and stupidArtnet packages, so that it shares no code with the listeners."""

import socket
import struct
import uuid

import numpy as np
from numpy.typing import NDArray
from sacn.messages.data_packet import DataPacket
from stupidArtnet import StupidArtnet

from bridge.common.dmx import SLOTS

MULTICAST = "multicast"
_DDP_DATA_BYTES = 1440


def universes_of(levels: NDArray[np.float64]) -> list[bytes]:
    """Whole pixels in each."""
    data = np.rint(levels).astype(np.uint8).tobytes()
    size = SLOTS // levels.shape[1] * levels.shape[1]
    return [data[at : at + size] for at in range(0, len(data), size)]


class SacnDesk:
    """Uses the package's packets with a socket of its own: its sender fixes the port, and multicasts unasked."""

    def __init__(
        self, host: str, port: int, universes: range, priority: int = 100, name: str = "pixelbridge send"
    ) -> None:
        cid = tuple(uuid.uuid4().bytes)
        self._packets = [DataPacket(cid, name, universe, priority=priority) for universe in universes]
        self._targets = [
            (each.calculate_multicast_addr() if host == MULTICAST else host, port) for each in self._packets
        ]
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)

    def send(self, frame: list[bytes]) -> None:
        for packet, slots in zip(self._packets, frame, strict=True):
            packet.dmxData = tuple(slots)
        self._burst()

    def _burst(self) -> None:
        datagrams = [bytes(packet.getBytes()) for packet in self._packets]
        for packet, datagram, target in zip(self._packets, datagrams, self._targets, strict=True):
            self._socket.sendto(datagram, target)
            packet.sequence_increase()

    def close(self) -> None:
        with self._socket:
            for packet in self._packets:
                packet.option_StreamTerminated = True
            for _ in range(3):
                self._burst()


class ArtNetDesk:
    def __init__(self, host: str, port: int, universes: range) -> None:
        self._sender = StupidArtnet(host, broadcast=True, port=port)
        self._universes = universes
        self._frames = 0

    def send(self, frame: list[bytes]) -> None:
        sender = self._sender
        for universe, slots in zip(self._universes, frame, strict=True):
            sender.universe, sender.sequence = universe - 1, self._frames % 255 + 1
            sender.make_artdmx_header()
            # Not show(), which prints a socket error and carries on.
            sender.socket_client.sendto(
                sender.packet_header + slots.ljust(SLOTS, b"\0"), (sender.target_ip, sender.port)
            )
        self._frames += 1

    def close(self) -> None:
        self._sender.close()


class DdpDesk:
    def __init__(self, host: str, port: int, colours: int) -> None:
        self._target, self._kind = (host, port), 0x1B if colours == 4 else 0x0B
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        self._packets = 0

    def send(self, frame: list[bytes]) -> None:
        data = b"".join(frame)
        for offset in range(0, len(data), _DDP_DATA_BYTES):
            part, is_last = data[offset : offset + _DDP_DATA_BYTES], offset + _DDP_DATA_BYTES >= len(data)
            header = struct.pack(">BBBBIH", 0x40 | is_last, self._packets % 15 + 1, self._kind, 1, offset, len(part))
            self._socket.sendto(header + part, self._target)
            self._packets += 1

    def close(self) -> None:
        self._socket.close()
