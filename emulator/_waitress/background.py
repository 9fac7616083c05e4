"""A waitress server that another thread can stop.

waitress's own `run` ends only with a signal, so its loop is turned here, one round at a time.
"""

import socket
import threading
import time
from typing import Any
from wsgiref.types import WSGIApplication

from waitress import wasyncore
from waitress.server import create_server

from hookdrill.emulator._core import monotonic
from hookdrill.emulator._waitress.patches import QuickCalls, patch
from hookdrill.schemas import HookdrillError

# waitress times idle connections by `time.time`, which freezegun may move by centuries.
_NEVER = 10**12
# Between looks at whether the last calls have ended: too short to notice in a test's teardown.
_PAUSE = 0.001


class BackgroundServer:
    """Serves from its construction. `options` are waitress's. Only `quick` brings the patches."""

    def __init__(
        self,
        app: WSGIApplication,
        listener: socket.socket,
        *,
        name: str,
        quick: QuickCalls | None = None,
        **options: Any,
    ) -> None:
        self._channels: dict[int, Any] = {}
        self._server: Any = create_server(
            app, self._channels, sockets=[listener], channel_timeout=_NEVER, **options
        )
        self._stopping = False
        self._loop = threading.Thread(target=self._run, name=name, daemon=True)
        self._serve_quick_calls = patch(self._server, self._loop, quick) if quick else None
        self._loop.start()

    def set_thread_count(self, count: int) -> None:
        self._server.task_dispatcher.set_thread_count(count)

    def stop_reading(self) -> None:
        """Take no more requests. Those that are being served go on."""
        self._stopping = True
        self._server.pull_trigger()
        self._loop.join()

    def close(self, seconds: float) -> None:
        """Give the calls that are being served so long to end, and close every connection."""
        # waitress's own `shutdown` keeps its deadline by a clock that may stand still.
        deadline = monotonic() + seconds
        self.set_thread_count(0)
        while self._server.task_dispatcher.threads and monotonic() < deadline:
            time.sleep(_PAUSE)
        self.stop_reading()
        wasyncore.close_all(self._channels)

    def _run(self) -> None:
        while not self._stopping:
            wasyncore.loop(timeout=1, use_poll=True, map=self._channels, count=1)
            if self._serve_quick_calls:
                self._serve_quick_calls()


def listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    both = host == "::" and socket.has_dualstack_ipv6()
    try:
        return socket.create_server((host, port), family=family, dualstack_ipv6=both)
    except (OSError, TypeError, ValueError, OverflowError) as error:
        # `create_server` raises a second error that repeats the address. The first is plainer.
        first = error.__context__
        same = isinstance(first, OSError) and first.errno == getattr(error, "errno", None)
        reason = getattr(first if same else error, "strerror", None) or error
        raise HookdrillError(f"cannot listen on {host}, port {port}: {reason}") from None
