"""Keeps the web server running in a process of its own, and answers its questions.

Viewers then share no GIL with the show: however many there are, the loop takes one snapshot for all of them.
"""

import contextlib
import json
import logging
import queue
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from bridge.common.errors import BridgeError, Unfit
from bridge.patch.model import Patch
from bridge.runtime.page.commands import Commands
from bridge.status import snapshot
from bridge.status.readings import Interface
from bridge.web import link

log = logging.getLogger(__name__)

_RETRY_S = 2.0


def url(listen: tuple[str, int]) -> str:
    host, port = listen
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/"


def listen_on(listen: tuple[str, int]) -> socket.socket:
    return socket.create_server(listen, family=socket.AF_INET6 if ":" in listen[0] else socket.AF_INET)


class _Lane:
    """A thread, from its first job on. Unlike a pool's, it cannot keep the process from ending while a disk hangs."""

    def __init__(self, name: str) -> None:
        self._jobs: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    def submit(self, job: Callable[[], None]) -> None:
        self._jobs.put(job)
        if not self._thread.is_alive():
            self._thread.start()

    def _run(self) -> None:
        while True:
            self._jobs.get()()


class WebHost:
    def __init__(self, patch: Patch, commands: Commands, interfaces: Callable[[], Iterable[Interface]]) -> None:
        self.url: str | None = None
        self._name = patch.title
        self._is_node = patch.node is not None
        self._has_nodes = bool(patch.show_nodes)
        self._settings = patch.web
        self._commands = commands
        self._interfaces = interfaces
        self._lanes = {lane: _Lane(lane.name) for lane in link.LANES if lane is not link.QUICK}
        self._is_closed = False
        self._child: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> "WebHost":
        if self._settings.listen:
            threading.Thread(target=self._run, args=[self._settings.listen], name="web", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._is_closed = True
        if self._child:
            self._child.kill()
            self._child.wait()

    def _run(self, listen: tuple[str, int]) -> None:
        complaint = None
        while not self._is_closed:
            try:
                with listen_on(listen) as server:
                    if self.url is None:
                        self.url = url(server.getsockname()[:2])
                        log.info("the page is at %s", " and ".join(self._reachable(*server.getsockname()[:2])))
                    self._serve(server)
                trouble = "the web server stopped, and is being started again"
            except OSError as error:
                cause = (error.strerror or "").partition(" (")[0]
                trouble = f"no page at {url(listen)}: {cause}. The show goes on; choose another port with --web"
            if trouble != complaint and not self._is_closed:
                log.warning("%s", trouble)
            complaint = trouble
            time.sleep(_RETRY_S)

    def _reachable(self, host: str, port: int) -> list[str]:
        """Nobody can type 0.0.0.0 into a phone."""
        known = [ip for each in self._interfaces() if each.name != "lo" for ip in each.addresses]
        hosts = (known or ["127.0.0.1"]) if host == "0.0.0.0" else [host]
        return [url((each, port)) for each in hosts]

    def _serve(self, server: socket.socket) -> None:
        ours, theirs = socket.socketpair()
        with ours, ours.makefile("rb") as questions:
            with theirs:
                fds = server.fileno(), theirs.fileno()
                command = [sys.executable, "-P", "-m", "bridge.web", *map(str, fds)]
                # Its own session, so that Ctrl-C reaches only us. It ends when our end of the link closes.
                self._child = subprocess.Popen(command, pass_fds=fds, stdin=subprocess.DEVNULL, start_new_session=True)
            turn = threading.Lock()

            def reply(number: int, verb: str, until: float, arguments: dict[str, Any]) -> None:
                packed = link.pack((number, self._answer(verb, until, arguments)))
                with turn, contextlib.suppress(OSError):
                    ours.sendall(packed)

            with contextlib.suppress(ConnectionError):
                ours.sendall(link.pack((0, self._greeting(server.getsockname()[0]))))
                for number, verb, until, arguments in map(json.loads, questions):
                    if lane := self._lanes.get(link.LANE_OF[verb]):
                        lane.submit(partial(reply, number, verb, until, arguments))
                    else:
                        reply(number, verb, until, arguments)
        self._child.wait()

    def _greeting(self, ip: str) -> snapshot.Json:
        interface = next((each.index for each in self._interfaces() if ip in each.addresses), None)
        settings = self._settings
        title = self._name if self._is_node else f"{self._name} on {socket.gethostname().split('.')[0]}"
        own = {"title": title, "interface": interface, "has_nodes": self._has_nodes}
        return {"token": settings.token, "hosts": settings.hosts, **own}

    def _answer(self, verb: str, until: float, arguments: dict[str, Any]) -> snapshot.Json:
        try:
            if time.monotonic() >= until:
                raise TimeoutError
            return getattr(self._commands, verb)(until, **arguments) or {}
        except BridgeError as error:
            faults = {"errors": error.faults} if isinstance(error, Unfit) else {}
            return {"code": error.http_status, "message": str(error), **faults}
        except TimeoutError:
            return {"code": 503, "message": link.NO_ANSWER}
        except Exception:  # a lane must outlive any one command
            log.exception("%s has failed", verb)
            return {"code": 500, "message": "that has failed; the log says why"}
