"""Letting in only the dashboards whose keys are listed."""

import asyncio
import threading
from contextlib import suppress
from pathlib import Path

import zmq
import zmq.auth

STOP_WITHIN_MS = 100


class Guard:
    """Checks each caller's key against the `allowed` folder, on a thread of its own.

    pyzmq's own thread polls through asyncio's default loop, which on Windows cannot watch a socket.

    It must be made before the sockets that it guards, and they closed with it: libzmq lets anyone in without one.
    """

    def __init__(self, context: zmq.Context[zmq.Socket[bytes]], allowed: Path) -> None:
        self._allowed = allowed
        self._admitted: set[bytes] = set()
        self._authenticator = zmq.auth.Authenticator(context)
        self._authenticator.start()
        self._authenticator.configure_curve_callback(credentials_provider=self)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="guard", daemon=True)
        self._thread.start()

    def callback(self, _domain: str, key: bytes) -> bool:
        """Whether a caller's key is listed.

        The folder is read at each call, so a key that is added needs no restart.
        """
        if key not in self._listed():
            return False
        self._admitted.add(key)
        return True

    def has_revoked(self) -> bool:
        """Whether a key that was let in is no longer listed."""
        admitted = self._admitted.copy()  # the thread may add to it
        return bool(admitted and admitted - self._listed())

    def stop(self) -> None:
        """Stop the thread. Callers go unanswered from here on. The context closes the socket."""
        self._stop.set()
        self._thread.join()

    def _listed(self) -> set[bytes]:
        keys = set()
        with suppress(OSError):
            for path in self._allowed.glob("*.key"):
                with suppress(OSError, ValueError):
                    keys.add(zmq.auth.load_certificate(path)[0])
        return keys

    def _run(self) -> None:
        requests, loop = self._authenticator.zap_socket, asyncio.SelectorEventLoop()
        try:
            while not self._stop.is_set():
                if requests.poll(STOP_WITHIN_MS):
                    loop.run_until_complete(self._authenticator.handle_zap_message(requests.recv_multipart()))
        finally:
            loop.close()
