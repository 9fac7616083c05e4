"""The helpers that a check is written with."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn

from hookdrill.conformance._observers import Comparison, Outcome
from hookdrill.conformance._options import flag
from hookdrill.conformance._results import (
    Advice,
    Finding,
    Ledger,
    Level,
    Symptom,
    counted_as_failed,
    fate,
    level_of,
    lost_after_2xx,
    payloads_hint,
)
from hookdrill.conformance._run.run import Run
from hookdrill.conformance._wire import Exchange, Request, Unverified
from hookdrill.schemas import Contract, Event
from hookdrill.schemas._core import write_span

_ITS_OWN = Advice("", "")  # The check's own advice holds.
_ERROR_ESCAPES = Advice(
    "an error escapes before the request is refused",
    "treat whatever cannot be parsed or verified as invalid, and answer 400 or 401",
    "A stranger can fill the error log and set off its alerts.",
)
_ANSWERS_ALIKE = Advice(
    "the answer does not depend on verification",
    "verify first, and answer 400 or 401 when that fails",
    "With a wrong secret, every event would be lost unnoticed.",
)
SYMPTOMS = {
    Outcome.NOTHING: Symptom.LOST,
    Outcome.LESS: Symptom.HALF_DONE,
    Outcome.MORE: Symptom.DOUBLED,
}


class Receiver:
    """The receiver under test, as one check sees it.

    A `label` names a request so that it fits after "Answered 500 to".
    """

    def __init__(self, run: Run, ledger: Ledger) -> None:
        self._run = run
        self._ledger = ledger
        self.contract: Contract = run.contract

    def event(
        self, type: str | None = None, *, data: Mapping[str, Any] | None = None, age: float = 0
    ) -> Event:
        """A new event, `age` seconds old. By default, of a type that the receiver acts on."""
        samples = self._run.samples
        sample = samples.of(self.contract.event_type(type).name)[0] if type else None
        return samples.make(sample, at=self._run.host.now() - age if age else None, data=data)

    def sign(self, event: Event, *, secret: str | None = None, age: float = 0) -> Request:
        """The request that the provider would have sent `age` seconds ago."""
        return self._run.sign(event, secret=secret, age=age)

    def send(self, label: str, what: Event | Request) -> Exchange:
        """Send without judging. An event is signed first."""
        return self._run.send(self._ledger, label, what)

    def accepts(self, label: str, what: Event | Request, *, level: Level | None = None) -> bool:
        """Send, and expect a 2xx. An ordinary event must take effect too, if a probe can tell."""
        exchange = self.send(label, what)
        if exchange.accepted:
            self._expect_work(exchange, level)
        else:
            self._turned_away(exchange, level)
        return exchange.accepted

    def refuses(self, label: str, request: Request, *, level: Level | None = None) -> bool:
        """Send, and expect a 4xx. Any other answer is graded by whether the event took effect."""
        exchange = self._run.send(self._ledger, label, request, refusal_due=True)
        if not exchange.refused:
            self._let_in(exchange, level)
        return exchange.refused

    def expect_effect(self, event: Event, story: str) -> None:
        """After the shared wait, the event must have done what one delivery of it does.

        `story` tells what was sent, in a sentence that the finding starts with.
        """
        self._expect_effect(event, story, _ITS_OWN)

    def _expect_effect(self, event: Event, story: str, advice: Advice) -> None:
        """`advice` is for too many effects."""
        self._need_effects()
        references = self._references_for(event)

        def judge(count: int) -> None:
            compared = self._compared(event, references)
            if compared.outcome is Outcome.UNCLEAR:
                self._ledger.unverified = compared.sentence
            elif compared.outcome is not Outcome.SAME and story not in self._ledger.stories_told:
                self._ledger.stories_told.add(story)
                message, shown = f"{story} {self._in_words(compared)}", tuple(self._about(event))
                symptom = SYMPTOMS[compared.outcome]
                finding = Finding(message, self._grade(None), "", *advice, shown, symptom=symptom)
                self._find(finding if symptom is Symptom.DOUBLED else replace(finding, cause=""))

        self._when_settled(event, judge, expected=True)

    def _references_for(self, event: Event) -> list[str]:
        """The ids of like events that came once. They are sent now, unless the run has some."""
        run = self._run
        if event.id in run.samples.like_base:
            return run.references
        twins = [
            run.samples.alike(event) for _ in range(run.observers.of("effects").references_needed)
        ]
        run.lanes.run(partial(self.send, "a like event, delivered once", twin) for twin in twins)
        for twin in twins:
            run.watcher.watch(twin.id, expected=True)
        return [twin.id for twin in twins]

    def _compared(self, event: Event, references: Sequence[str]) -> Comparison:
        watcher = self._run.watcher

        def complete() -> bool:
            watcher.recount(event.id)
            return watcher.compare(event.id, references).outcome is not Outcome.LESS

        if not all(map(watcher.count, references)):
            return Comparison(Outcome.UNCLEAR, f"a single {event.type} shows no effect")
        less = watcher.compare(event.id, references).outcome is Outcome.LESS
        if less and watcher.lag and not self._ledger.findings:
            watcher.wait_until(complete)  # A worker may be about to try the rest again.
        return watcher.compare(event.id, references)

    def expect_no_effect(self, event: Event, story: str) -> None:
        """After the shared wait, the event must have done nothing."""
        self._need_effects()

        def judge(count: int) -> None:
            if count:
                self.report(f"{story} It took effect.", exchanges=self._about(event))

        self._when_settled(event, judge, expected=False)

    def effects(self, event: Event) -> int:
        """What the effects probe says now. `yield` first, to let a queue catch up."""
        return self._run.observers.count(event.id)

    def state(self, object_id: str) -> str:
        """What the state probe says now."""
        return self._run.observers.of("state").state(object_id)

    def fail_once(self, event: Event) -> None:
        """Make the handler fail the first time that it meets this event."""
        self._run.observers.of("fault").fail_once(event.id)

    def report(
        self,
        message: str,
        *,
        level: Level | None = None,
        cause: str = "",
        fix: str = "",
        consequence: str = "",
        exchanges: Iterable[Exchange] | None = None,
    ) -> None:
        """Record a finding and go on. What is left out comes from the check."""
        shown = tuple(self._ledger.exchanges[-3:] if exchanges is None else exchanges)
        symptom = self._ledger.check._finds or Symptom.OTHER
        finding = Finding(message, self._grade(level), "", cause, fix, consequence, shown)
        self._find(replace(finding, symptom=symptom))

    def unverified(self, reason: str) -> NoReturn:
        """End the check because it cannot see what it needs."""
        raise Unverified(reason)

    def _find(self, finding: Finding) -> Finding:
        self._ledger.findings.append(finding := self._graded(finding))
        return finding

    def _graded(self, finding: Finding) -> Finding:
        """What only the secret's holder can cause is never a MUST."""
        check = self._ledger.check
        if finding.needs_secret or (check._needs_secret and not finding.blocking):
            finding = replace(finding, level="SHOULD", needs_secret=True)
        if not finding.cause and finding.symptom in check._causes:
            cause = check._causes[finding.symptom]
            return replace(finding, cause=cause, cause_unknown=not cause)
        unexpected = check._finds is not None and finding.symptom is not check._finds
        return replace(finding, cause_unknown=True) if unexpected else finding

    def _grade(self, level: Level | None) -> Level:
        """A finding can be milder than its check, not graver."""
        return "SHOULD" if level == "SHOULD" else level_of(self._ledger.check, self.contract)

    def _grade_loss(self, level: Level | None = None) -> Level:
        """The level of an event that was acknowledged and then lost."""
        return self._grade("SHOULD" if self.contract["retry.acknowledge_failures"] else level)

    def _about(self, event: Event) -> list[Exchange]:
        return [each for each in self._ledger.exchanges if each.request.event.id == event.id]

    def _need_effects(self) -> None:
        self._run.observers.require("effects")
        if self._run.blind:
            self.unverified(self._run.blind)

    def _when_settled(self, event: Event, judge: Callable[[int], None], *, expected: bool) -> None:
        def read() -> None:
            self._need_effects()
            judge(self._run.watcher.count(event.id))

        self._run.watcher.watch(event.id, expected=expected)
        self._ledger.deferred.append(read)

    def _never(self) -> str:
        return f"The event never took effect (waited {write_span(self._run.watcher.patience)})."

    def _in_words(self, compared: Comparison) -> str:
        return self._never() if compared.outcome is Outcome.NOTHING else compared.sentence

    def _turned_away(self, exchange: Exchange, level: Level | None, **more: Any) -> None:
        """Report a failing answer to a valid delivery. `more` sets fields of the finding."""
        run, event, ledger = self._run, exchange.request.event, self._ledger
        generated = exchange.status in (404, 409, 422) and not run.settings.payloads
        # What the provider never sends to this receiver is neither retried nor mended by a payload.
        unsent = more.get("needs_secret", False)
        hinted = generated and event.type != run.samples.base.type and not unsent
        hinted = hinted and not run.samples.is_unknown(event)
        cause, fix = "", f"{ledger.check.fix}. {payloads_hint()}" if hinted else ""
        if exchange.status == 429:
            cause, fix = "a rate limit", "exempt the provider from it, or answer 503 instead of 429"
        as_forged = exchange.refused and exchange._is_like(run.baseline.forgery)
        lost = fate(self.contract, exchange.status, exchange.headers)
        if unsent:
            lost = f"{self.contract.title} sends this type only once you subscribe to it."
        symptom = Symptom.SIGNATURE_REFUSED if as_forged else Symptom.TURNED_AWAY
        message, shown = f"{answered(exchange)} to", (exchange,)
        finding = Finding(message, self._grade(level), exchange.label, cause, fix, lost, shown)
        first = self._find(replace(finding, **{"symptom": symptom, **more}))

        def reword() -> None:
            if run.sees_effects and run.watcher.count(event.id) and not unsent:
                done = replace(first, consequence=counted_as_failed(self.contract))
                ledger.findings[ledger.findings.index(first)] = done

        if run.sees_effects:
            run.watcher.watch(event.id, expected=False)
            ledger.deferred.append(reword)

    def _expect_work(self, exchange: Exchange, level: Level | None) -> None:
        run, event = self._run, exchange.request.event
        if not run.sees_effects or event.id not in run.samples.like_base:
            return

        def judge() -> None:
            if run.sees_effects and not run.watcher.count(event.id):
                self._find(
                    Finding(
                        f"{answered(exchange)}, but nothing took effect, for",
                        self._grade_loss(level),
                        exchange.label,
                        consequence=lost_after_2xx(self.contract),
                        exchanges=(exchange,),
                        symptom=Symptom.LOST,
                    )
                )

        run.watcher.await_effect(event.id)
        self._ledger.deferred.append(judge)

    def _let_in(self, exchange: Exchange, level: Level | None, **more: Any) -> None:
        """Grade an answer other than a 4xx: first by its status, then by what an observer shows."""
        run, ledger, event = self._run, self._ledger, exchange.request.event

        def finding(message: str, grade: Level, symptom: Symptom, advice: Advice) -> Finding:
            made = Finding(message, grade, exchange.label, *advice, (exchange,), symptom=symptom)
            return self._graded(replace(made, **more))

        if exchange.accepted:
            first = finding(
                f"{answered(exchange)} to", self._grade(level), Symptom.LET_IN, _ITS_OWN
            )
            first = self._in_doubt(first, exchange)
        else:
            message = f"{answered(exchange)}, where a 4xx belongs, to"
            first = finding(message, "SHOULD", Symptom.ERROR_FOR_FORGERY, _ERROR_ESCAPES)
            if first.needs_secret:
                first = replace(
                    first, consequence="A delivery that is invalid looks like an outage."
                )
        ledger.findings.append(first)
        if not run.sees_effects:
            return

        def regrade() -> None:
            if not run.sees_effects:
                return
            place = ledger.findings.index(first)
            if run.watcher.count(event.id):
                message = f"{answered(exchange)}, and the event took effect, for"
                ledger.findings[place] = finding(
                    message, self._grade(None), Symptom.LET_IN, _ITS_OWN
                )
            elif exchange.accepted and (event.id in run.samples.like_base or level == "SHOULD"):
                message = f"{answered(exchange)}, though nothing took effect, to"
                harmless = Symptom.ACKNOWLEDGED_FORGERY
                ledger.findings[place] = finding(message, "SHOULD", harmless, _ANSWERS_ALIKE)

        run.watcher.watch(event.id, expected=False)
        ledger.deferred.append(regrade)

    def _in_doubt(self, finding: Finding, exchange: Exchange) -> Finding:
        """A 2xx alone does not show that a forgery was acted on: it may have been dropped."""
        run, check = self._run, self._ledger.check
        refuses_openly = run.has_baseline and run.baseline.forgery.refused
        if not check._built_in or (check.topic != "signature" and refuses_openly):
            return finding
        alike = not run.has_baseline or exchange._is_like(run.baseline.valid)
        seen = "That is what a valid event gets." if alike else "A valid event gets another answer."
        tell = f" {flag('db')} or {flag('effects')} would tell the two apart."
        tell *= not run.sees_effects
        return replace(
            finding,
            level=finding.level if alike else "SHOULD",
            consequence=(
                f"{seen * run.has_baseline} Either the request was acted on, so that events can be "
                f"made up or replayed, or it was dropped behind a 2xx.{tell}"
            ).strip(),
            cause=f"if it was acted on, {check.cause}",
        )


def answered(exchange: Exchange) -> str:
    if exchange.status is None:
        return f"Gave no answer ({exchange._answer.error})"
    return f"Answered {exchange.status}"
