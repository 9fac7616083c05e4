"""What the checks of one run share, and the watch on whether the receiver is still alive."""

import time
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from hookdrill.conformance._hosting import ChildHost
from hookdrill.conformance._judges import work_in
from hookdrill.conformance._player import Player, Schedule, Sender, Surroundings, Take
from hookdrill.conformance._records import Record
from hookdrill.conformance._results import Advice, Finding, Ledger, Symptom, listed
from hookdrill.conformance._run.learnt import Baseline, Learnt
from hookdrill.conformance._settings import Redactor, Settings
from hookdrill.conformance._wire import Exchange, Halt, Request
from hookdrill.schemas import Event

_SUSPECTS = 4  # A crash in a task that starts after the answer lags by a few requests at most.
_MILESTONE = 5  # A queue that works off this many jobs within the patience is seen to move.
_MOST_REVIVALS = 3  # A receiver that goes down more often has told us enough.
_CONTROL_PAUSES = (0, 0.1, 0.5)  # A worker that has crashed may be replaced within a moment.
_CRASHES = Advice(
    "that request meets an uncaught error",
    "catch errors around verifying, parsing and handling, and answer 500 for them",
)
_HANGS = Advice(
    "a call never returns, as when all of a pool's connections wait for one more",
    "find where the requests wait, hold one connection at a time, and give each wait a timeout",
)


class Run:
    def __init__(self, settings: Settings, around: Surroundings) -> None:
        self.settings = settings
        self.contract, self.redactor = settings.contract, Redactor(settings)
        self.host, self.url = around.host, around.host.url
        self.sender = sender = Sender(settings, around)
        self.scheme, self.samples, self.sign = sender.scheme, sender.samples, sender.sign
        self.wire, self.lanes = sender.wire, sender.lanes
        self.observers = around.observers
        self.output, self.calls = self.observers.output, self.observers.calls
        self.schedule = Schedule(settings, sender, self.observers)
        self.schedule.ordinary = self._ordinary_take
        self.player = Player(self.schedule)
        self.learnt = Learnt()
        self.genuine: list[Exchange] = []  # Single deliveries just as the provider makes them.
        self.timed: list[Exchange] = []  # Those of them that had the receiver to themselves.
        self.controls: list[Exchange] = []
        self.ordinary: list[Exchange] = []  # Those of them that should take effect.
        self.lost: list[Exchange] = []  # Those of them that did not.
        self._revivals = 0
        self._baseline: Baseline | None = None
        self._recent: deque[tuple[Ledger, Exchange]] = deque(maxlen=_SUSPECTS)
        self._in_doubt = False  # There was a refusal, and no valid delivery since.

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
    def sees_effects(self) -> bool:
        return self.schedule.sees_effects

    @property
    def blind(self) -> str:
        return self.schedule.blind

    def has_the_usual_work(self, record: Record) -> bool:
        return self.learnt.usual_work.issubset(work_in(record, self.player.model))

    def work_of(self, event: Event, record: Record) -> int:
        """In how many places it shows. What else falls into an ordinary event's time is not its."""
        steps = [step for step, sent in record.events.items() if sent.id == event.id]
        tables = {table for step in steps for table in work_in(record, self.player.model, step)}
        return len(
            tables & self.learnt.usual_work if event.id in self.samples.like_base else tables
        )

    def took_effect(self, event: Event) -> bool:
        """Once any work that is due has been waited for."""
        return bool(self.work_of(event, self.player.record_of(event.id)))

    def deliver(self, label: str, request: Request) -> Exchange:
        """Send, and do nothing else."""
        return self.player.deliver(label, [request])[0]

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
        self.record(ledger, exchange, genuine=isinstance(what, Event))
        if refusal_due and (exchange.refused or request._manner.hang_up_after is not None):
            self._in_doubt = True
        elif self._baseline and not exchange.accepted:
            self.control()
        elif self._needs_a_milestone:
            self.control()  # Among events without effects, this shows that the queue still moves.
        return exchange

    @property
    def _needs_a_milestone(self) -> bool:
        queued = self.schedule.pace.lag and not self.schedule.in_turns
        return bool(queued) and self.sees_effects and self.sender.accepted % _MILESTONE == 0

    def record(self, ledger: Ledger, exchange: Exchange, *, genuine: bool = False) -> None:
        ledger.exchanges.append(exchange)
        self.genuine += [exchange] * genuine
        self.timed += [exchange] * (genuine and not self.lanes.shared)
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
                if self.sees_effects and not self.schedule.holding:
                    self.player.expect(exchange.request.event.id, self.has_the_usual_work)
                    self.ordinary.append(exchange)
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

    def _ordinary_take(self) -> Take | None:
        event = self.control().request.event
        return self.schedule.recorder.takes[event.id] if self.sees_effects else None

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
        hangs = control._answer.failure == "timeout"
        if earlier:
            before = listed([each.label for _, each in reversed(earlier)])
            message += (
                f"\nIf it {'hangs' if hangs else 'crashes'} some time after answering, an earlier "
                f"request may be the cause. The last were: {before}."
            )
        advice = _HANGS if hangs else _CRASHES
        ledger.findings.append(
            Finding(
                message,
                "MUST",
                cause=advice.cause,
                fix=advice.fix,
                consequence="One such request stops every delivery until the receiver restarts.",
                exchanges=(culprit, control),
                blocking=True,
                symptom=Symptom.WENT_DOWN,
            )
        )
        return Halt(f"the receiver went down during {ledger.check.id}")
