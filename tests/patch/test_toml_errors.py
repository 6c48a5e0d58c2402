import pytest

from bridge.patch.load import load
from bridge.patch.reading.faults import PatchError
from tests.rig.node import output


@pytest.mark.parametrize(
    ("line", "told"),
    [
        ("address=001", "may not begin with a zero: write address = 1"),
        ("address = 01.017", 'write address = "01.017"'),
        ("address = 2/17 # truss", 'write address = "2/17"'),
        ("address = 2,17", 'write address = "2/17"'),
        ("channel_start = 8", 'did you mean "address"?'),
        ('map = "maps\\new.csv"', "with / in place of"),
        ("panel = 16x16", 'write panel = "16x16"'),
        ("gamma = .5", "write gamma = 0.5"),
        ("gamma = 02.2", "write gamma = 2.2"),
        ("gamma = 2.", "write gamma = 2"),
        ("gamma = 2,2", "decimals with a point"),
        ("max_amps = 5A", "write max_amps = 5"),
        ("max_amps = 500mA", "give amps"),
        ("brightness = 50%", "0.5 for 50%"),
        ("reverse = True", "lower case"),
        ("reverse = yes", 'write reverse = "yes"'),
        ("reverse = true,", "does not end in a comma"),
        ("address: 5", "write address = 5"),
        ("address = 1-150", "the first number alone"),
        ("address =", "the value is missing"),
        ("max amps = 5", "a key has no spaces"),
        ("// stage left", "a comment begins with #"),
        ('node = "left', "a quote is not closed"),
        ('map = "maps\\sign.csv"', "with / in place of \\"),
        ("white_balance = [1 1 1]", "commas between"),
        ("[[segment]", "matching brackets"),
        ("pixels = 5", "given twice"),
        ("height = 8", "the height follows from it"),
        ("start_address = 8", 'did you mean "address"?'),
        ("start_channel = 8", 'did you mean "address"?'),
    ],
)
def test_a_slip_gets_its_cause_and_its_cure(tmp_path, line, told):
    (tmp_path / "p.toml").write_text(f"{output()}{line}\n")
    with pytest.raises(PatchError) as caught:
        load(tmp_path / "p.toml")
    assert told in caught.value.faults[0]


def test_a_chip_with_another_number_is_not_suggested(tmp_path):
    (tmp_path / "p.toml").write_text(output(chip="ws2818"))
    with pytest.raises(PatchError, match="unknown chip; give the path"):
        load(tmp_path / "p.toml")
