"""What must hold for any bytes at all. `make fuzz` drives these with atheris; test_fuzz.py with seeded mutations."""

import contextlib
import csv
import io
import itertools
import json
import socket
import struct
import zipfile
from pathlib import Path
from unittest import mock

import openpyxl

from bridge.backup.restore import Restore
from bridge.backup.target import confinement_at
from bridge.common.errors import UsageError
from bridge.export.sheet import sheet as export_sheet
from bridge.importing.sources import convert
from bridge.install import boot
from bridge.machine import running
from bridge.machine.config_txt import ConfigTxt
from bridge.machine.finding import CONFIG_TXT
from bridge.network import capture
from bridge.network.overhearing import Overhearing
from bridge.patch.editing.edit import Editor
from bridge.patch.editing.stored_text import StoredText
from bridge.patch.load import load
from bridge.patch.reading.faults import PatchError
from bridge.patch.reading.files import evident_encoding
from bridge.patch.reading.profiles import PROFILES
from bridge.protocols import artnet_reply
from bridge.recordings import fseq
from bridge.show.coverage import Coverage
from bridge.status import snapshot
from bridge.status.report import report
from bridge.web import discovery
from tests.rig import desk, xlights
from tests.rig.feeds import use_files
from tests.rig.node import output, table
from tests.rig.sequences import counting, sequence
from tests.simulation import Simulation

EXAMPLES = PROFILES / "patches"
_ALL_PROTOCOLS = table("[input]", protocols=["artnet", "sacn", "ddp"], ddp_start=3)
_WORKSHEET = "xl/worksheets/sheet1.xml"
_BETWEEN = b"\xfe\xfe\xfe"


def _packets(folder, more=""):
    sims = []

    def run(data):
        if not sims or sims[0].now > 60:
            sims[:] = [Simulation(folder / "packets.toml", output(pixels=200, on_loss="fade") + _ALL_PROTOCOLS + more)]
            if more:
                use_files(sims[0])
        (sim,) = sims
        for datagram in data.split(_BETWEEN)[:16]:
            ip, port = f"10.0.0.{len(datagram) % 3}", sum(datagram[-2:]) % 3
            artnet_reply.decode(datagram)
            for protocol in (*sim.engine.protocols, *(["osc"] if more else [])):
                assert all(len(reply) <= 239 for reply in sim.take(datagram, ip, port, protocol))
            sim.wait((0, 0.0001, 0.02, 1.1)[sum(datagram) % 4])
        sim.diagnosis.update(sim.engine, sim.readings(), sim.now)
        json.dumps(snapshot.status(sim.engine, sim.readings(), sim.diagnosis, sim.now), allow_nan=False)
        assert all(len(frame) == 600 for _, frame in sim.frames.pop("chain", []))

    return run


def _cues(folder):
    (folder / "1 a.fseq").write_bytes(sequence(counting(99, 600), kind="zstd"))
    keys = {"osc_port": 8000, "art_trigger": True, "crossfade_seconds": 0.1, "fallback": ["2 b", "x", "1 a"]}
    tables = table("[[look]]", name="2 b", seconds=1) + table("[[timecode]]", at="01:00:00:00", play="1 a")
    return _packets(folder, tables + table("[playback]", folder=".", **keys))


def _files(folder, fuzzed, top="spreadsheet.toml"):
    for name in ("spreadsheet.toml", "spreadsheet.csv", "shapes.toml", "star.csv"):
        (folder / name).write_bytes((EXAMPLES / name).read_bytes())

    def run(data):
        (folder / fuzzed).write_bytes(data)
        with contextlib.suppress(PatchError):
            patch = load(folder / top)
            json.dumps(report(patch, None), allow_nan=False)
            assert export_sheet(patch)

    return run


def _profiles(folder):
    (folder / "own.toml").write_text(output(chip="chip.toml", max_amps=20))
    return _files(folder, "chip.toml", "own.toml")


def _workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in csv.reader((EXAMPLES / "spreadsheet.csv").read_text().splitlines()):
        book.active.append([int(cell) if cell.isdigit() else cell for cell in row])
    book.save(file)
    with zipfile.ZipFile(file) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def _workbooks(folder):
    """The input is the worksheet's XML, since nearly any change to the archive itself only breaks its checksum."""
    (folder / "book.toml").write_text((EXAMPLES / "spreadsheet.toml").read_text().replace(".csv", ".xlsx"))
    read, parts = _files(folder, "spreadsheet.xlsx", "book.toml"), _workbook()

    def run(data):
        with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
            for name, content in (parts | {_WORKSHEET: data}).items():
                archive.writestr(name, content)
        read(file.getvalue())

    return run


