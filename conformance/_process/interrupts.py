"""Letting clean-up run when we are told to end."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any


def interruptible() -> AbstractContextManager[None]:
    """Makes SIGTERM and SIGHUP act as Ctrl-C does. Only the main thread can; others do nothing."""
    return _handling(("SIGTERM", "SIGHUP"), signal.default_int_handler)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Puts those signals and Ctrl-C off until the block has ended."""
    caught: list[int] = []
    with _handling(("SIGINT", "SIGTERM", "SIGHUP"), lambda number, _: caught.append(number)):
        yield
    if caught:
        raise KeyboardInterrupt


@contextmanager
def _handling(names: tuple[str, ...], handler: Callable[[int, Any], Any]) -> Iterator[None]:
    with ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for name in names:
                number = getattr(signal, name, None)
                # An ignored signal stays so, as under nohup. None is a handler that was set
                # outside Python, which could not be put back.
                if number and signal.getsignal(number) not in (signal.SIG_IGN, None):
                    restore.callback(signal.signal, number, signal.signal(number, handler))
        yield
