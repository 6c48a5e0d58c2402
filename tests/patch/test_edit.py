"""Changes from the page's forms, on a patch's text."""

import difflib
import tomllib

import pytest

from bridge.common.errors import UsageError
from bridge.patch.editing import form
from bridge.patch.editing.edit import Editor
from bridge.patch.editing.stored_text import StoredText
from tests.rig import desk
from tests.rig.node import output, table
from tests.status.test_diagnosis import playing

PATCH = '''\
# My rig
name = """The
[[output]]
show"""

[[output]]   # stage left
  NAME = 'left'
  chip="ws2815"
  gpio = 18
  Pixels = 1_00   # counted twice
  # max_amps = 3

# Its first half
[[segment]]
output = "LEFT"
pixels = 50
universe = 1

# The other side
[[output]]
name = "right"
chip = "ws2815"
gpio = 13
pixels = 9
universe = 2

[[supply]]
name = "psu"
max_amps = 5
feeds = ["left", "right"]
'''


def edited(text, *changes):
    editor = Editor(text)
    for change in changes:
        editor.apply(change)
    return editor.text


def lines_changed(before, after):
    return [line for line in difflib.ndiff(before.splitlines(True), after.splitlines(True)) if line[0] in "+-"]


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (
            {"table": "output", "set": {"pixels": "120"}},
            ["-   Pixels = 1_00   # counted twice", "+   Pixels = 120   # counted twice"],
        ),
        ({"table": "output", "set": {"pixels": "100", "max_amps": ""}}, []),
        ({"output": "left", "segment": 0, "set": {"address": "2/17"}}, ['+ address = "2/17"']),
        (
            {"output": "right", "set": {"white_balance": "1, 0.5,1", "universe": ""}},
            ["- universe = 2", "+ white_balance = [1, 0.5, 1]"],
        ),
        ({"table": "input", "set": {"multicast": False}}, ["+ ", "+ [input]", "+ multicast = false"]),
        (
            {"table": "output", "index": 1, "set": {"name": "7"}},
            ['- name = "right"', '+ name = "7"', '- feeds = ["left", "right"]', '+ feeds = ["left", "7"]'],
        ),
    ],
)
def test_only_the_lines_of_a_change_change(change, expected, ending):
    before = PATCH.replace("\n", ending)
    assert lines_changed(before, edited(before, change)) == [line + ending for line in expected]


def test_removing_an_output_takes_its_segments_and_leaves_the_next_tables_comments():
    after = edited(PATCH, {"table": "output", "index": 0, "remove": True})
    read = tomllib.loads(after)
    assert ([each["name"] for each in read["output"]], "segment" in read, read["supply"][0]["feeds"]) == (
        ["right"],
        False,
        ["right"],
    )
    assert '# The other side\n[[output]]\nname = "right"' in after


def test_a_first_segment_halves_an_output_that_had_its_own_universe():
    after = edited(
        PATCH.rstrip(),
        {"add": "segment", "set": {"output": "right", "pixels": 1}},
        {"add": "output", "set": {"name": "x"}},
    )
    read = tomllib.loads(after)
    assert read["segment"][1:] == [{"output": "right", "pixels": 5, "universe": 2}, {"output": "right", "pixels": 4}]
    assert [each.get("universe") for each in read["output"]] == [None] * 3


@pytest.mark.parametrize("name", ['"\n[web]\ntoken = "x', "<b>'\\", "\x1b\x7f\0", "ö\u2028#"])
def test_a_name_stays_text(name):
    read = tomllib.loads(edited(PATCH, {"table": "output", "set": {"name": name}}))
    assert (read["output"][0]["NAME"], read["segment"][0]["output"], "web" in read) == (name, name, False)


@pytest.mark.parametrize("text", ["nonsense", 'output = [{name = "a"}]', 'input.merge = "ltp"'])
def test_what_forms_cannot_edit_is_refused(text):
    with pytest.raises(UsageError, match="text"):
        Editor(text)


def test_the_forms_have_every_key_of_the_schema():
    assert all(
        form.fields(kind).keys() == form.TABLES[kind].descriptions().keys() for kind in form.TABLES.keys() - {""}
    )
    assert form.fields("output")["on_loss"]["choices"] == ["hold", "black", "fade"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    "web",
    [
        '[web]\r\ntoken = "sesame" # ö: sesame\r\n# token = "older"\r\n',
        "[WEB]\n'Token'='sesame'\n",
        'web = {edit = true, token = """\nsesame"""}',
        "[web]\ntoken = sesame\n",
        '[web]\n"token = sesame\n',
        '[ web ]\ntokn = "sesame"\ntoken: sesame\ntoken =\n  "sesame"\n"tok\\u0065n" = "sesame"\n',
    ],
)
def test_the_token_is_hidden_and_the_file_comes_back_byte_for_byte(web, encoding):
    stored = StoredText(web.encode(encoding), "sesame")
    assert "sesame" not in stored.text and "older" not in stored.text
    assert stored.to_bytes(stored.text) == web.encode(encoding)


