"""Moving the clock of everything in this process, and so of a receiver that is served in it."""

import gc
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from types import ModuleType

from hookdrill.emulator._core import monotonic


@contextmanager
def frozen(at: float, *, tick: bool) -> Iterator[Callable[[float], None]]:
    """Set the clock to the Unix time `at`, and yield a function that sets it again."""
    from asyncio import BaseEventLoop
    from unittest.mock import patch

    from freezegun import api

    def moment(seconds: float) -> datetime:
        return datetime.fromtimestamp(seconds, UTC)

    with (
        # freezegun's own `real_asyncio` starts too late for a loop that is already running: a
        # timer set in between would be due in decades.
        patch.object(BaseEventLoop, "time", lambda loop: monotonic()),
        # freezegun tells the real time to code within a few calls of `threading`, which would
        # leave a queue's worker behind. Locks and queues keep their own real clock regardless.
        patch.object(api, "call_stack_inspection_limit", 0),
        _captured_clocks_following(),
        api.freeze_time(moment(at), ignore=["_pytest"], tick=tick) as clock,
    ):
        yield lambda seconds: clock.move_to(moment(seconds))


@contextmanager
def _captured_clocks_following() -> Iterator[None]:
    """freezegun misses a clock function that an object holds, as a cachetools cache does."""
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
