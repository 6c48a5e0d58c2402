import pytest

from bridge.patch.faults import PatchError
from bridge.patch.load import load
from tests.rig.node import output

CLEAN = "output,name,pixels,universe,address,reverse,dimmer\nchain,Café,1024,2,17,yes,9/1\nchain,B,10,,,no,\n"


@pytest.fixture
def read(tmp_path):
    def read(content, top=""):
        (tmp_path / "rig.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        (tmp_path / "patch.toml").write_text(top + 'sheet = "rig.csv"\n' + output(pixels=2000, universe=None))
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
        (CLEAN.replace("reverse", "reversed"), 'row 1: unknown column "reversed"; did you mean "reverse"?'),
        (CLEAN.replace("address", "DMX start address"), 'unknown column "DMX start address"'),
        (CLEAN.replace("address", "DMX"), 'did you mean "address"?'),
        (CLEAN.replace("address", "Channel"), 'did you mean "address"?'),
        (CLEAN.replace("dimmer", "address"), '"address" stands twice'),
        (CLEAN.replace("chain,B", ",B"), "row 3: output: is missing"),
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
