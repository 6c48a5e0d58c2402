"""For install.sh: reads `pixelbridge doctor --json`, and drafts each boot file that it wants changed.

Usage: boot_config.py ROOT DRAFTS < doctor.json. It writes only under DRAFTS, and prints each file's path.
"""

import json
import re
import sys
from pathlib import Path


def amend(name: str, text: str, line: str) -> str:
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
    if not reopen and (line in last_word if key in ("dtoverlay=", "") else last_word[-1:] == [line]):
        return text  # already asked for, and waiting for a reboot
    return f"{text.rstrip()}\n{reopen}{line}\n".lstrip("\n")


def main(root: str, drafts: str) -> None:
    changes = [change for check in json.load(sys.stdin)["checks"] for change in check["boot"]]
    for path in dict.fromkeys(change["file"] for change in changes):
        source, draft = Path(root + path), Path(drafts + path)
        before = after = source.read_text() if source.exists() else ""
        if not before and path.startswith("/boot"):
            print(f"{source} is missing; make the change that doctor names by hand", file=sys.stderr)
            continue
        for change in changes:
            if change["file"] == path:
                after = amend(source.name, after, change["line"])
        if after != before:
            draft.parent.mkdir(parents=True, exist_ok=True)
            draft.write_text(after)
            print(path)


if __name__ == "__main__":
    main(*sys.argv[1:])
