"""Serving a user's WSGI or ASGI app in this process, on a free loopback port."""

import inspect
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

from hookdrill.emulator._core import monotonic
from hookdrill.schemas import HookdrillError

_START_SECONDS = 60  # A lifespan may run migrations or load a model.
_STOP_SECONDS = 5  # A handler that hangs must not hold up the end of a test for long.
_WSGI_THREADS = 24  # The most simultaneous copies of a delivery are all in the handler at once.


@contextmanager
def hosted(app: Any) -> Iterator[str]:
    """Yield the app's origin. An ASGI app's lifespan runs around it."""
    if not callable(app):
        raise HookdrillError(f"a {type(app).__name__} is not a WSGI or ASGI app")
    asynchronous = inspect.iscoroutinefunction(app) or inspect.iscoroutinefunction(app.__call__)
    with socket.create_server(("127.0.0.1", 0), backlog=128) as listener:
        origin = f"http://127.0.0.1:{listener.getsockname()[1]}"
        serving: AbstractContextManager[None] = (_asgi if asynchronous else _wsgi)(app, listener)
        with serving:
            yield origin


@contextmanager
def _wsgi(app: Any, listener: socket.socket) -> Iterator[None]:
    from hookdrill.emulator._waitress import BackgroundServer

    server = BackgroundServer(app, listener, name="hookdrill-app", threads=_WSGI_THREADS)
    try:
        yield
    finally:
        server.close(_STOP_SECONDS)


@contextmanager
def _asgi(app: Any, listener: socket.socket) -> Iterator[None]:
    import uvicorn

    # The pure-Python loop, whose timers `frozen` keeps real.
    config = uvicorn.Config(
        app,
        interface="asgi3",
        loop="asyncio",
        ws="none",
        log_config=None,
        access_log=False,
        timeout_graceful_shutdown=_STOP_SECONDS,
    )
    server = uvicorn.Server(config)

    def serve() -> None:
        with suppress(SystemExit):
            server.run([listener])

    thread = threading.Thread(target=serve, name="hookdrill-app", daemon=True)
    thread.start()
    try:
        deadline = monotonic() + _START_SECONDS
        while not server.started:
            if not thread.is_alive() or monotonic() > deadline:
                raise HookdrillError("the app's lifespan did not start: see its log")
            time.sleep(0.005)
        yield
    finally:
        server.should_exit = True
        thread.join(2 * _STOP_SECONDS)