def _boot_files(_):
    def run(data):
        text = data.decode(errors="replace")
        with mock.patch.object(running, "read", lambda path: text if path == CONFIG_TXT else ""):
            config = ConfigTxt()
        for setting in config.settings:
            assert str(setting) and setting.is_on in (True, False)
            assert (config.number(setting.name) or 0) >= 0
        assert "dtparam=spi=on" in boot.amend("config.txt", text, "dtparam=spi=on")

    return run


def _captures(folder):
    (folder / "heard.toml").write_text(output())
    settings, heard = load(folder / "heard.toml").input, Overhearing()

    def run(data):
        cable = mock.Mock(recvfrom=lambda _: (data, ("lo", 0, socket.PACKET_HOST, 1, b"")))
        for packet in capture.waiting(cable, 1):
            heard.note(packet, settings, 0)
        assert len(heard.recent(0)) <= 16

    return run


def _in_udp(payload, port):
    return b"\x45".ljust(12, b"\0") + b"\2\0\0\1\2\0\0\2" + struct.pack(">HHH2x", 9, port, 8 + len(payload)) + payload


def _edits(_):
    def run(data):
        stored = StoredText(data, "sesame")
        # What stands in for the token cannot be told from the same words in the file.
        is_exact = not evident_encoding(data) and b"(the token)" not in data
        assert stored.to_bytes(stored.text) == data or not is_exact
        with contextlib.suppress(UsageError, IndexError):
            editor = Editor(stored.text)
            assert editor.text == stored.text
            editor.apply({"table": "output", "set": {"name": "x", "pixels": "7"}})
            editor.apply({"add": "segment", "set": {"output": "x", "pixels": 1}})
            editor.apply({"table": "input", "set": {"merge": "ltp"}})
            assert Editor(editor.text).written()["output"][0]["pixels"] == 7

    return run


def _recordings(folder):
    (folder / "play.toml").write_text(output())
    patch = load(folder / "play.toml")

    def run(data):
        with contextlib.suppress(fseq.Unplayable):
            header = fseq.read_header(file := io.BytesIO(data))
            coverage = Coverage(header, patch)
            assert coverage.miss() and ((coverage.places >= 0) & (coverage.places < header.frame_bytes)).all()
            assert all(len(each) == header.frame_bytes for each in itertools.islice(fseq.read_from(file, header, 4), 9))
            assert 0 <= fseq.frames_stored(file, header) <= header.frames
            assert all(len(each) == header.frame_bytes for each in itertools.islice(fseq.read_frames(file, header), 50))

    return run


def _backups(folder):
    def run(data):
        discovery.decode(data)
        (folder / "b.zip").write_bytes(data)
        target = folder / "spare/patch.toml"
        with contextlib.suppress(UsageError), Restore(folder / "b.zip", target, confinement_at(target)) as restore:
            assert restore.show.outputs

    return run


def _imports(folder, name, others):
    def run(data):
        with contextlib.suppress(UsageError):
            try:
                assert convert(others | {name: data}, None, folder / "new.toml", None).text
            except PatchError as error:  # the user has no patch yet that these could be mended in
                raise AssertionError(error.faults) from None

    return run


