import datetime
import io
import zipfile

import openpyxl
import pytest

from bridge.cli.main import main
from bridge.patch.load import load
from bridge.patch.reading.faults import PatchError
from tests.rig.node import output

CLEAN = "output,name,pixels,universe,address,reverse,dimmer\nchain,Café,1024,2,17,yes,9/1\nchain,B,10,,,no,\n"


@pytest.fixture
def read(tmp_path):
    def read(content, top="", name="rig.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        (tmp_path / "patch.toml").write_text(f'{top}sheet = "{name}"\n' + output(pixels=2000, universe=None))
        return load(tmp_path / "patch.toml")

    return read


def test_the_clean_sheet(read):
    first, second = read(CLEAN).outputs[0].segments
    assert (first.name, first.pixels, first.first_slot, first.reverse, first.dimmer) == ("Café", 1024, 528, True, 4096)
    assert (second.start, second.first_slot, second.reverse) == (1025, first.last_slot + 1, False)


SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "windows code page": CLEAN.encode("cp1252"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(";17;", ";17,00;").replace("9/1", "9,001"),
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "headers": CLEAN.replace("output,name,pixels", " Output , NAME,Pixels "),
    "title and empty rows": "Pixel patch; v2, final,,\n,,,\n\n" + CLEAN.replace("\nchain,B", "\n,,,,,,\n\nchain,B"),
    "x": CLEAN.replace("yes", "X").replace(",no,", ",,"),
    "dashes for blanks": CLEAN.replace("10,,,no,", "10,-,-,-,-"),
    "TRUE": CLEAN.replace("yes", "TRUE").replace(",no,", ",FALSE,"),
    "slashed address": CLEAN.replace("2,17", ",2/17"),
    "dotted address": CLEAN.replace("2,17", ",2.017").replace("9/1", "9.001"),
    "address under universe": CLEAN.replace("2,17", "2/17,"),
    "thousands": CLEAN.replace("1024", '"1,024"'),
    "quoted": '"output","name","pixels","universe","address","reverse","dimmer"\n' + CLEAN.partition("\n")[2],
    "notes": CLEAN.replace("dimmer", "dimmer,Notes").replace("9/1", '9/1,"two\nlines"'),
    "a crew's headings": "Port,Label,Pixel Count,DMX Universe,Start Address (1-512),Direction,Master Dimmer\n"
    + CLEAN.partition("\n")[2].replace("yes", "Reverse").replace(",no,", ",Forward,"),
    "a mapper's headings": CLEAN.replace(
        "pixels,universe,address,reverse", "# of LEDs,Start Universe,Start Channel,Reversed?"
    ),
    "universe/address": CLEAN.replace("universe,address", "Universe/Address")
    .replace("2,17", "2/17")
    .replace("10,,", "10,"),
    "a merged output": CLEAN.replace("chain,B", ",B"),
    "ditto marks": CLEAN.replace("chain,B", '"""",B'),
    "the output as a title": CLEAN.replace("chain,", ",").replace("\n", "\nchain\n", 1),
    "a total": CLEAN + ",Total,1034\nTOTAL:,,1034,2,17\n",
    "row numbers": "".join(f"{n or ''},{line}\n" for n, line in enumerate(CLEAN.splitlines())),
}


@pytest.mark.parametrize("form", SAVED)
def test_each_form_reads_as_the_clean_one(read, form):
    assert read(SAVED[form]).outputs == read(CLEAN).outputs


@pytest.mark.parametrize(
    ("content", "told"),
    [
        (CLEAN.replace("2,17", ",2.17"), 'row 2: address = "2.17": could mean address 17 or 170'),
        (CLEAN.replace("9/1", "01-Sep"), 'row 2: dimmer = "01-Sep": looks like an address that a spreadsheet turned'),
        (CLEAN.replace("9/1", "9/1/2026"), "turned into a date"),
        (CLEAN.replace("1024", "1.000"), "could mean 1 or 1000"),
        (CLEAN.replace("2,17", "2.017,"), "could be a universe or universe.address"),
        (CLEAN.replace("yes", "maybe"), 'row 2: reverse = "maybe": must be true or false'),
        (CLEAN.replace("1024", "1,024"), 'row 2: "9/1" stands under no heading'),
        (CLEAN.replace("reverse", "revrse"), 'row 1: unknown column "revrse"; did you mean "reverse"?'),
        (CLEAN.replace("address", "Start Addres"), 'unknown column "Start Addres"; did you mean "address"?'),
        (CLEAN.replace("address", "Channel"), 'did you mean "address"? That is the first DMX slot, not the desk'),
        (CLEAN.replace("universe", "Art-Net Universe"), "counted from 1 even for Art-Net"),
        (CLEAN.replace("pixels", "Length"), "a count of pixels, not metres"),
        (CLEAN.replace("pixels", "LEDs").replace("dimmer", "Pixel Count"), "both give pixels"),
        (CLEAN + "chain,C,1,9,5\nchain,D,1,,5\n", "needs a universe"),
        (CLEAN.replace("dimmer", "order").replace("9/1", "grb").replace("no,", "no,gbb"), 'row 3: order = "gbb"'),
        (CLEAN + ",,1034\n", "row 4: may be a total or a segment"),
        (CLEAN.replace("dimmer", "address"), '"address" stands twice'),
        (CLEAN.replace("chain,B", "\n,B"), "row 4: output: is missing"),
        (CLEAN.replace("Café", '"Café'), "row 2: is not valid CSV"),
        ("a,b\n1,2\n", "no header row"),
        (b"PK\x03\x04...", "save it as CSV"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_row_and_cause(read, content, told):
    with pytest.raises(PatchError) as caught:
        read(content)
    assert told in caught.value.faults[0]


def test_guesses_are_told(read):
    assert "Windows-1252" in read(CLEAN.encode("cp1252")).warnings[0]
    assert '"Crew" is not a segment key' in read(CLEAN.replace("dimmer", "dimmer,Crew")).warnings[0]


@pytest.mark.parametrize(
    ("rows", "told"),
    [
        ("chain,1,024,1,1,\n", "row 2: has more cells than the header; if 1,024 is one number"),
        ("chain,10,1,1,\nchain,10,1", "row 3: has fewer cells than the header and no line end"),
        ('chain,10,1,1,"\nchain,10,2,1,"\n', "row 2: a quoted cell runs on over what looks like another row"),
    ],
)
def test_slips_that_still_make_valid_csv_are_told(read, rows, told):
    (warning,) = read("output,pixels,universe,address,notes\n" + rows).warnings
    assert told in warning


@pytest.mark.parametrize(("name", "code_page"), [("Сцена", "cp1251"), ("表示", "cp932"), ("Café", "mac-roman")])
def test_a_named_code_page(read, name, code_page):
    patch = read(CLEAN.replace("Café", name).encode(code_page), f'sheet_encoding = "{code_page}"\n')
    assert (patch.outputs[0].segments[0].name, patch.warnings) == (name, ())


def test_one_stray_byte_does_not_spoil_the_rest(read):
    segments = read(CLEAN.encode().replace(b",B,", b",B\xfc,")).outputs[0].segments
    assert [each.name for each in segments] == ["Café", "Bü"]


def test_check_says_how_it_read_each_column(read, tmp_path, capsys):
    patch = read("Output,Pixels,Universe,Start Address\nchain,50,3,1\n,50,,301.0\n")
    assert [(each.start, each.first_slot) for each in patch.outputs[0].segments] == [(1, 1024), (51, 1324)]
    assert main(["check", str(tmp_path / "patch.toml")]) == 0
    assert 'column "Start Address" is read as address' in capsys.readouterr().out


@pytest.mark.parametrize(
    ("heading", "cells", "told"),
    [
        ("Order", ("1", "2"), 'holds "1"'),
        ("Direction", ("Forward", "upstage"), 'holds "upstage"'),
        ("Direction", ("0", "1"), 'holds "0"'),
        ("White", ("3000K", ""), 'holds "3000K"'),
        ("Map", ("page 3", "page 4"), 'holds "page 3"'),
        ("Panel", ("16x16", ""), "no width"),
        ("Rotate", ("45", "90"), "degrees"),
        ("Rotate", ("yes", "0"), 'row 2: rotate = "yes": must be'),
        ("Order", ("GRB", "TBC"), 'So the column "Order" is skipped'),
        ("Colour Order", ("GRBW", ""), "the 3 colours of ws2815"),
        ("White", ("off", ""), "ws2815 has none"),
        ("Map", ("plot.xlsx", ""), "cannot be read"),
        ("IP Address", ("10.0.0.5", ""), "is skipped"),
        ("Group", ("Stage left", "Stage right"), "is skipped"),
        ("Channels", ("150", "150"), "is skipped"),
        ("Channel", ("101", "102"), "is skipped"),
        ("End Address", ("150", "300"), "is skipped"),
        ("LEDs", ("150", "150"), 'stands beside "pixels"'),
    ],
)
def test_a_column_that_means_something_else_moves_no_pixel(read, heading, cells, told):
    sheet = "output,pixels,universe,address,{}\nchain,100,1,1,{}\nchain,100,2,1,{}\n"
    patch = read(sheet.format(heading, *cells))
    assert told in patch.warnings[0]
    assert patch.outputs == read(sheet.format("", "", "")).outputs


@pytest.mark.parametrize(
    ("heading", "cells", "key", "is_doubtful"),
    [
        ("Group", (1, 2), "group", True),
        ("group", (1, 2), "group", True),
        ("group", (5, 5), "group", False),
        ("LED Group", (1, 2), "group", True),
        ("Pixel Group", (1, 2), "group", False),
        ("Start", (1, 151), "start", True),
        ("Start", (1, 51), "start", False),
        ("Start Pixel", (1, 151), "start", False),
    ],
)
def test_a_doubtful_column_keeps_its_meaning_with_a_warning(read, heading, cells, key, is_doubtful):
    patch = read("output,pixels,universe,{}\nchain,50,1,{}\nchain,50,2,{}\n".format(heading, *cells))
    assert tuple(getattr(each, key) for each in patch.outputs[0].segments) == cells
    assert [f'"{heading}" is read as' in each for each in patch.warnings] == [True] * is_doubtful


def workbook(rows, merged=(), cover=False):
    book, file = openpyxl.Workbook(), io.BytesIO()
    sheet = book.create_sheet("Patch") if cover else book.active
    for row in rows:
        sheet.append(row)
    for area in merged:
        sheet.merge_cells(area)
    book.save(file)
    return file.getvalue()


def test_a_workbook_reads_as_its_csv_does_and_merged_cells_hold_for_each_row(read):
    rows = [
        ["Our rig"],
        [],
        ["Output", "Pixels", "Address", "Reverse"],
        ["chain", 10.0, 2.017, True],
        [None, 20, "U3/1"],
    ]
    patch = read(workbook(rows, ["A1:D1", "A4:A5", "D4:D5"], cover=True), name="rig.xlsx")
    assert patch.warnings == ()
    assert patch.outputs == read("output,pixels,address,reverse\nchain,10,2/17,yes\nchain,20,3/1,yes\n").outputs


def test_merged_cells_make_no_mirror_and_no_segment_of_a_note_or_a_total(read):
    rows = [["Output", "Name", "Pixels", "Universe", "Notes"], ["chain", "a", 10, 1], [*[None] * 4, "more"]]
    rows += [[None, "b", 10], [None, "Total", 20]]
    segments = read(workbook(rows, ["A2:A5", "B2:B3", "C2:C3", "D2:D4"]), name="rig.xlsx").outputs[0].segments
    assert [(each.name, each.start, each.first_slot) for each in segments] == [("a", 1, 0), ("b", 11, 30)]


def unpacks_to(size):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as bundle:
        bundle.writestr("xl/sharedStrings.xml", bytes(size))
    return file.getvalue()


@pytest.mark.parametrize(
    ("make", "told"),
    [
        (lambda: workbook([["output", "pixels", "universe"], ["chain", 10, "=1+1"]]), "row 2: universe: is a formula"),
        (lambda: workbook([["output", "pixels", "address"], ["chain", 1, datetime.date(2026, 2, 17)]]), "into a date"),
        (lambda: workbook([["a", "b"]]), "no header row"),
        (lambda: workbook([["output"]])[:900], "is damaged"),
        (lambda: unpacks_to(20_000_001), "unpacks to more than the limit"),
    ],
)
def test_a_workbook_that_cannot_be_trusted_is_refused(read, make, told):
    with pytest.raises(PatchError) as caught:
        read(make(), name="rig.xlsx")
    assert told in caught.value.faults[0]
