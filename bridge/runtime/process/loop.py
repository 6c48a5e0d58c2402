"""The one thread that owns the core: it waits for a datagram or a deadline, and hands frames to the wires."""

import contextlib
import math
import select
import signal
import socket
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from typing import Any, Protocol, TypeVar

from bridge.engine import Engine
from bridge.network.listener import Listener
from bridge.network.network import Network
from bridge.outputs.bank import Bank
from bridge.protocols.events import Fault, Node, Query

T = TypeVar("T")
_TICK_S = 1.0
_CALL_TIMEOUT_S = 5.0


class Call(Protocol):
    """`Loop.call`."""

    def __call__(self, function: Callable[[float], T], until: float = ...) -> T: ...


class Loop:
    def __init__(self, engine: Engine, network: Network, bank: Bank, tick: Callable[[float], None]) -> None:
        self.stopping = False
        self.fault: Fault | None = None  # the worst, for the answers to polls
        self._engine = engine
        self._network = network
        self._bank = bank
        self._tick = tick
        self._calls: deque[tuple[Callable[[float], Any], float, Future[Any]]] = deque()
        self._wakeup_socket, self._waker = socket.socketpair()
        self._wakeup_socket.setblocking(False)
        self._waker.setblocking(False)

    def call(self, function: Callable[[float], T], until: float = math.inf) -> T:
        """From another thread: run a function of the time between two frames.

        If the loop has not got to it by `until`, or within seconds, it raises TimeoutError and never runs it.
        """
        until = min(until, time.monotonic() + _CALL_TIMEOUT_S)
        future: Future[T] = Future()
        self._calls.append((function, until, future))
        self._wake()
        if not wait([future], max(until - time.monotonic(), 0)).done and future.cancel():
            raise TimeoutError
        return future.result(_CALL_TIMEOUT_S)

    def stop(self) -> None:
        self.stopping = True
        self._wake()

    def _wake(self) -> None:
        with contextlib.suppress(OSError):
            self._waker.send(b"\0")

    @contextlib.contextmanager
    def signals(self, on_hangup: Callable[[], None]) -> Iterator[None]:
        signal.set_wakeup_fd(self._waker.fileno(), warn_on_full_buffer=False)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: self.stop())
        signal.signal(signal.SIGHUP, lambda *_: on_hangup())
        try:
            yield
        finally:
            signal.set_wakeup_fd(-1)

    def run(self) -> None:
        engine, network = self._engine, self._network
        listeners = {each.socket: (protocol, each) for protocol, each in network.listeners.items()}
        sockets = [*listeners, self._wakeup_socket, *filter(None, [network.events])]
        sync_addresses = None
        now = tick_at = time.monotonic()
        while not self.stopping:
            due_at = min(engine.deadline, tick_at)
            expected = engine.rest_of_frame()  # worked out now, so that it does not delay the frame
            # select, since poll and epoll round the wait up to a millisecond.
            ready = select.select(sockets, (), (), max(due_at - time.monotonic(), 0))[0]
            woke_at = time.monotonic()
            read_until = math.inf
            has_chores = woke_at >= tick_at
            for sock in ready:
                if sock not in listeners:
                    has_chores = True
                    continue
                protocol, listener = listeners[sock]
                if burst := listener.read(now, *expected.get(protocol, (0, 0.0)), due_at):
                    for query in engine.take(protocol, burst):
                        self._answer(listener, query)
                # While datagrams wait unread, the core's clock stays with them, or it would see a silence.
                read_until = min(read_until, listener.read_until)
            now = max(now, woke_at if read_until == math.inf else read_until)
            if frames := engine.advance(now):
                self._bank.submit(frames)
            if has_chores or engine.tracker.sync_addresses is not sync_addresses:
                self._chores(ready, now)
                sync_addresses = engine.tracker.sync_addresses
                if woke_at >= tick_at:
                    tick_at = woke_at + _TICK_S
                    network.join_again(engine.silent_universes())
                    self._tick(now)
                    if frames := engine.advance(now):  # the schedule may have moved on
                        self._bank.submit(frames)
                    self._tell_changes(now)

    def _chores(self, ready: list[socket.socket], now: float) -> None:
        if self._network.events in ready:
            self._network.rescan()
        if self._wakeup_socket in ready:
            self._wakeup_socket.recv(4096)
            while self._calls:
                function, until, future = self._calls.popleft()
                if time.monotonic() < until and future.set_running_or_notify_cancel():
                    try:
                        future.set_result(function(now))
                    except Exception as error:  # the caller's to deal with
                        future.set_exception(error)
                    if frames := self._engine.advance(now):  # so that the next call sees what this one has done
                        self._bank.submit(frames)
        self._network.join(self._engine.groups(now))

    def _tell_changes(self, now: float) -> None:
        condition = self._engine.condition(self.fault)
        for name, protocol in self._engine.protocols.items():
            for query in protocol.changes(condition, now):
                self._answer(self._network.listeners[name], query)

    def _answer(self, listener: Listener, query: Query) -> None:
        for reply in query.answer(Node(*self._network.addresses(query.interface), self._engine.condition(self.fault))):
            for port in query.udp_ports:
                listener.send(reply, (query.ip, port), query.interface)
