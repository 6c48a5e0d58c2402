"""Turns the findings about this machine into changes to its boot files."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from bridge.install.change import Change, read
from bridge.machine.finding import Finding


def amend(name: str, text: str, line: str) -> str:
    """`line` may also be several, under a filter of their own."""
    key = "".join(line.rpartition("=")[:2])
    if name == "cmdline.txt":  # one line, or the kernel reads only the first
        return " ".join([*(word for word in text.split() if not word.startswith(key)), line]) + "\n"
    if line.endswith("=off"):
        name = re.escape(key.removeprefix("dtparam=").rstrip("="))
        return re.sub(
            rf"^(\s*(?:dtparams?|device_tree_param)\s*=(?:[^#\n]*,)?\s*{name})(=\w*)?(?=[,#\s]|$)",
            r"\1=off",
            text,
            flags=re.MULTILINE,
        )
    # An include may end under a filter of its own.
    scopes = re.findall(r"^\s*(\[.*\]|include\s)", text, re.MULTILINE)
    reopen = "[all]\n" if scopes and scopes[-1] != "[all]" else ""
    last_word = [each for each in text.rpartition("[all]")[2].splitlines() if each.startswith(key)]
    is_last_word = line in last_word if key in ("dtoverlay=", "") else last_word[-1:] == [line]
    if not reopen and (is_last_word or text.endswith(f"\n{line}\n")):
        return text  # already asked for, and waiting for a reboot
    return f"{text.rstrip()}\n{reopen}{line}\n".lstrip("\n")


def changes(root: Path, findings: Sequence[Finding]) -> Iterator[Change]:
    wanted = [each for finding in findings for each in finding.boot]
    for file in dict.fromkeys(file for file, _ in wanted):
        path = root / file.lstrip("/")
        before = after = read(path)
        if not before and file.startswith("/boot"):
            print(f"{path} is missing; make the change that doctor names by hand")
            continue
        for line in (line for its_file, line in wanted if its_file == file):
            after = amend(path.name, after, line)
        if after != before:
            yield Change(path, after)


def left_to_do(findings: Sequence[Finding]) -> list[Finding]:
    """The service has permissions of its own, so those of whoever installs it do not count."""
    return [each for each in findings if not each.boot and each.topic != "permission"]
