"""Moving the clock of everything in this process, and so of a receiver that is served in it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

from hookdrill.emulator._inprocess.freezegun_patches import patched


@contextmanager
def frozen(at: float, *, tick: bool) -> Iterator[Callable[[float], None]]:
    """Set the clock to the Unix time `at`, and yield a function that sets it again."""
    from freezegun import freeze_time

    def moment(seconds: float) -> datetime:
        return datetime.fromtimestamp(seconds, UTC)

    with patched(), freeze_time(moment(at), ignore=["_pytest"], tick=tick) as clock:
        yield lambda seconds: clock.move_to(moment(seconds))
