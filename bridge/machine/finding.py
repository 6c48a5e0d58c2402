"""One thing that was found out about this machine."""

from dataclasses import dataclass

CONFIG_TXT, CMDLINE_TXT = "/boot/firmware/config.txt", "/boot/firmware/cmdline.txt"


@dataclass(frozen=True)
class Finding:
    """`fix` is None when all is well. `boot` holds the lines of boot configuration that the fix asks for."""

    topic: str
    message: str
    fix: str | None = None
    boot: tuple[tuple[str, str], ...] = ()
    fatal: bool = False  # the bridge cannot start like this

    def __str__(self) -> str:
        return f"{self.message}; {self.fix}" if self.fix else self.message


def boot_fix(topic: str, message: str, path: str, *lines: str, fatal: bool = False) -> Finding:
    where = f"the one line of {path}" if path == CMDLINE_TXT else path
    fix = f"add {' and '.join(lines)} to {where}, then reboot"
    return Finding(topic, message, fix, tuple((path, each) for each in lines), fatal)
