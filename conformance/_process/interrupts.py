"""Letting clean-up run when we are told to end."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager


@contextmanager
def interruptible() -> Iterator[None]:
    """Makes SIGTERM and SIGHUP act as Ctrl-C does. Only the main thread can; others do nothing."""
    with ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for name in ("SIGTERM", "SIGHUP"):
                number = getattr(signal, name, None)
                # An ignored signal stays so, as under nohup. None is a handler that was set
                # outside Python, which could not be put back.
                if number and signal.getsignal(number) not in (signal.SIG_IGN, None):
                    before = signal.signal(number, signal.default_int_handler)
                    restore.callback(signal.signal, number, before)
        yield
