"""The record of calls, the answers kept for idempotency keys, and the traps for calls."""

import itertools
import threading
from collections import OrderedDict, deque
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from hookdrill.emulator._core import EmulatorError, limits, monotonic
from hookdrill.emulator._standin.answering import Reply
from hookdrill.emulator._standin.credentials import Cleaner
from hookdrill.emulator._standin.request import Request

# Longer than a check needs to act meanwhile, and short enough that a forgotten trap ends.
STALL_SECONDS = 10


@dataclass(frozen=True, kw_only=True)
class Call:
    """One request to a stand-in API, without its credentials.

    `route` is None if nothing matched. `writes` says that a route which changes something
    answered with a success; if the call was `replayed`, an earlier one had that effect already.
    """

    method: str
    path: str
    query: Mapping[str, Any] = field(default_factory=dict)
    body: Any = None
    status: int
    route: str | None = None
    idempotency_key: str | None = None
    replayed: bool = False
    writes: bool = False
    stub: bool = False
    faulted: bool = False
    provider: str | None = None
    at: float = 0
    number: int = 0
    """How many calls came before it."""

    @property
    def effect(self) -> bool:
        """Whether this call changed something: one idempotency key is one effect."""
        return self.writes and not self.replayed


class Trap:
    """Makes one call of a route fail, at once or after a stall of at most `seconds`.

    Until it is disarmed, the calls that follow within `outage` seconds fail too.
    """

    def __init__(self, route: str, seconds: float, outage: float = 0) -> None:
        self.route, self.seconds, self._outage = route, seconds, outage
        self._sprung_at: float | None = None
        self._disarmed = threading.Event()

    def sprung(self) -> bool:
        """Whether a call has met it. A stalled call counts from the moment that it arrives."""
        return self._sprung_at is not None

    def disarm(self) -> None:
        """Let a stalled call have its 503 now. If none has come, none will meet the trap."""
        self._disarmed.set()

    @property
    def waiting(self) -> bool:
        over = self._sprung_at is not None and monotonic() >= self._sprung_at + self._outage
        return not (over or self._disarmed.is_set())

    def _stall(self) -> None:
        self._disarmed.wait(self.seconds)
        if not self.waiting:
            self.disarm()


class Desk:
    """Where every call passes. It keeps the last `most` calls and keys; None keeps them all."""

    def __init__(self, most: int | None = None) -> None:
        self._lock = threading.Lock()
        self._keyed = threading.Lock()
        self._most = most
        self._calls: deque[tuple[Call, int]] = deque()  # Each with the size of its body.
        self._bytes = 0
        self._answered: OrderedDict[tuple[Any, ...], Reply] = OrderedDict()
        self._traps: list[tuple[str | None, Trap]] = []
        self.count = 0

    def calls(self, since: int = 0) -> list[Call]:
        """The calls after the first `since`, oldest first."""
        with self._lock:
            newest = itertools.islice(reversed(self._calls), max(self.count - since, 0))
            return [call for call, _ in newest][::-1]

    def arm(
        self,
        provider: str,
        route: str,
        action: Literal["fail", "stall"],
        seconds: float = STALL_SECONDS,
        outage: float = 0,
    ) -> Trap:
        trap = Trap(route, seconds if action == "stall" else 0, outage)
        with self._lock:
            self._traps = [each for each in self._traps if not each[1]._disarmed.is_set()]
            if len(self._traps) >= limits.TRAPS:
                raise EmulatorError(f"{limits.TRAPS} faults are waiting for calls already", 409)
            self._traps.append((provider, trap))
        return trap

    def disarm(self, provider: str | None = None) -> None:
        """Disarm one provider's traps, or all."""
        with self._lock:
            for owner, trap in self._traps:
                if provider in (None, owner):
                    trap.disarm()

    def forget_keys(self) -> None:
        with self._keyed:
            self._answered.clear()

    def serve(
        self,
        request: Request,
        call: Call,
        parameters: Mapping[str, str],
        answer: Callable[[], Reply],
        error: Callable[[int, str], Reply],
        stalling: Callable[[], AbstractContextManager[Any]] = nullcontext,
    ) -> Reply:
        """Answer and record. `call` says what is known beforehand; its `writes` is the route's."""
        key = (call.provider, request.method, request.path, call.idempotency_key)
        keyed = call.writes and call.idempotency_key is not None
        cleaner = Cleaner(request, parameters)
        call = replace(
            call,
            path=cleaner.path(request.path),
            query=cleaner.clean(request.query),
            body=cleaner.clean(request.body),
        )
        trap = self._spring(call)
        # Of two calls with one key at the same moment, the second must wait and be the replay.
        with self._keyed if keyed else nullcontext():
            if trap:
                reply = error(503, "hookdrill made this call fail on purpose")
            elif keyed and key in self._answered:
                reply, call = self._answered[key], replace(call, replayed=True)
            else:
                reply = answer()
                if keyed and reply.succeeded:
                    self._remember(key, reply)
            call = replace(call, status=reply.status, writes=call.writes and reply.succeeded)
            self._record(replace(call, faulted=bool(trap)), request.size)
        if trap:
            with stalling():
                trap._stall()
        return reply

    def _spring(self, call: Call) -> Trap | None:
        with self._lock:
            for provider, trap in self._traps:
                if trap.waiting and (provider, trap.route) == (call.provider, call.route):
                    trap._sprung_at = trap._sprung_at or monotonic()
                    return trap
        return None

    def _record(self, call: Call, size: int) -> None:
        with self._lock:
            self._calls.append((replace(call, number=self.count), size))
            self.count += 1
            self._bytes += size
            while self._most and (len(self._calls) > self._most or self._bytes > limits.CALL_BYTES):
                self._bytes -= self._calls.popleft()[1]

    def _remember(self, key: tuple[Any, ...], reply: Reply) -> None:
        self._answered[key] = reply
        if self._most and len(self._answered) > self._most:
            self._answered.popitem(last=False)
