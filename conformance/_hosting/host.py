"""A receiver that somebody else runs, and the questions that any host answers."""

import time
from contextlib import AbstractContextManager
from typing import Protocol

from hookdrill.conformance._options import flag
from hookdrill.conformance._wire import Unverified

API_VARIABLE = "HOOKDRILL_API_URL"


class Clock(Protocol):
    """The receiver's clock, while it is ours to move."""

    def advance(self, seconds: float) -> None: ...


class Host:
    def __init__(self, url: str) -> None:
        self.url = url
        # Why the receiver's clock cannot be moved; empty if it can, as far as is known.
        self.clock_problem = f"needs {flag('start')} or {flag('app')}, to move the clock"
        self.ahead = 0.0  # How far the receiver's clock has been moved from this process's.

    def now(self) -> float:
        """The time that the receiver should be reading."""
        return time.time() + self.ahead

    def moving_clock(self) -> AbstractContextManager[Clock]:
        """The clock runs, and can be put forward. Afterwards it tells the real time again."""
        raise Unverified(self.clock_problem)

    def stopped_clock(self) -> AbstractContextManager[None]:
        """The clock stands at a whole second."""
        raise Unverified(self.clock_problem)
