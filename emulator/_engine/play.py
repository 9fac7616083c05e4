"""Playing a provider's retry rule against a receiver, on the caller's thread and without Flask."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import inf
from typing import TYPE_CHECKING

from hookdrill.emulator._config import Settings
from hookdrill.emulator._engine.engine import Engine
from hookdrill.emulator._engine.publishing import publish
from hookdrill.emulator._engine.services import Hooks, process_time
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


def play(
    contract: Contract,
    url: str,
    secret: str,
    event: Event,
    *,
    headers: Mapping[str, str],
    tls: "ssl.SSLContext | None",
    before_attempt: Callable[[int, float], None] | None = None,
    now: Callable[[], float] = process_time,
) -> list[Played]:
    """Deliver exactly this event until it is accepted or the provider gives up.

    `before_attempt` gets each attempt's number and offset before it is signed. What it raises
    ends the play and reaches the caller. `now` is read after it, and gives the Unix time with
    which the attempt is signed.
    """
    Target.parse(url)
    settings = Settings(clock="manual", start=0.0, tls=tls, providers=[contract])
    attempts: list[Attempt] = []
    hooks = Hooks(before_attempt=before_attempt, signing_time=now, after_attempt=attempts.append)
    engine = Engine(settings, hooks=hooks, threaded=False)
    try:
        sandbox = engine.sandbox()
        provider = sandbox.provider(contract.name)
        subscription = Subscription(
            engine.store.new_key(), "played", url, secret, ["*"], None, 0, 0, headers=dict(headers)
        )
        provider.adopt(subscription)
        publish(provider, [event], None)
        sandbox.advance(0)
        while (due := sandbox.next_due()) < inf:
            sandbox.advance(due - sandbox.clock.now())
        return [Played(a.number, a.at, a.outcome, a.request_headers, a.answer) for a in attempts]
    finally:
        engine.close()
