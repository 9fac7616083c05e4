"""What the checks of one run share, and the watch on whether the receiver is still alive."""

import time
from collections import deque
from collections.abc import Mapping
from typing import Any

from hookdrill.conformance._events import Samples
from hookdrill.conformance._observers import Function, Probes, Watcher
from hookdrill.conformance._results import Finding, Ledger, listed
from hookdrill.conformance._settings import Redactor, Settings
from hookdrill.conformance._wire import Exchange, Halt, Request, Wire
from hookdrill.schemas import Event
from hookdrill.schemas._signing import delivery_headers, scheme_of

_SUSPECTS = 4
_MILESTONE = 5


class Run:
    def __init__(self, settings: Settings, url: str, functions: Mapping[str, Function]) -> None:
        self.settings = settings
        self.url = url
        self.contract = settings.contract
        self.scheme = scheme_of(self.contract)
        self.redactor = Redactor(settings)
        self.wire = Wire(url, settings.headers, settings.tls, self.contract["delivery.timeout"])
        self.samples = Samples(settings)
        self.probes = Probes(settings, url, functions, self.redactor)
        self.watcher = Watcher(self.probes, settings.settle)
        self.memo: dict[str, Any] = {}  # What one check learns for the others.
        self.skew = 0.0  # How far the receiver's clock is ahead of ours.
        self.proven = False  # A valid delivery has been accepted.
        self.blind = ""  # Why effects cannot be judged although there is a probe.
        self.yardsticks: list[Event] = []  # Events delivered once, to compare others with.
        self.one_delivery = range(0)  # The counts that those gave.
        self.genuine: list[Exchange] = []  # Single deliveries just as the provider makes them.
        self.ordinary: list[Event] = []  # Control events, each of which should take effect.
        self.accepted = 0
        self._recent: deque[tuple[Ledger, Exchange]] = deque(maxlen=_SUSPECTS)
        self._in_doubt = False  # There was a refusal, and no valid delivery since.

    @property
    def sees_effects(self) -> bool:
        return bool(self.yardsticks) and not self.blind

    def sign(
        self, event: Event, *, secret: str | None = None, age: float = 0, attempt: int = 1
    ) -> Request:
        headers = delivery_headers(
            self.contract,
            event,
            [self.settings.secret if secret is None else secret],
            now=time.time() + self.skew - age,
            delivery_id=self.samples.new_delivery_id(),
            attempt=attempt,
        )
        return Request(event, headers, event.body)

    def send(
        self, ledger: Ledger, label: str, what: Event | Request, *, refusal_due: bool = False
    ) -> Exchange:
        request = self.sign(what) if isinstance(what, Event) else what
        exchange = self.wire.send(label, request)
        self.record(ledger, exchange)
        if isinstance(what, Event):
            self.genuine.append(exchange)
        if refusal_due and exchange.refused:
            self._in_doubt = True
        elif self.proven and not exchange.accepted:
            self.control()
        elif self.watcher.lag and self.sees_effects and self.accepted % _MILESTONE == 0:
            self.control()  # Among events without effects, this shows that the queue still moves.
        return exchange

    def record(self, ledger: Ledger, exchange: Exchange) -> None:
        ledger.exchanges.append(exchange)
        if exchange.accepted:
            self.accepted += 1
            self.watcher.mark(exchange.request.event.id)
        # A request that could not even connect cannot have done the damage.
        if exchange._answer.failure != "unreachable" or not self._recent:
            self._recent.append((ledger, exchange))

    def confirm(self) -> None:
        """A refusal proves nothing if a valid event is refused as well."""
        if self._in_doubt:
            self.control()

    def control(self) -> Exchange:
        """Deliver an ordinary event, or halt the run because that is no longer possible."""
        for pause in (0, 0.1, 0.5):
            time.sleep(pause)
            exchange = self.wire.send("a valid event", self.sign(self.samples.make()))
            if exchange.accepted:
                self._in_doubt = False
                self.accepted += 1
                self.watcher.mark(exchange.request.event.id)
                if self.sees_effects:
                    self.ordinary.append(exchange.request.event)
                return exchange
            if exchange._answer.failure in ("unreachable", "timeout"):
                break
        raise self._obituary(exchange)

    def _obituary(self, control: Exchange) -> Halt:
        *earlier, (ledger, culprit) = self._recent
        if control.refused:
            said = self.redactor.quoted(control.body)
            return Halt(
                "the receiver stopped accepting valid deliveries",
                error=f"after {culprit.label} ({ledger.check.id}) the receiver answers valid "
                f"deliveries with {control.status} {said}. If it locks out a sender, lift that "
                "for this run",
            )
        since = f"get {control.status}" if control.status else f"fail ({control._answer.error})"
        message = f"The receiver went down after {culprit.label}: valid deliveries now {since}."
        if earlier:
            before = listed([each.label for _, each in reversed(earlier)])
            message += (
                "\nIf it crashes some time after answering, an earlier request may be the cause. "
                f"The last were: {before}."
            )
        ledger.findings.append(
            Finding(
                message,
                "MUST",
                cause="that request meets an uncaught error, or a call that never returns",
                fix="catch errors around verifying, parsing and handling, and answer with a status",
                consequence="One such request stops every delivery until the receiver restarts.",
                exchanges=(culprit, control),
                blocking=True,
            )
        )
        return Halt(f"the receiver went down during {ledger.check.id}")
