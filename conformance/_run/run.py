"""What the checks of one run share, and the watch on whether the receiver is still alive."""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from hookdrill.conformance._events import Samples
from hookdrill.conformance._hosting import ChildHost
from hookdrill.conformance._observers import Observers, Watcher
from hookdrill.conformance._results import Finding, Ledger, Symptom, listed
from hookdrill.conformance._run.learnt import Baseline, Learnt
from hookdrill.conformance._run.surroundings import Surroundings
from hookdrill.conformance._run.world import World
from hookdrill.conformance._settings import Redactor, Settings
from hookdrill.conformance._wire import Exchange, Halt, Lanes, Request, Wire
from hookdrill.emulator._core import wall
from hookdrill.schemas import Event
from hookdrill.schemas._signing import delivery_headers, scheme_of

_SUSPECTS = 4  # A crash in a task that starts after the answer lags by a few requests at most.
_MILESTONE = 5  # A queue that works off this many jobs within the patience is seen to move.
_MOST_REVIVALS = 3  # A receiver that goes down more often has told us enough.
_CONTROL_PAUSES = (0, 0.1, 0.5)  # A worker that has crashed may be replaced within a moment.


class Run:
    def __init__(self, settings: Settings, around: Surroundings) -> None:
        self.settings = settings
        self.host = host = around.host
        self.url = host.url
        self.contract = settings.contract
        self.scheme = scheme_of(self.contract)
        self.redactor = Redactor(settings)
        timeout = self.contract["delivery.timeout"]
        self.wire = Wire(host.url, settings.headers, settings.tls, timeout)
        self.lanes = Lanes()
        self.samples = Samples(settings, host.now)
        self.stores = stores = around.stores
        self.output, self.calls = around.output, around.calls
        self.world = World(around, self.samples, self.scheme, settings.secret)
        looking = around.probes, stores, around.output, around.calls
        self.observers = observers = Observers(*filter(None, looking))
        if stores:
            stores.is_ordinary = self.samples.like_base.__contains__
            stores.clock_ahead = lambda: host.now() - wall()
        if isinstance(host, ChildHost):
            host.before_start = self._before_start
            host.after_start = stores.after_start if stores else host.after_start
        self.watcher = Watcher(observers, settings.settle)
        self.learnt = Learnt()
        self.skew = 0.0  # How far the receiver's clock is ahead of ours.
        self.blind = ""  # Why effects cannot be judged although there is a probe.
        self.genuine: list[Exchange] = []  # Single deliveries just as the provider makes them.
        self.timed: list[Exchange] = []  # Those of them that had the receiver to themselves.
        self.controls: list[Exchange] = []
        self.sent = 0
        self.ordinary: list[Event] = []  # Control events, each of which should take effect.
        self.accepted = 0
        self._revivals = 0
        self._baseline: Baseline | None = None
        self._recent: deque[tuple[Ledger, Exchange]] = deque(maxlen=_SUSPECTS)
        self._in_doubt = False  # There was a refusal, and no valid delivery since.

    def _before_start(self) -> None:
        if self.output:
            self.output.end_turns()  # What it prints as it starts goes with no delivery.
        if self.stores:
            self.stores.before_start()

    @property
    def baseline(self) -> Baseline:
        assert self._baseline, "first contact comes before all other checks"
        return self._baseline

    @baseline.setter
    def baseline(self, baseline: Baseline) -> None:
        self._baseline = baseline

    @property
    def has_baseline(self) -> bool:
        return self._baseline is not None

    @property
    def references(self) -> list[str]:
        """The ids of the ordinary events that others are compared with."""
        return [event.id for event in self.learnt.reference_events]

    @property
    def sees_effects(self) -> bool:
        return bool(self.learnt.reference_events) and not self.blind

    def sign(
        self, event: Event, *, secret: str | None = None, age: float = 0, attempt: int = 1
    ) -> Request:
        headers = delivery_headers(
            self.contract,
            event,
            [self.settings.secret if secret is None else secret],
            now=self.host.now() + self.skew - age,
            delivery_id=self.samples.new_delivery_id(),
            attempt=attempt,
        )
        return Request(event, headers, event.body)

    @contextmanager
    def delivering(self, requests: Sequence[Request]) -> Iterator[list[Exchange]]:
        """Send within this block, in the observers' sight, and put the exchanges in the list."""
        self.world.introduce(requests)
        self.observers.before_delivery(requests)
        self.sent += len(requests)
        exchanges: list[Exchange] = []
        yield exchanges
        self.observers.after_delivery(exchanges)

    def deliver(self, label: str, request: Request) -> Exchange:
        """Send, and do nothing else."""
        with self.delivering([request]) as exchanges:
            exchanges.append(self.lanes.call(partial(self.wire.send, label, request)))
        return exchanges[0]

    def deliver_together(self, label: str, requests: Sequence[Request]) -> list[Exchange]:
        with self.delivering(requests) as exchanges:
            exchanges += self.lanes.call(partial(self.wire.send_together, label, requests))
        return exchanges

    def asked_in_vain(self, exchanges: Sequence[Exchange]) -> str:
        """A sentence on the API calls during these exchanges that no route matched."""
        missed = self.calls.unanswered(exchanges) if self.calls else []
        shown = listed([self.redactor.excerpt(call, 120) for call in missed], 3)
        return shown and f"Your receiver asked for {shown}, and got a 404."

    def send(
        self, ledger: Ledger, label: str, what: Event | Request, *, refusal_due: bool = False
    ) -> Exchange:
        request = self.sign(what) if isinstance(what, Event) else what
        exchange = self.deliver(label, request)
        self.record(ledger, exchange)
        if isinstance(what, Event):
            self.genuine.append(exchange)
            if not self.lanes.shared:
                self.timed.append(exchange)
        if refusal_due and (exchange.refused or request._manner.hang_up_after is not None):
            self._in_doubt = True
        elif self._baseline and not exchange.accepted:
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
        """Deliver an ordinary event, or halt. A receiver of ours that is down is restarted."""
        for pause in _CONTROL_PAUSES:
            time.sleep(pause)
            exchange = self.deliver("a valid event", self.sign(self.samples.make()))
            if exchange.accepted:
                self.controls.append(exchange)
                self._in_doubt = False
                self.accepted += 1
                self.watcher.mark(exchange.request.event.id)
                if self.sees_effects:
                    self.ordinary.append(exchange.request.event)
                return exchange
            if self.lanes.width > 1:
                self.lanes.narrow()  # It may only be too busy.
            elif exchange._answer.failure in ("unreachable", "timeout"):
                break
        halt = self._explain_outage(exchange)
        if halt.error or not isinstance(self.host, ChildHost) or self._revivals == _MOST_REVIVALS:
            raise halt
        self._revivals += 1
        self.host.start()
        ledger, culprit = self._recent[-1]
        if ledger.check._needs_secret and self._brings_down(self.host, culprit):
            ledger.findings[-1] = replace(
                ledger.findings[-1],
                message=ledger.findings[-1].message.partition("\n")[0],
                level="SHOULD",
                needs_secret=True,
                blocking=False,
            )
        return self.control()

    def _brings_down(self, host: ChildHost, suspect: Exchange) -> bool:
        """Whether this request does it alone, which clears those that came before it."""
        self.deliver(suspect.label, suspect.request)
        if self.deliver("a valid event", self.sign(self.samples.make())).accepted:
            return False
        host.start()
        return True

    def _explain_outage(self, control: Exchange) -> Halt:
        *earlier, (ledger, culprit) = self._recent
        if control.refused:
            said = self.redactor.answer(control.body)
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
                symptom=Symptom.WENT_DOWN,
            )
        )
        return Halt(f"the receiver went down during {ledger.check.id}")
