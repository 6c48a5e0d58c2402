"""One file that is to be written."""

import difflib
import time
from dataclasses import dataclass
from pathlib import Path

from bridge.common.errors import BridgeError
from bridge.common.safe_write import replace_file


@dataclass(frozen=True)
class Change:
    path: Path
    text: str
    mode: int = 0o644  # if the file is new
    group: str | None = None

    @property
    def before(self) -> str:
        try:
            return self.path.read_bytes().decode(errors="surrogateescape")
        except FileNotFoundError:
            return ""
        except OSError as error:
            raise BridgeError(f"cannot read {self.path}: {error.strerror}; run it with sudo") from None

    def diff(self) -> list[str]:
        name = str(self.path)
        return list(difflib.unified_diff(self.before.splitlines(), self.text.splitlines(), name, name, lineterm=""))

    def make(self) -> None:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            if self.path.exists():
                backup = self.path.with_name(f"{self.path.name}.{time.strftime('%Y%m%d-%H%M%S')}.backup")
                replace_file(backup, self.path.read_bytes(), like=self.path)
            replace_file(self.path, self.text.encode(errors="surrogateescape"), mode=self.mode, group=self.group)
        except OSError as error:
            raise BridgeError(f"cannot write {self.path}: {error.strerror}") from None
