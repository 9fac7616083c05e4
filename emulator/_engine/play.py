"""Playing a provider's retry rule against a receiver, on the caller's thread and without Flask."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import inf
from typing import TYPE_CHECKING

from hookdrill.emulator._core import Settings
from hookdrill.emulator._engine.custom import Custom
from hookdrill.emulator._engine.engine import Engine
from hookdrill.emulator._engine.publishing import publish
from hookdrill.emulator._net import Answer, Target
from hookdrill.emulator._storage import Attempt, Outcome, Subscription
from hookdrill.schemas import Contract, Event

if TYPE_CHECKING:
    import ssl


@dataclass(frozen=True)
class Played:
    """One attempt. `offset` is the virtual seconds since the first."""

    number: int
    offset: float
    outcome: Outcome
    request_headers: dict[str, str]
    answer: Answer


class _Witness(Custom):
    def __init__(
        self, before: Callable[[int, float], None] | None, now: Callable[[], float]
    ) -> None:
        self.played: list[Played] = []
        self._before = before
        self._now = now

    def before_attempt(self, number: int, at: float) -> None:
        if self._before:
            self._before(number, at)

    def signing_time(self) -> float:
        return self._now()

    def after_attempt(self, attempt: Attempt) -> None:
        self.played.append(
            Played(
                attempt.number, attempt.at, attempt.outcome, attempt.request_headers, attempt.answer
            )
        )


def _wall_clock() -> float:
    """Looks `time.time` up at each call, so that it follows a clock that freezegun has moved."""
    return time.time()


def play(
    contract: Contract,
    url: str,
    secret: str,
    event: Event,
    *,
    headers: Mapping[str, str],
    tls: "ssl.SSLContext | None",
    before_attempt: Callable[[int, float], None] | None = None,
    now: Callable[[], float] = _wall_clock,
) -> list[Played]:
    """Deliver exactly this event until it is accepted or the provider gives up.

    `before_attempt` gets each attempt's number and offset before it is signed. What it raises
    ends the play and reaches the caller. `now` is read after it, and gives the Unix time with
    which the attempt is signed.
    """
    Target.parse(url)
    settings = Settings(clock="manual", start=0.0, tls=tls, providers=[contract])
    engine = Engine(settings, threaded=False)
    try:
        sandbox = engine.sandbox()
        provider = sandbox.provider(contract.name)
        provider.custom = witness = _Witness(before_attempt, now)
        subscription = Subscription(
            engine.store.new_key(), "played", url, secret, ["*"], None, 0, 0, headers=dict(headers)
        )
        provider.adopt(subscription)
        publish(provider, [event], None)
        sandbox.advance(0)
        while (due := sandbox.next_due()) < inf:
            sandbox.advance(due - sandbox.clock.now())
        return witness.played
    finally:
        engine.close()
