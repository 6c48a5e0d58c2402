"""What the manual shows must work."""

import re
import shlex
from pathlib import Path

import pytest

from bridge.cli.main import parser
from bridge.patch.load import load
from bridge.patch.reading import schema
from tests.rig.node import output

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
GUIDES = "install", "desks", "shapes", "fixtures", "recordings", "looks", "troubleshooting", "large-shows"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    ("page", "text"),
    [pytest.param(page, text, id=f"{page.stem}-{n}") for page in PAGES for n, text in enumerate(blocks(page, "toml"))],
)
def test_every_patch_loads_with_no_warning(tmp_path, page, text):
    for name in re.findall(r'"(\w+\.csv)"', text):
        (table,) = blocks(page, "csv")
        (tmp_path / name).write_text(table)
    (tmp_path / "patch.toml").write_text(text if "[[output]]" in text else output() + text)
    patch = load(tmp_path / "patch.toml")
    assert patch.outputs and not patch.warnings


@pytest.mark.parametrize("guide", GUIDES)
def test_each_guide_has_a_whole_patch(guide):
    assert any("[[output]]" in each for each in blocks(ROOT / f"docs/{guide}.md", "toml"))


def test_every_command_in_a_block_is_understood():
    lines = [line for page in PAGES for each in blocks(page, "sh") for line in each.splitlines()]
    commands = [found[1] for line in lines if (found := re.match(r"(?:sudo )?pixelbridge (.*)", line))]
    assert len(commands) > 10
    for command in commands:
        assert parser().parse_args(shlex.split(command, comments=True)).verb


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def test_the_reference_has_every_key_and_flag():
    keys, commands = ((ROOT / "docs" / name).read_text() for name in ("patch.md", "commands.md"))
    tables = [each for each in vars(schema).values() if isinstance(each, type) and issubclass(each, schema.Table)]
    names = {name for table in tables for name in table.descriptions()}
    assert {name for name in names if not re.search(rf"`\[*{name}\]*`", keys)} == set()
    for verb, sub in parser()._subparsers._group_actions[0].choices.items():
        (row,) = re.findall(rf"^\| `{verb}\b.*", commands, re.MULTILINE)
        assert all(any(flag in row for flag in each.option_strings) for each in sub._actions[1:] if each.option_strings)
