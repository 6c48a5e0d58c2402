import json
import os
import subprocess

import pytest

from bridge import __version__
from bridge.cli.main import main
from bridge.patch.load import load
from tests.rig.node import COMMAND, output, table, until
from tests.rig.sequences import counting, sequence


def call(*words, **options):
    return subprocess.run([*COMMAND, *map(str, words)], capture_output=True, text=True, timeout=60, **options)


def test_version():
    assert call("--version").stdout == f"pixelbridge {__version__}\n"


def test_init_writes_a_patch_that_checks_and_never_overwrites(tmp_path, capsys):
    path = tmp_path / "rig.toml"
    assert main(["init", str(path)]) == main(["check", str(path)]) == 0
    assert "sACN 7      Art-Net 0:0:6      slots 1-12" in capsys.readouterr().out
    path.write_text("mine")
    assert (main(["init", str(path)]), path.read_text()) == (2, "mine")


def test_the_starters_commented_keys_work(tmp_path):
    path = tmp_path / "rig.toml"
    main(["init", str(path)])
    path.write_text(
        "\n".join(line.removeprefix("# ") if " = " in line else line for line in path.read_text().splitlines())
    )
    assert load(path).web.listen == ("0.0.0.0", 8080)


@pytest.mark.parametrize(
    ("name", "content", "told"),
    [
        ("Walk-in", sequence(counting(3, 3072), 100, "zstd"), None),
        ("Walk-in", sequence(counting(3, 1020)), 'holds universes 1-2, and lacks pixels of "chain" in universes 3-7'),
        ("Walk-in", sequence(counting(3, 510), ranges=[(5100, 510)]), "cannot play: it holds universe 11, and the"),
        ("Walk-in", sequence(counting(60, 3072), 250)[:4000], "only 0.25 s of its 15 s can be played"),
        ("Walk in", sequence(counting(3), 100, "zstd"), 'did you mean "Walk in"?'),
        ("Walk-in", b"a holiday picture" * 9, "FSEQ"),
    ],
    ids=["whole", "in part", "elsewhere", "cut", "misnamed", "no recording"],
)
def test_check_warns_of_a_fallback_that_cannot_play(tmp_path, capsys, name, content, told):
    (tmp_path / "recordings").mkdir()
    (tmp_path / f"recordings/{name}.fseq").write_bytes(content)
    (tmp_path / "p.toml").write_text(output() + table("[playback]", fallback="Walk-in"))
    assert main(["check", str(tmp_path / "p.toml")]) == 0
    warnings = [line for line in capsys.readouterr().err.splitlines() if "fallback" in line]
    assert [told in line for line in warnings] == [True] * bool(told)


def test_check_json_reports_faults_to_scripts(tmp_path, capsys):
    (tmp_path / "p.toml").write_text(output(chip="x", gamma=0))
    assert main(["check", "--json", str(tmp_path / "p.toml")]) == 2
    told = json.loads(capsys.readouterr().out)
    assert (told["ok"], len(told["errors"])) == (False, 2)


@pytest.mark.parametrize(
    ("words", "told"),
    [
        ("run missing.toml", "cannot be read"),
        ("check .", "is not a file"),
        ("run p.toml --node pi-left --web nowhere", "--web nowhere"),
        ("run p.toml --simulate --node pi-lfet", 'did you mean "pi-left"'),
        ("send purpel", "unknown pattern"),
        ("send --fps 0", "from 1 to 200"),
        ("send --protocol artnet --universe 32768", "run past 32768"),
        ("export p.toml -o rig.pdf", "must end in"),
        ("test p.toml --node pi-left --simulate red --output chian", 'did you mean "chain"'),
        ("frobnicate", "invalid choice"),
    ],
)
def test_a_wrong_call_exits_2_without_a_traceback(tmp_path, words, told):
    (tmp_path / "p.toml").write_text(output(node="pi-left"))
    result = call(*words.split(), cwd=tmp_path)
    assert (result.returncode, told in result.stderr, "Traceback" in result.stderr) == (2, True, False), result.stderr


@pytest.mark.parametrize("protocol", ["sacn", "artnet"])
def test_send_lights_a_bridge(node, protocol):
    bridge = node(output(universe=300)).start()
    assert (
        call(
            "send", "ff8001", "--to", bridge.ip, "--protocol", protocol, "--universe", 300, "--seconds", 0.3
        ).returncode
        == 0
    )
    bridge.wait_for(b"\x80\xff\x01" * 1024)


def test_send_lights_a_bridge_by_ddp(node):
    bridge = node(output(universe=300), settings={"protocols": "ddp"}).start()
    assert call("send", "ff8001", "--to", bridge.ip, "--protocol", "ddp", "--seconds", 0.3).returncode == 0
    bridge.wait_for(b"\x80\xff\x01" * 1024)
    assert 'pixelbridge_packets_total{protocol="ddp"}' in bridge.http("/metrics")[1]


def test_demo_draws_the_chain_in_a_terminal():
    result = call(
        "demo",
        "--seconds",
        1.5,
        "--web",
        "off",
        env=os.environ | {"FORCE_COLOR": "1", "TERM": "xterm", "COLORTERM": "truecolor", "NO_COLOR": ""},
    )
    assert (result.returncode, result.stderr) == (0, "")
    assert "1024 pixels at" in result.stdout and "\x1b[38;2;255;" in result.stdout and "\u2580" in result.stdout


def test_test_drives_the_strip_with_no_desk(node):
    bridge = node(output(pixels=3))
    with subprocess.Popen(bridge.command("test", "--pixel", "2"), env=bridge.env) as process:
        until(bridge.frames, "the pattern")
        process.terminate()
    assert process.returncode == 0
    assert [frame.data[:9] for frame in bridge.frames()][:: len(bridge.frames()) - 1] == [
        bytes(3) + b"\xff" * 3 + bytes(3),
        bytes(9),
    ]


def test_the_order_test_gives_the_line_to_write(node):
    bridge = node(output(pixels=1, gpio=10))
    result = bridge.call("test", "order", input="blue\npurple\nr\n")
    assert (result.returncode, result.stdout.splitlines()[-1]) == (0, 'order = "brg"')
