import json
from argparse import Namespace
from collections.abc import Iterator

from bridge.cli.log import warn
from bridge.common.errors import BridgeError, UsageError
from bridge.common.text import printable
from bridge.machine import running
from bridge.machine.bug_report import bug_report
from bridge.machine.finding import Finding
from bridge.machine.survey import survey
from bridge.network import interfaces, network, ports
from bridge.patch.model import Patch
from bridge.protocols import TITLES
from bridge.runtime.page.host import listen_on
from bridge.runtime.process.launch import Launch

_QUEUED_BYTES_A_PACKET = 2304  # what the kernel charges for a full universe with some network drivers
_QUEUED_FRAMES = 4


def main(args: Namespace) -> int:
    if args.json and args.report:
        raise UsageError("give --json or --report, not both")
    patch = Launch(args.file, interface=args.interface, node=args.node).read()
    warn(patch.warnings)
    findings = [*survey(patch.outputs).findings, *_network(patch)]
    faults = sum(each.fix is not None for each in findings)
    if args.json:
        checks = [
            {"topic": each.topic, "ok": not each.fix, "message": each.message, "fix": each.fix}
            | {"fatal": each.fatal, "boot": [{"file": file, "line": line} for file, line in each.boot]}
            for each in findings
        ]
        print(json.dumps({"ok": not faults, "needs_root": patch.needs_dma, "checks": checks}, indent=2))
    else:
        lines = [*bug_report(patch), "Findings"] if args.report else []
        for each in findings:
            lines.append(f"{'FIX' if each.fix else 'ok':<4}{each.topic:<12}{each.message}")
            lines += [f"{'':16}{each.fix}"] * bool(each.fix)
        lines += ["", f"{faults} to fix." if faults else "This machine is ready."]
        text = "\n".join(map(printable, lines))
        print(f"```\n{_without_token(text, patch)}\n```" if args.report else text)
    return 1 if faults else 0


def _without_token(text: str, patch: Patch) -> str:
    """It is never put in, but a name may be the same word."""
    return text.replace(patch.web.token, "(token)") if patch.web.token and len(patch.web.token) > 3 else text


def _network(patch: Patch) -> Iterator[Finding]:
    wanted, present = patch.input.interface, interfaces.scan()
    chosen = [each for each in present if (each.answers_to(wanted) if wanted else each.name != "lo")]
    if usable := [each for each in chosen if each.up and each.addresses]:
        yield Finding("interface", ", ".join(f"{each.name} is {each.addresses[0]}" for each in usable))
    elif chosen:
        fix = f"plug in the cable and give it an address in the desk's subnet; sudo ip link set {chosen[0].name} up"
        yield Finding("interface", f"{chosen[0].name} is down, or has no IPv4 address", fix)
    elif wanted:
        fix = f"set interface under [input] to one of {', '.join(each.name for each in present)}"
        yield Finding("interface", f'there is no interface "{wanted}"', fix)
    else:
        yield Finding("interface", "there is no network", "connect this machine to the desk's network")
    for protocol, port in patch.input.ports.items():
        try:
            ports.bind(protocol, network.bind_address(patch.input), port, patch.input.share_ports).close()
            yield Finding(
                "port", f"UDP {port} ({TITLES[protocol]}) is {'usable' if patch.input.share_ports else 'free'}"
            )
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
    most = running.read("/proc/sys/net/core/rmem_max")
    if most.isdigit():
        needed = len(patch.universes) * _QUEUED_FRAMES * _QUEUED_BYTES_A_PACKET
        fix = f"sudo sysctl -w net.core.rmem_max={max(needed, ports.WANTED_BUFFER_BYTES)}"
        yield Finding(
            "buffer", f"net.core.rmem_max is {most}, and this patch needs {needed}", fix if int(most) < needed else None
        )
