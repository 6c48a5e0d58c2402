"""Stands in for a Wi-Fi access point: holds the datagrams that come to a port, and passes them on in bunches."""

import contextlib
import threading
import time

EVERY_S = 0.1024


@contextlib.contextmanager
def relay(host, port, to_ip):
    """On a host in a namespace."""
    stopping = threading.Event()

    def run(sock):
        while not stopping.wait(EVERY_S - time.monotonic() % EVERY_S):
            with contextlib.suppress(BlockingIOError):
                while True:
                    sock.sendto(sock.recv(2048), (to_ip, port))

    with host.socket(port) as sock:
        sock.setblocking(False)
        thread = threading.Thread(target=run, args=[sock])
        thread.start()
        try:
            yield
        finally:
            stopping.set()
            thread.join()
