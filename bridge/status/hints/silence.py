"""Why a patched universe gets no levels. The causes stand in order, from the surest evidence down to none."""

import math
from collections.abc import Iterator

from bridge.common.text import name_universes
from bridge.engine import Engine
from bridge.protocols import TITLES
from bridge.protocols.sightings import Kind, Sighting
from bridge.status.hints import subnets
from bridge.status.hints.hint import Cause, in_input
from bridge.status.readings import Overheard, Rates, Readings
from bridge.status.sources import who

_FRESH_S = 4.5  # an Art-Net desk may repeat a still look only every four seconds
_REPEATED_S = 1.0  # `monitor --nodes` polls once; a desk goes on
_FOREIGN_HZ = 5  # a network's own broadcasts are fewer
_FILTERED_HZ = 0.7  # a still look is sent about once a second
_MONITOR = "`sudo pixelbridge monitor` shows desks on other subnets and interfaces."


def sightings(engine: Engine, kind: Kind, now: float, within_s: float = math.inf) -> list[Sighting]:
    found = (each for protocol in engine.protocols.values() for each in protocol.sightings.recent(kind, now))
    return [each for each in found if now - each.at < within_s]


class Silence:
    def __init__(self, engine: Engine, readings: Readings, silent: set[int], rates: Rates, now: float) -> None:
        self._engine, self._readings, self._silent, self._rates = engine, readings, silent, rates
        self._now, self._settings = now, engine.patch.input
        # What came before the levels stopped says nothing of why they did.
        self._departed = list(filter(None, map(engine.tracker.sources.departed.get, silent)))
        was_lit = any(engine.merger.universes[number].heard for number in silent)
        stopped_at = max((each.heard_at for each in self._departed if was_lit), default=-math.inf)
        self._quiet_s = now - stopped_at - _REPEATED_S
        wanted = self._settings.interface
        self._chosen = [each for each in readings.interfaces if each.answers_to(wanted or each.name)]
        self._chosen = [each for each in self._chosen if wanted or each.name != "lo"]

    def cause(self) -> Cause:
        return next(self._causes())

    def _causes(self) -> Iterator[Cause]:
        for protocol in self._engine.protocols.values():
            if explained := protocol.explain_silence(self._now):
                yield Cause("no_data", *explained[:2], in_input(**explained[2]) if explained[2] else ())
        yield from self._packets_for_these()
        yield from self._overheard(is_sure=True)
        yield from (self._refused(each) for each in self._seen("refused", 5) if each.universes & self._silent)
        yield from self._other_universes()
        yield from map(self._refused, self._seen("refused", 5))
        yield from self._overheard(is_sure=False)
        yield from self._other_packets()
        yield self._no_evidence()

    def _seen(self, kind: Kind, within_s: float = math.inf) -> list[Sighting]:
        return sightings(self._engine, kind, self._now, min(within_s, self._quiet_s))

    def _refused(self, seen: Sighting) -> Cause:
        fix = "If that is the desk, add its address to allow under [input]."
        changes = in_input(allow=[*map(str, self._settings.allow), seen.ip])
        return Cause("no_data", f"Packets from {seen.ip} are being refused.", fix, changes)

    def _packets_for_these(self) -> Iterator[Cause]:
        def ours(kind: Kind) -> list[Sighting]:
            return [each for each in self._seen(kind, _FRESH_S) if each.universes & self._silent]

        yield from map(_malformed, ours("malformed"))
        for seen in ours("start_code"):
            message = f"{seen.ip} sends only start code {seen.detail}, and levels have start code 0."
            yield Cause("start_code_only", message, "Set the desk's output to plain DMX levels.")
        for seen in ours("priorities"):
            message = f"{seen.ip} sends only per-address priorities (start code 0xDD)."
            yield Cause("priorities_only", message, "Turn the desk's level output on for those universes.")

    def _overheard(self, is_sure: bool) -> Iterator[Cause]:
        """`is_sure` asks for packets that name one of the silent universes."""
        readings, blocked = self._readings, []
        got_through = {each.header.ip for each in self._departed if self._now - each.heard_at < Overheard.KEPT_S + 1}
        for heard in (each for each in readings.overheard if each.ip not in got_through):
            if heard.universes & self._silent if is_sure else not self._engine.tracker.sources.records:
                if cause := subnets.why_unheard(heard, readings.interfaces, self._settings):
                    yield cause
                elif is_sure:
                    blocked.append(heard)
        refused = {each.ip for each in self._seen("refused")}
        for heard in (each for each in blocked if each.ip not in refused):
            seen = f"{TITLES[heard.protocol]} from {heard.ip} reaches this Pi, but not the bridge."
            fix = f"Let UDP port {heard.port} through this Pi's firewall; `sudo nft list ruleset` shows its rules."
            if self._settings.share_ports:
                fix = f"Have the other program on UDP port {heard.port} listen on all addresses, or stop it."
            yield Cause("blocked", seen, fix)

    def _other_universes(self) -> Iterator[Cause]:
        tracker = self._engine.tracker
        if self._silent & tracker.unpatched.announced.keys() and (announcers := self._seen("discovery")):
            seen = f"{announcers[-1].ip} announces it, so its multicast does not get here."
            fix = "Give the network an IGMP querier or turn IGMP snooping off, or send by unicast."
            if not self._settings.multicast:
                yield Cause(
                    "no_data", seen, "Set multicast = true under [input], and restart.", in_input(multicast=True)
                )
            yield Cause("no_data", seen, fix)
        heard = [each.header for each in tracker.unpatched.heard().values()]
        if others := [each for each in heard if each.universe > 0]:
            carried = name_universes({each.universe for each in others})
            senders = " and ".join(list(dict.fromkeys(map(who, others)))[:2])
            seen = f"The network carries {carried} from {senders}, which the patch does not use."
            yield Cause("no_data", seen, "Make the desk's universes and the patch's universe keys agree.")
        if below := [each for each in heard if each.universe <= 0]:
            first = self._settings.port_address(min(each.universe for each in below))
            seen = f"{who(below[0])} sends Art-Net from Port-Address {first}, which lies below artnet_start."
            yield Cause(
                "no_data",
                seen,
                f"Set artnet_start = {first} under [input], or renumber the desk's output.",
                in_input(artnet_start=first),
            )
        packets = tracker.sources.packets()
        if live := [record.header for stream, record in tracker.sources.records.items() if packets[stream]]:
            fix = "Turn that output on at the desk, and compare its first universe and its packing with "
            seen = f"{who(live[0])} sends only {name_universes({each.universe for each in live})}."
            yield Cause("no_data", seen, f"{fix}`pixelbridge check`. {_MONITOR}")

    def _other_packets(self) -> Iterator[Cause]:
        yield from (_malformed(each) for each in self._seen("malformed", _FRESH_S) if each.at > each.since)
        address = next((ip for each in self._chosen for ip in each.addresses), None)
        here = f"this Pi ({address})" if address else "this Pi"
        for seen in self._seen("sync", _FRESH_S):
            message = f"{seen.ip} sends {TITLES[seen.protocol]} sync packets, and no levels come with them."
            yield Cause("sync_only", message, f"Have the desk send those universes to {here}.")
        interfaces = self._readings.interfaces
        own = {ip for each in interfaces for ip in each.addresses}  # `monitor --nodes` on this Pi
        polls = [each for each in self._seen("poll") if each.at - each.since >= _REPEATED_S and each.ip not in own]
        for seen in sorted(polls, key=lambda each: not subnets.is_near(each.ip, interfaces)):
            message = f"{seen.ip} polls this node over Art-Net, and sends it no levels."
            if len(self._chosen) == 1 and not subnets.is_near(seen.ip, interfaces):
                message += f" It is in another subnet: here {subnets.describe(self._chosen)}."
                yield Cause("other_subnet", message, subnets.join_subnet(seen.ip, "", self._chosen[0]))
            fix = f"The network works. On the desk, turn the Art-Net output on and give those universes to {here}."
            yield Cause("poll_only", message, fix)
        for seen in self._seen("discovery"):
            if announced := self._engine.tracker.unpatched.announced:
                message = f"{seen.ip} announces {name_universes(announced)}, which the patch does not use."
                yield Cause("no_data", message, "Make the desk's universes and the patch's universe keys agree.")

    def _no_evidence(self) -> Cause:
        here = f"On this Pi, {subnets.describe(self._chosen)}."
        if self._chosen and not any(each.linked for each in self._chosen):
            return Cause("no_link", here, "Check the network cable, and that the switch is on.")
        if self._rates["filtered"] >= _FILTERED_HZ:
            seen = f"The kernel drops {self._rates['filtered']:.0f} packets a second because they come from another "
            seen += f"subnet, and rp_filter is on. {here}"
            return Cause("other_subnet", seen, f"Give this Pi an address in the desk's subnet, or {subnets.FILTER_OFF}")
        if self._rates["foreign"] >= _FOREIGN_HZ:
            seen = f"The kernel drops {self._rates['foreign']:.0f} packets a second that are meant for another subnet. "
            seen += here
            return Cause("other_subnet", seen, "`sudo pixelbridge monitor` names the sender, and the address to add.")
        seen = f"No desk is heard, so there is no evidence of why. {here}"
        if len(self._settings.protocols) == 1:
            only = f'Check that the desk sends "{self._settings.protocols[0]}": protocols allows no other.'
            return Cause("no_data", seen, f"{only} {_MONITOR}")
        return Cause("no_data", seen, f"Compare that with the desk's address. {_MONITOR}")


def _malformed(seen: Sighting) -> Cause:
    fix = seen.remedy or "Correct or update the program that sends them, or have it use another protocol."
    return Cause("malformed", f"{TITLES[seen.protocol]} packets from {seen.ip} are malformed: {seen.detail}.", fix)
