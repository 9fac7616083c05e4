"""Moving the clock of everything in this process, and so of a receiver that is served in it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

from hookdrill.emulator._realtime import monotonic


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
        api.freeze_time(moment(at), ignore=["_pytest"], tick=tick) as clock,
    ):
        yield lambda seconds: clock.move_to(moment(seconds))