_SHOW = xlights.show(
    [
        xlights.controller("a", xlights.network("E131", 1, 270), xlights.network("ArtNet", 4, 512, NumUniverses=2)),
        xlights.controller("b", xlights.network("DDP", 1, 900), FullxLightsControl="TRUE"),
    ],
    [
        xlights.model("line", "#1:4", 60, strings=2, nullNodes=1, Reverse=1, groupCount=2, gamma=2.2),
        xlights.model("wall", ">line:1", 8, 2, shape={"DisplayAs": "Matrix"}, ZigZag=4, colorOrder="GRB"),
        xlights.model("star", "!b:2", 2, shape={"DisplayAs": "Custom", "CustomModel": "1,;2,3"}, Brightness=30),
    ],
)
_WLED = (
    b'{"hw":{"led":{"maxpwr":900,"ins":[{"start":0,"len":9,"skip":1,"rev":true,"type":22,"order":1},'
    b'{"start":9,"len":4,"type":30,"order":34}],"matrix":{"panels":[{"w":2,"h":2,"s":true},{"w":2,"h":3,"x":2}]}}},'
    b'"if":{"live":{"dmx":{"uni":1,"addr":500,"mode":5}}}}'
)
_SACN = [
    desk.sacn(1, b"\1" * 9, 1),
    desk.sacn(2, b"\1" * 9, 2, sync=5, source=2),
    desk.sacn(2, b"\1" * 9, 3, sync=5, source=2, options=desk.SACN_FORCE_SYNC),
    desk.sacn(1, b"\x70" * 4, 3, start_code=0xDD),
    desk.sacn(1, b"", 4, options=desk.SACN_TERMINATED),
    desk.sacn_sync(5, 1, source=2),
    desk.sacn_discovery([1, 2]),
]
_ARTNET = [
    desk.art_dmx(0, b"\1" * 9, 1),
    desk.art_dmx(0, b"\2" * 4),
    desk.art_sync(),
    desk.art_poll(0, 1),
    desk.art_poll(on_change=True),
    b"Art-Net\0\0\x21".ljust(20, b"\1") + b"\x04\x31".ljust(219, b"\x80"),
    desk.art_address(4),
    desk.art_address(1),
    desk.art_address(0x10),
]
_DDP = [
    desk.ddp(0, b"\1" * 9, push=False),
    desk.ddp(9, b"\2" * 9),
    desk.ddp(590, b"\3" * 20, kind=0),
    desk.ddp(0, b""),
    desk.ddp_query(),
]
_CUES = [
    *(desk.art_timecode(1, 0, second, 3, second) for second in range(4)),
    *map(desk.art_trigger, range(3)),
    *(desk.osc("/pixelbridge/play", each) for each in (1, 2.0, "2 b")),
    desk.osc_bundle(desk.osc("/pixelbridge/level", 0.5), desk.osc_bundle(desk.osc("/pixelbridge/locate", True, ...))),
    desk.osc("/pixelbridge/stop"),
]
_ANSWER = discovery.Answer("1", "left", "pi", "Gala", "1", "ok", None, "", 8080, ["left"])

# By name: a maker of the function to feed, and inputs to start from.
TARGETS = {
    "sacn": (_packets, [*_SACN, _BETWEEN.join(_SACN)]),
    "artnet": (_packets, [*_ARTNET, _BETWEEN.join(_ARTNET)]),
    "ddp": (_packets, [*_DDP, _BETWEEN.join(_DDP)]),
    "cues": (_cues, [*_CUES, _BETWEEN.join([*_CUES, *_SACN])]),
    "patch": (
        lambda folder: _files(folder, "spreadsheet.toml"),
        [path.read_bytes() for path in sorted(EXAMPLES.glob("*.toml"))],
    ),
    "profile": (_profiles, [path.read_bytes() for path in sorted((PROFILES / "chips").glob("*.toml"))]),
    "workbook": (_workbooks, [_workbook()[_WORKSHEET]]),
    "boot": (
        _boot_files,
        [
            b"[pi4]\ndtparam=audio=on,spi\ncore_freq = 250\n",
            b"[board-type=0x11]\ninclude a.txt\n[0x1f]\ndtoverlay=spi0-1cs,a=1\n",
        ],
    ),
    "capture": (_captures, [_in_udp(each, desk.PORTS[desk.protocol_of(each)]) for each in (*_SACN, *_ARTNET, *_DDP)]),
    "edit": (_edits, [path.read_bytes() for path in sorted(EXAMPLES.glob("*.toml"))]),
    "fseq": (
        _recordings,
        [
            *(sequence(counting(7), kind=kind) for kind in ("version 1", "plain", "zlib")),
            sequence(counting(7), kind="zstd", ranges=((9, 2), (1, 4))),
            sequence(counting(2, 512), kind="zstd").replace(b"spabc", b"pu3-3"),
        ],
    ),
    "backup": (_backups, [(Path(__file__).parent / "promises/stored/backup-1.zip").read_bytes(), _ANSWER.encode()]),
    "networks": (lambda folder: _imports(folder, xlights.NETWORKS, _SHOW), [_SHOW[xlights.NETWORKS]]),
    "models": (lambda folder: _imports(folder, xlights.MODELS, _SHOW), [_SHOW[xlights.MODELS]]),
    "wled": (lambda folder: _imports(folder, "cfg.json", {}), [_WLED]),
    "sheet": (lambda folder: _files(folder, "spreadsheet.csv"), [(EXAMPLES / "spreadsheet.csv").read_bytes()]),
    "map": (
        lambda folder: _files(folder, "star.csv", "shapes.toml"),
        [
            (EXAMPLES / "star.csv").read_bytes(),
            b'<m parm1="2" CustomModel="1,;2,3"/>',
            b'<m CustomModelCompressed="1,0,0;2,1,1"/>',
            b'{"map":[1,-1,0],"width":2,"height":2}',
        ],
    ),
}
