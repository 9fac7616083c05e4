"""One subscription's attempts: signing, sending, judging the answer and recording it."""

import time
from dataclasses import replace
from functools import lru_cache
from math import inf
from typing import Protocol

from hookdrill.emulator._core import monotonic
from hookdrill.emulator._dispatch import Lane, Timeline, after
from hookdrill.emulator._engine.policy import DeliveryPolicy
from hookdrill.emulator._engine.services import Services
from hookdrill.emulator._net import Answer, Target, request_head
from hookdrill.emulator._storage import CHAINS, Attempt, Delivery, Kind, Outcome, Subscription
from hookdrill.schemas import Contract, HookdrillError
from hookdrill.schemas._contract import is_final
from hookdrill.schemas._core import write_span
from hookdrill.schemas._generation import FORM_TYPE, form_body
from hookdrill.schemas._signing import delivery_headers

# Deliveries read in one query: enough to spread its cost, and little to lose if a turn is cut.
_BATCH = 32
# More than one provider can have subscriptions, so that a busy one parses each URL once.
_target = lru_cache(maxsize=8192)(Target.parse)


class Sender(Protocol):
    """The provider, as its couriers need it. Its contract and secrets may change at any time."""

    key: int
    services: Services
    timeline: Timeline
    contract: Contract
    policy: DeliveryPolicy
    secrets: dict[str, str]

    @property
    def public_only(self) -> bool: ...

    def auto_disable(self, subscription: Subscription, reason: str) -> None: ...


