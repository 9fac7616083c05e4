"""Every change that we make around freezegun, so that a served app sees one moved clock.

Left alone, freezegun falls short in three ways:

- It tells the real time to code within a few calls of `threading`, which would leave a queue's
  worker behind. Its inspection of the stack is turned off. Locks and queues keep their own real
  clock regardless.
- Its `real_asyncio` starts too late for a loop that is already running: a timer set in between
  would be due in decades. Event loops get the real clock beforehand.
- It misses a clock function that an object holds, as a cachetools cache does. Such objects get one
  that follows.

The first rests on a name that is not freezegun's public interface. Where that name is missing,
freezegun is used as it is, with a warning. The other two need nothing of freezegun.
"""

import gc
import logging
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from types import ModuleType

from hookdrill.emulator._core import monotonic

log = logging.getLogger("hookdrill.emulator")

_INSPECTION_LIMIT = "call_stack_inspection_limit"


@contextmanager
def patched() -> Iterator[None]:
    """Enter before freezing."""
    with _no_stack_inspection(), _event_loops_on_real_time(), _captured_clocks_following():
        yield


def _no_stack_inspection() -> AbstractContextManager[object]:
    from unittest.mock import patch

    import freezegun

    api = getattr(freezegun, "api", None)
    if isinstance(getattr(api, _INSPECTION_LIMIT, None), int):
        return patch.object(api, _INSPECTION_LIMIT, 0)
    log.warning(
        "hookdrill does not know this release of freezegun: code that runs directly on a "
        "thread of its own may still see the real time. freezegun 1.5 is known to work."
    )
    return nullcontext()


@contextmanager
def _event_loops_on_real_time() -> Iterator[None]:
    from asyncio import BaseEventLoop
    from unittest.mock import patch

    usual, kinds = BaseEventLoop.time, [BaseEventLoop]
    with ExitStack() as stack:
        while kinds:
            kind = kinds.pop()
            kinds += kind.__subclasses__()
            # An earlier use of `real_asyncio` leaves a copy of the method on a subclass.
            if vars(kind).get("time") is usual:
                stack.enter_context(patch.object(kind, "time", lambda loop: monotonic()))
        yield


@contextmanager
def _captured_clocks_following() -> Iterator[None]:
    following = {time.monotonic: lambda: time.monotonic(), time.time: lambda: time.time()}
    with ExitStack() as stack:
        for clock, follower in following.items():
            for holder in gc.get_referrers(clock):
                if isinstance(holder, type | ModuleType):
                    continue
                fields = holder if type(holder) is dict else getattr(holder, "__dict__", {})
                if "__name__" in fields or "__module__" in fields:  # A module's or a class's.
                    continue
                for name in [name for name, value in fields.items() if value is clock]:
                    stack.callback(fields.__setitem__, name, clock)
                    fields[name] = follower
        yield
