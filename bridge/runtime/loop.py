"""The one thread that owns the core: it waits for a datagram or a deadline, and hands frames to the wires."""

import contextlib
import select
import signal
import socket
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import Any, TypeVar

from bridge.core.engine import Engine
from bridge.outputs.bank import Bank
from bridge.protocols import artnet, sacn
from bridge.sockets.network import Network

T = TypeVar("T")
_TICK_S = 1.0
_CALL_TIMEOUT_S = 5.0
_DISCOVER_AFTER_S = 3.0


class Loop:
    def __init__(self, engine: Engine, network: Network, bank: Bank, tick: Callable[[float], None]) -> None:
        self.stopping = False
        self._engine, self._network, self._bank, self._tick = engine, network, bank, tick
        self._calls: deque[tuple[Callable[[float], Any], Future[Any]]] = deque()
        self._door, self._knocker = socket.socketpair()
        self._door.setblocking(False)
        self._knocker.setblocking(False)

    def call(self, function: Callable[[float], T]) -> T:
        """From another thread: run a function of the time between two frames. Raises TimeoutError if the loop hangs."""
        future: Future[T] = Future()
        self._calls.append((function, future))
        self._knock()
        try:
            return future.result(_CALL_TIMEOUT_S)
        finally:
            future.cancel()

    def stop(self) -> None:
        self.stopping = True
        self._knock()

    def _knock(self) -> None:
        with contextlib.suppress(OSError):
            self._knocker.send(b"\0")

    @contextlib.contextmanager
    def signals(self, on_hangup: Callable[[], None]) -> Iterator[None]:
        signal.set_wakeup_fd(self._knocker.fileno(), warn_on_full_buffer=False)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: self.stop())
        signal.signal(signal.SIGHUP, lambda *_: on_hangup())
        try:
            yield
        finally:
            signal.set_wakeup_fd(-1)

    def run(self) -> None:
        engine, network, door = self._engine, self._network, self._door
        takers = {"artnet": engine.take_artnet, "sacn": engine.take_sacn}
        listeners = {each.socket: (each, takers[protocol]) for protocol, each in network.listeners.items()}
        sockets = [*listeners, door, *filter(None, [network.events])]
        behind: list[socket.socket] = []
        sync_addresses = None
        now = tick_at = time.monotonic()
        while not self.stopping:
            # select, since poll and epoll round the wait up to a millisecond.
            wait_s = 0 if behind else max(min(engine.deadline, tick_at) - time.monotonic(), 0)
            ready = select.select(sockets, (), (), wait_s)[0]
            if behind:
                ready, behind = list({*ready, *behind}), []
            woke_at = time.monotonic()
            taken_until = []
            for sock in ready:
                if sock in listeners:
                    listener, take = listeners[sock]
                    taken_until.append(listener.drain(take, self._answer, engine.receiver.changed, woke_at))
                    if listener.backlog:
                        behind.append(sock)
            now = max(now, min(taken_until, default=woke_at))
            if frames := engine.advance(now):
                self._bank.submit(frames)
            if (
                len(taken_until) < len(ready)
                or woke_at >= tick_at
                or engine.receiver.sync_addresses is not sync_addresses
            ):
                self._chores(ready, now)
                sync_addresses = engine.receiver.sync_addresses
                if woke_at >= tick_at:
                    tick_at = woke_at + _TICK_S
                    self._tick(now)

    def _chores(self, ready: list[socket.socket], now: float) -> None:
        if self._network.events in ready:
            self._network.rescan()
        if self._door in ready:
            self._door.recv(4096)
            while self._calls:
                function, future = self._calls.popleft()
                if future.set_running_or_notify_cancel():
                    try:
                        future.set_result(function(now))
                    except Exception as error:  # the caller's to deal with
                        future.set_exception(error)
            if frames := self._engine.advance(now):
                self._bank.submit(frames)
        self.join_groups(now)

    def join_groups(self, now: float) -> None:
        engine = self._engine
        universes = engine.receiver.roster.universes
        groups = universes.keys() | engine.receiver.sync_addresses
        # Discovery tells what a desk sends in place of what we miss; with no outputs, it is all we have to go on.
        searching = now - engine.started_at > _DISCOVER_AFTER_S and not all(each.heard for each in universes.values())
        if searching or not engine.patch.outputs:
            groups.add(sacn.DISCOVERY_UNIVERSE)
        self._network.join(groups)

    def _answer(self, pages: list[int], poller: tuple[str, int], interface_index: int, local_ip: str) -> None:
        listener, mac = self._network.listeners["artnet"], self._network.mac(interface_index)
        for page in pages:
            reply = self._engine.node.reply(page, local_ip, mac)
            for port in {artnet.PORT, poller[1]}:
                listener.send(reply, (poller[0], port), interface_index, local_ip)