@pytest.mark.parametrize(
    ("patch", "sends"),
    [
        (output(), lambda sim: [playing(sim, 2, protocol="artnet")]),
        (output(universe=2), lambda sim: [playing(sim, 3)]),
        (output(), lambda sim: [playing(sim, size=512)]),
        (output(width=32), lambda sim: [playing(sim, size=480, pad=0)]),
        (output(pixels=100), lambda sim: [playing(sim, size=512, look=bytes([9, 8, 7, 0] * 100))]),
        (output(pixels=1), lambda sim: [lambda: sim.sacn(1, [0] * 9 + [9] * 3)]),
        (output(brightness=0), lambda sim: [playing(sim)]),
        (output() + table("[input]", allow="2.0.0.1"), lambda sim: [playing(sim)]),
        (output(), lambda sim: [playing(sim), playing(sim, 2, protocol="artnet")]),
        (output(pixels=1) + table("[input]", protocols="ddp"), lambda sim: [lambda: sim.take(desk.ddp(99, b"\1\2\3"))]),
    ],
)
def test_the_button_of_a_hint_ends_the_warning(simulate, patch, sends):
    sim = simulate(patch)
    sim.hints(*sends(sim))
    (hint,) = [each for each in sim.diagnosis.hints if each.changes]
    sim.repatch(edited(patch, *hint.changes))
    sim.hints(*sends(sim), seconds=13)
    assert [each for each in sim.diagnosis.hints if each.level != "info"] == [] and any(sim.shown())


@pytest.mark.parametrize("end", ["", " ", " # mine"])
def test_a_heading_that_ends_the_file_takes_a_key(end):
    editor = Editor(f"[input]{end}")
    editor.apply({"table": "input", "set": {"merge": "ltp"}})
    assert editor.text == f'[input]{end}\nmerge = "ltp"\n'


@pytest.mark.parametrize("name", ["Token=A", "# (the token)", 'token = "(hidden)"'])
def test_a_name_is_never_taken_for_the_token(name):
    stored = StoredText((output(name) + table("[web]", token="sesame")).encode(), "sesame")
    for text in (stored.text, stored.to_bytes(stored.text).decode()):
        assert tomllib.loads(text)["output"][0]["name"] == name


@pytest.mark.parametrize("ending", [b"\n", b"\r\n", b"\r", b"\r\r\n"])
@pytest.mark.parametrize("comment", ["Łódź".encode() + b" \xe9", "Ťuk ťuk".encode("cp1250"), b"plain"])
def test_untouched_lines_keep_their_bytes_in_any_file_that_reads(comment, ending):
    raw = (b"# " + comment + b"\n" + output().encode()).replace(b"\n", ending) + b"\x1a"
    stored = StoredText(raw, None)
    saved = stored.to_bytes(edited(stored.text, {"table": "output", "set": {"pixels": "7"}}))
    assert saved.replace(b"= 7\n", b"= 7" + ending) == raw.replace(b"1024", b"7")


def test_keys_that_move_and_lists_that_change_keep_their_comments():
    before = output("a", universe=None) + "universe = 1  # agreed\n" + output("b", gpio=13)
    before += '[[supply]]\nfeeds = [\n  "a", # near\n  "b", # far\n]\n'
    after = edited(before, {"add": "segment", "set": {"output": "a"}}, {"table": "output", "set": {"name": "c"}})
    assert "pixels = 512\nuniverse = 1  # agreed\n" in after and '[\n  "c", # near\n  "b", # far\n]' in after
    assert '"b", # far\n]' in edited(before, {"table": "output", "remove": True})


@pytest.mark.parametrize("change", [{"remove": True}, {"set": {"name": "other"}}])
def test_a_supply_keeps_an_output_whose_segment_has_the_same_name(change):
    before = PATCH.replace("pixels = 50", 'pixels = 50\nname = "left"')
    assert tomllib.loads(edited(before, {"table": "segment"} | change))["supply"][0]["feeds"] == ["left", "right"]


@pytest.mark.parametrize("meanwhile", ["", "right"])
def test_segments_and_supplies_follow_a_name_that_was_empty_or_taken_meanwhile(meanwhile):
    steps = [{"name": meanwhile}, {"brightness": "0.5"}, {"name": "new"}]
    read = tomllib.loads(edited(PATCH, *({"table": "output", "set": keys} for keys in steps)))
    assert (read["segment"][0]["output"], read["supply"][0]["feeds"]) == ("new", ["new", "right"])


def test_the_count_of_an_outputs_own_segment_is_from_its_start():
    after = edited(output(pixels=20, start=5), {"output": "chain", "segment": 0, "set": {"pixels": 10}})
    assert tomllib.loads(after)["output"][0]["pixels"] == 14


@pytest.mark.parametrize("filler", ["# a note\n", "\n", '# [[output]] it\'s """ [\n'])
def test_the_text_is_parsed_as_often_however_many_comments_it_has(monkeypatch, filler):
    def parses(lines):
        calls, loads = [], tomllib.loads
        with monkeypatch.context() as patched:
            patched.setattr(tomllib, "loads", lambda text: calls.append(text) or loads(text))
            text = 'name = """\n' + "[[output]]\n" * lines + '"""\n[[output]]\npixels = 1\n' + filler * lines
            assert edited(text, {"table": "output", "set": {"pixels": 2}}) == text.replace("pixels = 1", "pixels = 2")
        return len(calls)

    assert parses(6000) == parses(3)
