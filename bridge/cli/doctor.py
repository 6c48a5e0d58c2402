import json
import re
from argparse import Namespace
from collections.abc import Iterator

from bridge.cli.log import warn
from bridge.errors import BridgeError
from bridge.hardware.boards import Board
from bridge.outputs import machine
from bridge.outputs.machine import CONFIG_TXT, Finding, boot_fix
from bridge.patch.model import Patch
from bridge.runtime.setup import Setup
from bridge.runtime.web_host import listen_on
from bridge.sockets import interfaces, listener, network
from bridge.text import printable

_QUEUED_BYTES_A_PACKET = 2304  # what the kernel charges for a full universe with some network drivers
_QUEUED_FRAMES = 4
_BLACKLIST = "/etc/modprobe.d/pixelbridge.conf"
_SECTIONS = {"Pi 3": ("pi3", "pi3+", "pi02"), "Pi 4": ("pi4", "pi400", "cm4"), "Pi 5": ("pi5", "pi500", "cm5")}


def main(args: Namespace) -> int:
    patch = Setup(args.file, interface=args.interface, node=args.node).read()
    warn(patch.warnings)
    board = machine.this_board()
    findings = [Finding("board", machine.model())] if board else []
    findings += machine.inspect(patch.outputs, board)
    findings += _boot_config(patch, board) if board else []
    findings += _network(patch)
    faults = sum(each.fix is not None for each in findings)
    if args.json:
        checks = [
            {"topic": each.topic, "ok": not each.fix, "message": each.message, "fix": each.fix}
            | {"boot": [{"file": file, "line": line} for file, line in each.boot]}
            for each in findings
        ]
        needs_root = any(output.driver != "spi" for output in patch.outputs)
        print(json.dumps({"ok": not faults, "needs_root": needs_root, "checks": checks}, indent=2))
    else:
        for each in findings:
            print(f"{'FIX' if each.fix else 'ok':<4}{each.topic:<12}{printable(each.message)}")
            if each.fix:
                print(f"{'':16}{each.fix}")
        print(f"\n{faults} to fix." if faults else "\nThis machine is ready.")
    return 1 if faults else 0


def _settings(board: Board) -> dict[str, str]:
    """config.txt as the firmware reads it: sections for other boards are skipped, and the last value counts."""
    settings, applies = {}, True
    for line in machine.read(CONFIG_TXT).splitlines():
        line = line.partition("#")[0].strip()
        if section := re.fullmatch(r"\[(.*)\]", line):
            applies = section[1].lower() in ("all", *_SECTIONS[board.name])
        elif applies:
            for setting in line.removeprefix("dtparam=").split(",") if line.startswith("dtparam=") else [line]:
                key, _, value = setting.partition("=")
                settings[key.strip()] = value.strip() or "on"
    return settings


def _turn_off(parameter: str, message: str) -> Finding:
    """Changed where it stands: a dtparam added after a dtoverlay line may go to that overlay."""
    fix = f"change dtparam={parameter}=on to dtparam={parameter}=off in {CONFIG_TXT}, then reboot"
    return Finding("audio", message, fix, ((CONFIG_TXT, f"dtparam={parameter}=off"),))


def _boot_config(patch: Patch, board: Board) -> Iterator[Finding]:
    """Things that let the bridge start, and then garble its pixels."""
    settings = _settings(board)
    drivers = {output.driver for output in patch.outputs if not output.gpio or board.drives(output.gpio)}
    if "spi" in drivers and board.pinned_clock:
        if lacking := [line for line in board.pinned_clock if settings.get(line.split("=")[0]) != line.split("=")[1]]:
            yield boot_fix(
                "core clock", "it is not pinned, and SPI pulses stretch when it changes", CONFIG_TXT, *lacking
            )
        else:
            yield Finding("core clock", "it is pinned")
    if "pwm" in drivers:
        if settings.get("audio") == "on":
            yield _turn_off("audio", "analogue audio is on, and it uses PWM too")
        elif re.search(r"^snd_bcm2835\b", machine.read("/proc/modules"), re.MULTILINE):
            yield boot_fix("audio", "the analogue audio driver is loaded", _BLACKLIST, "blacklist snd_bcm2835")
        else:
            yield Finding("audio", "analogue audio is off")
    if "pcm" in drivers and settings.get("i2s") == "on":
        yield _turn_off("i2s", "I2S audio is on, and it uses PCM too")


def _network(patch: Patch) -> Iterator[Finding]:
    wanted, present = patch.input.interface, interfaces.scan()
    chosen = [each for each in present if (each.answers_to(wanted) if wanted else each.name != "lo")]
    if usable := [each for each in chosen if each.up and each.addresses]:
        yield Finding("interface", ", ".join(f"{each.name} is {each.addresses[0]}" for each in usable))
    elif chosen:
        fix = f"plug in the cable and give it an address in the desk's subnet; sudo ip link set {chosen[0].name} up"
        yield Finding("interface", f"{chosen[0].name} is down, or has no IPv4 address", fix)
    else:
        fix = f"set interface under [input] to one of {', '.join(each.name for each in present)}"
        yield Finding("interface", f'there is no interface "{wanted}"' if wanted else "there is no network", fix)
    for protocol, port in network.ports(patch.input).items():
        try:
            listener.bind(protocol, network.bind_address(patch.input), port).close()
            yield Finding("port", f"UDP {port} ({listener.TITLES[protocol]}) is free")
        except BridgeError as error:
            message, _, fix = str(error).partition("; ")
            yield Finding("port", message, f"if that is not this bridge, {fix}")
    if patch.web.listen:
        try:
            listen_on(patch.web.listen).close()
            yield Finding("port", f"TCP {patch.web.listen[1]} (the page) is free")
        except OSError as error:
            message = f"TCP {patch.web.listen[1]} (the page): {(error.strerror or '').partition(' (')[0]}"
            yield Finding("port", message, "if that is not this bridge, change listen under [web]")
    most = machine.read("/proc/sys/net/core/rmem_max")
    if most.isdigit():
        needed = len(patch.universes) * _QUEUED_FRAMES * _QUEUED_BYTES_A_PACKET
        fix = f"sudo sysctl -w net.core.rmem_max={max(needed, listener.WANTED_BUFFER_BYTES)}"
        yield Finding(
            "buffer", f"net.core.rmem_max is {most}, and this patch needs {needed}", fix if int(most) < needed else None
        )