class Courier(Lane):
    """Sends without the lock, so its subscription can be disabled in mid-turn.

    A turn notes `_cancellations` when it reads its batch. If the number has changed since, the
    rest of the batch is dropped, and the attempt that was under way is recorded but not counted.

    An attempt that cannot be stored, as on a full disk, waits in `_unrecorded`. The next turn
    stores it before it sends anything, so that no request is repeated or goes unrecorded.
    """

    def __init__(self, provider: Sender, subscription: Subscription) -> None:
        super().__init__(provider.timeline)
        self.subscription = subscription
        self._provider = provider
        self._services = provider.services
        self._store = provider.services.store
        self._cancellations = 0
        self._unrecorded: tuple[Delivery, list[Attempt], bool] | None = None

    def next_due(self) -> float:
        return self._store.next_due(self._provider.key, self.subscription.id)

    def cancel(self) -> None:
        """Give up all that is pending. An attempt that is under way is still recorded."""
        self._store.cancel(self._provider.key, self.subscription.id)
        self._cancellations += 1
        if self._unrecorded:
            self._unrecorded = (*self._unrecorded[:2], False)
        if self not in self.timeline.working:
            self.due = inf

    def take_turn(self) -> None:
        began, timeline = monotonic(), self.timeline
        with self._store.lock:
            if timeline.closed:
                return
            if self._unrecorded:
                self._record_or_keep(*self._unrecorded)
            cancellations = self._cancellations
            now = timeline.clock.now()
            batch = self._store.due(self._provider.key, self.subscription.id, now, _BATCH)
        for delivery in batch:
            if timeline.closed or cancellations != self._cancellations:
                return
            attempts = self.attempt(delivery)
            last = attempts[-1]
            self.hangs = last.answer.failure == "timeout"
            with self._store.lock:
                if timeline.closed:
                    return
                counts = delivery.kind in CHAINS and cancellations == self._cancellations
                self._record_or_keep(delivery, attempts, counts)
                self._store.trim()
            # A retry that is due at once goes before the rest, however the batch was cut.
            if (last.retry_at or inf) <= now or self._services.dispatcher.should_yield(began):
                return

    def attempt(self, delivery: Delivery) -> list[Attempt]:
        """Send, without the lock. Of simultaneous copies, the last decides what comes next."""
        url = self.subscription.url
        number, at = delivery.attempts + 1, self.timeline.clock.now()
        headers: dict[str, str] = {}
        field = self._provider.contract["delivery.form_field"] if self.subscription.form else ""
        if field:
            form = replace(delivery.event, body=form_body(field, delivery.event.body))
            delivery = delivery._replace(event=form)
        try:
            headers = self._headers(delivery, number, at, as_form=bool(field))
            answers = self._send(url, headers, delivery.event.body, delivery.copies, number)
        except HookdrillError as error:
            answers = [Answer(None, failure="unreachable", error=f"not sent: {error}")]
        answers.sort(key=lambda answer: answer.accepted)
        attempts = []
        for answer in answers:
            kind = delivery.kind if answer is answers[-1] else "duplicate"
            outcome, retry_at = self._judge(answer, kind, number)
            attempts.append(
                Attempt(number, kind, at, outcome, retry_at, url, headers, answer, field)
            )
        return attempts

    def record(self, delivery: Delivery, attempts: list[Attempt], *, counts: bool) -> None:
        store, subscription, last = self._store, self.subscription, attempts[-1]
        place = (self._provider.key, subscription.id, delivery.key)
        counts = counts and bool(subscription.failures or not last.answer.accepted)
        if counts or len(attempts) > 1:
            with store.transaction():
                for attempt in attempts:
                    store.add_attempt(*place, attempt)
                if counts:
                    self._count_failures(last)
        else:
            store.add_attempt(*place, last)

    def _record_or_keep(self, delivery: Delivery, attempts: list[Attempt], counts: bool) -> None:
        before = vars(self.subscription).copy()
        try:
            self.record(delivery, attempts, counts=counts)
        except Exception:
            vars(self.subscription).update(before)
            self._unrecorded = (delivery, attempts, counts)
            raise
        self._unrecorded = None

    def _headers(
        self, delivery: Delivery, number: int, at: float, *, as_form: bool
    ) -> dict[str, str]:
        provider, subscription, event = self._provider, self.subscription, delivery.event
        # A receiver checks this against its own clock, not the virtual one. freezegun moves both.
        signed_at = time.time()
        if delivery.kind == "stale_timestamp":
            # Twice over, so that no small difference between clocks brings it back in.
            signed_at -= 2 * provider.contract["timestamp.tolerance"]
        elif delivery.kind == "bad_signature":
            event = replace(event, body=b"not " + event.body)
        secrets = [subscription.secret]
        if subscription.old_secrets:
            secrets += [secret for secret, end in subscription.old_secrets.items() if at < end]
        headers = delivery_headers(
            provider.contract,
            event,
            secrets,
            now=signed_at,
            delivery_id=delivery.id,
            attempt=number,
        )
        if as_form:
            headers["Content-Type"] = FORM_TYPE
        if own := provider.policy.headers(subscription, provider.secrets):
            taken = {name.lower() for name in own}
            headers = {k: v for k, v in headers.items() if k.lower() not in taken} | dict(own)
        return headers

    def _send(
        self, url: str, headers: dict[str, str], body: bytes, copies: int, number: int
    ) -> list[Answer]:
        provider, pool, target = self._provider, self._services.pool, _target(url)
        request = request_head(target, headers, len(body)) + body
        terms = (target, request, provider.contract["delivery.timeout"], provider.public_only)
        self.waiting_since = monotonic()
        try:
            if copies > 1 and number == 1:
                return pool.send_together(self.timeline, *terms, copies)
            return [pool.send(self.timeline, *terms)]
        finally:
            self.waiting_since = inf

    def _judge(self, answer: Answer, kind: Kind, number: int) -> tuple[Outcome, float | None]:
        if answer.accepted:
            return "delivered", None
        contract = self._provider.contract
        if kind not in CHAINS or is_final(contract, answer.status, answer.headers):
            return "rejected", None
        waits = self._provider.policy.waits(contract, self.subscription)
        if number > len(waits):
            return "exhausted", None
        return "retryable", after(self.timeline.clock.now(), waits[number - 1])

    def _count_failures(self, attempt: Attempt) -> None:
        """Keep the run of failures, and disable the subscription when it is too long."""
        provider, subscription = self._provider, self.subscription
        if attempt.answer.accepted:
            subscription.failures, subscription.failing_since = 0, None
        else:
            subscription.failures += 1
            if subscription.failing_since is None:
                subscription.failing_since = attempt.at
            most = provider.contract["disable.after_failures"]
            longest = provider.contract["disable.after_seconds"]
            if most and subscription.failures >= most:
                provider.auto_disable(subscription, f"{most} failed attempts in a row")
            elif longest and attempt.at >= after(subscription.failing_since, longest):
                provider.auto_disable(subscription, f"{write_span(longest)} of failed attempts")
        self._store.save_subscription(provider.key, subscription)
