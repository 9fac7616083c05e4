"""The machine's own clocks, which keep running while freezegun moves everyone else's."""

import sys
import time
from collections.abc import Callable

# freezegun swaps module attributes, also those bound by `from time import …`, but it does not
# look inside a tuple. If it is at work already, it holds the originals.
_freezegun = sys.modules.get("freezegun.api")
_CLOCKS: tuple[Callable[[], float], Callable[[], float]] = (
    getattr(_freezegun, "real_monotonic", time.monotonic),
    getattr(_freezegun, "real_time", time.time),
)


def monotonic() -> float:
    return _CLOCKS[0]()


def wall() -> float:
    return _CLOCKS[1]()
