"""Where the forms' changes land in the text, and what a field's text stands for."""

import tomllib

import pytest

from bridge.common.errors import UsageError
from bridge.patch.editing import form
from bridge.patch.editing.edit import Editor
from bridge.patch.editing.stored_text import StoredText
from tests.patch.test_edit import edited

A, B = '[[output]]\nname = "a"\n', '[[output]]\nname = "b"\n'
OF_A = '[[segment]]\noutput = "a"\n'
ADD_B, ADD_TO_A = {"add": "output", "set": {"name": "b"}}, {"add": "segment", "set": {"output": "a"}}
REMOVE = {"table": "output", "remove": True}
CASES = {
    "before other tables": (f"{A}# own\n\n# next\n[input]\n", ADD_B, f"{A}# own\n\n{B}\n# next\n[input]\n"),
    "after an open line": (f"{A}# own", ADD_B, f"{A}# own\n\n{B}"),
    "after the last table": ("[input]\n", ADD_B, f"[input]\n\n{B}"),
    "after its fellows": (f"{A}{OF_A}pixels = 1\n{B}", ADD_TO_A, f"{A}{OF_A}pixels = 1\n\n{OF_A}{B}"),
    "halves from the start": (
        f"{A}pixels = 9\nstart = 3\n",
        ADD_TO_A,
        f"{A}pixels = 9\n\n{OF_A}pixels = 4\nstart = 3\n\n{OF_A}pixels = 3\n",
    ),
    "no gap is left": (f"{B}\n{A}\n# next\n[input]\n", REMOVE | {"index": 1}, f"{B}\n# next\n[input]\n"),
    "an idle supply goes": (f'{A}{B}[[supply]]\nfeeds = "A"\n', REMOVE, B),
    "another supply stays": (f'{A}{B}[[supply]]\nfeeds = "b"\n', REMOVE, f'{B}[[supply]]\nfeeds = "b"\n'),
    "a twin keeps the segments": (A + A + OF_A, REMOVE, A + OF_A),
    "a supply follows a segment": (
        f'{A}{OF_A}name = "s"\n[[supply]]\nfeeds = ["s"]\n',
        {"table": "segment", "set": {"name": "t"}},
        f'{A}{OF_A}name = "t"\n[[supply]]\nfeeds = ["t"]\n',
    ),
    "a second segment": (
        f"{A}{OF_A}{OF_A}",
        {"output": "a", "segment": 1, "set": {"pixels": 2}},
        f"{A}{OF_A}{OF_A}pixels = 2\n",
    ),
    "the whole chain's count": (
        f"{A}start = 3\n",
        {"output": "a", "set": {"pixels": 2}},
        f"{A}start = 3\npixels = 2\n",
    ),
    "a flag is no number": (
        f"{A}reverse = 1\n",
        {"table": "output", "set": {"reverse": True}},
        f"{A}reverse = true\n",
    ),
    "letters stay letters": ('name = ""\n', {"table": "", "set": {"name": "Bühne"}}, 'name = "Bühne"\n'),
    "only listed tables go": ("[input]\n", {"table": "input", "remove": True, "set": {}}, "[input]\n"),
}


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize("case", CASES)
def test_a_change_gives_exactly_this_text(case, ending):
    before, change, after = CASES[case]
    before, after = (f"# top\n{each}".replace("\n", ending) for each in (before, after))
    assert edited(before, change) == after


@pytest.mark.parametrize(("typed", "expected"), [("2", [2]), ("7; 8", [7, 8]), ("1,2,3,4", [1, 2, 3, 4]), (",", None)])
def test_a_list_shrinks_and_grows(typed, expected):
    after = edited(f"{A}white_balance = [1, 2, 3]\n", {"table": "output", "set": {"white_balance": typed}})
    assert tomllib.loads(after)["output"][0].get("white_balance") == expected


@pytest.mark.parametrize(
    ("rest", "by", "orders"),
    [
        (f'{OF_A}order = "rgb"\n', {"output": "a"}, ["bgr"]),
        (f'{OF_A}order = "rgb"\n', {"table": "output"}, ["rgb"]),
        (OF_A, {"output": "a"}, [None]),
        (f'{OF_A}order = "rgb"\n{OF_A}', {"output": "a"}, ["rgb", None]),
        (f'universe = 1\n{OF_A}order = "rgb"\n', {"output": "a"}, ["rgb"]),
    ],
)
def test_a_tested_order_reaches_an_only_segment_that_has_its_own(rest, by, orders):
    read = tomllib.loads(edited(A + rest, by | {"set": {"order": "bgr"}}))
    assert (read["output"][0]["order"], [each.get("order") for each in read["segment"]]) == ("bgr", orders)


def test_segments_follow_each_of_several_names():
    steps = ({"table": "output", "set": {"name": name}} for name in ("", "c", "d"))
    assert tomllib.loads(edited(A + OF_A, *steps))["segment"] == [{"output": "d"}]


@pytest.mark.parametrize(
    ("change", "told"),
    [
        ({"output": "b", "set": {}}, "from the sheet"),
        ({"output": "a", "segment": 1, "set": {}}, "from the sheet"),
        ({"table": "output", "set": {"colour": "x"}}, "no key colour"),
        ({"table": "output", "set": {"pixels": {"a": 1}}}, "change it as text"),
    ],
)
def test_a_change_with_no_place_is_refused(change, told):
    with pytest.raises(UsageError, match=told):
        edited(A, change)


def test_the_forms_get_one_of_each_single_table_and_only_the_listed_ones_that_exist():
    written = Editor('name = "x"\n[[OUTPUT]]\nPixels = [\n[1]\n]').written()
    assert written == {
        "": [{"name": "x"}],
        "input": [{}],
        "playback": [{}],
        "output": [{"pixels": [[1]]}],
        **{kind: [] for kind in ("segment", "look", "schedule", "timecode")},
    }


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [("gamma", " 2,2 ", 2.2), ("gamma", " ", None), ("address", "2.010", "2.010"), ("name", "", None)],
)
def test_what_is_typed_stands_for_this(key, text, value):
    assert form.typed("output", key, text) == value


def test_a_field_says_how_to_show_it():
    fields = form.fields("output")
    assert list(fields)[:3] == ["name", "chip", "gpio"] and "ws2815" in fields["chip"]["choices"]
    facts = lambda key: tuple(fields[key][each] for each in ("kind", "everyday", "maps", "is_decimal", "default"))
    assert facts("name") == ("text", True, False, False, None)
    assert facts("reverse") == ("flag", True, True, False, None)
    assert facts("gamma") == ("value", False, False, True, 1)
    assert "name" in form.fields("") and "output" not in form.fields("")


@pytest.mark.parametrize(
    ("raw", "added", "expected"),
    [
        (b"# \xe9\n", "# ö\n", b"# \xf6\n"),
        (b"# \xe9\n", "# Ł\n", "# Ł\n".encode()),
        (b"#\r", "# ö\n", "# ö\n".encode()),
    ],
)
def test_a_new_line_is_in_the_files_own_encoding_if_that_has_the_letters(raw, added, expected):
    stored = StoredText(raw, None)
    assert stored.to_bytes("\ufeff" + stored.text + added) == raw + expected


def test_the_etag_tells_nothing_of_the_token():
    etag = lambda text, token: StoredText(f'{text}[web]\ntoken = "{token}"\n'.encode(), token).etag
    assert etag("", "one") == etag("", "two") != etag("#\n", "two")


def test_a_token_that_is_a_common_word_leaves_the_keys_of_web_alone():
    assert StoredText(b"[web]\nedit = true\nslip\n", "edit").text == "[web]\nedit = true\nslip\n"
