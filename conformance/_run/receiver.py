"""The helpers that a check is written with."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, NoReturn

from hookdrill.conformance._experiments import Cast, Like, Twin
from hookdrill.conformance._judges import (
    Outcome,
    flaw_of,
    gap_in,
    judge_work,
    named,
    question,
    state_text,
    work_in,
)
from hookdrill.conformance._options import flag
from hookdrill.conformance._records import HANDLER, Write
from hookdrill.conformance._results import (
    Advice,
    Finding,
    Ledger,
    Level,
    Symptom,
    Tries,
    counted_as_failed,
    fate,
    level_of,
    lost_after_2xx,
    payloads_hint,
)
from hookdrill.conformance._run.outcomes import SYMPTOMS, in_words
from hookdrill.conformance._run.run import Run
from hookdrill.conformance._wire import Exchange, Request, Unverified
from hookdrill.schemas import Contract, Event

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
        run, player = self._run, self._run.player
        cast = Like(run.samples.base) if event.id in run.samples.like_base else Twin(event)

        def judge() -> None:
            control = player.control_now(cast, self._note_control)
            if not control.work:
                self._ledger.unverified = f"a single {event.type} shows no effect"
                return
            player.expect(event.id, lambda r: not judge_work(r, control).outcome.falls_short)
            record = player.record_of(event.id)
            judgement, gap = judge_work(record, control), gap_in(record, run.redactor)
            if judgement.outcome is Outcome.UNCLEAR:
                self._ledger.unverified = question(judgement.differences)
            elif judgement.outcome is Outcome.SAME or (gap and judgement.outcome.falls_short):
                self._ledger.unverified = (
                    self._ledger.unverified or gap or flaw_of(control, run.redactor)
                )
            else:
                message = f"{story} {in_words(judgement, record, run.redactor)}"
                shown, symptom = tuple(self._about(event)), SYMPTOMS[judgement.outcome]
                self._find(Finding(message, self._grade(None), exchanges=shown, symptom=symptom))

        player.expect(event.id, lambda record: bool(work_in(record, player.model)))
        self._when_settled(event, judge)

    def expect_no_effect(self, event: Event, story: str) -> None:
        """After the shared wait, the event must have done nothing."""

        def judge() -> None:
            run = self._run
            if run.took_effect(event):
                self.report(
                    f"{story} It took effect{self._where(event)}.", exchanges=self._about(event)
                )
            else:
                gap = gap_in(run.player.record_of(event.id), run.redactor)
                self._ledger.unverified = self._ledger.unverified or gap or self._usual_flaw()

        self._when_settled(event, judge)

    def effects(self, event: Event) -> int:
        """What the effects probe says now. `yield` first, to let a queue catch up."""
        run = self._run
        run.observers.require("effects")
        if run.player.model.counted:
            return run.observers.probes.count(event.id)
        return run.work_of(event, run.player.glance(event.id))

    def state(self, object_id: str) -> str:
        """What the state probe says now."""
        run = self._run
        run.observers.require("state")
        if run.player.model.stated:
            return run.observers.probes.state(object_id)
        return state_text(run.player.glances(object_id), run.player.model)

    def fail_once(self, event: Event) -> None:
        """Make the handler fail the first time that it meets this event."""
        self._run.observers.require("fault")
        if not (writes := self._writes(Like(self._run.samples.base))):
            self.unverified("no write of an ordinary event was seen that could be made to fail")
        self._run.player.fail_once(event.id, writes[0])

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

    def _when_settled(self, event: Event, judge: Callable[[], None]) -> None:
        def read() -> None:
            self._need_effects()
            judge()

        self._need_effects()
        self._run.player.expect(event.id, None)
        self._ledger.deferred.append(read)

    def _where(self, event: Event) -> str:
        player = self._run.player
        tables = work_in(player.glance(event.id), player.model)
        return "" if player.model.counted else f", in {named(tables)}"

    def _note_control(self, exchange: Exchange) -> None:
        self._run.record(self._ledger, exchange, genuine=True)

    def _usual_flaw(self) -> str:
        """Why no pass can rest on the ordinary event."""
        return flaw_of(self._run.player.control(Like(self._run.samples.base)), self._run.redactor)

    def _writes(self, cast: Cast, step: int | None = None) -> list[Write]:
        """Where events of a cast whose control has been played can be made to fail."""
        observers, player = self._run.observers, self._run.player
        if "fault" in observers.probes:
            return [HANDLER]
        writes = player.control(cast).writes(step) if player.has_control(cast) else []
        return list(filter(observers.can_fail, writes))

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
        if run.sees_effects:
            run.player.expect(event.id, None)
        first = self._find(replace(finding, **{"symptom": symptom, **more}))

        def reword() -> None:
            if run.sees_effects and not unsent and run.took_effect(event):
                done = replace(first, consequence=counted_as_failed(self.contract))
                ledger.findings[ledger.findings.index(first)] = done

        if run.sees_effects:
            ledger.deferred.append(reword)

    def _expect_work(self, exchange: Exchange, level: Level | None) -> None:
        run, event = self._run, exchange.request.event
        if run.sees_effects and event.id in run.samples.like_base:
            run.player.expect(event.id, run.has_the_usual_work)
            self._ledger.deferred.append(lambda: self._judge_work(exchange, level))

    def _judge_work(self, exchange: Exchange, level: Level | None) -> None:
        """Report an accepted event that did nothing."""
        if self._run.sees_effects and not self._run.took_effect(exchange.request.event):
            message = f"{answered(exchange)}, but nothing took effect, for"
            finding = Finding(
                message, self._grade_loss(level), exchange.label, exchanges=(exchange,)
            )
            lost = lost_after_2xx(self.contract)
            self._find(replace(finding, consequence=lost, symptom=Symptom.LOST))

    def _let_in(self, exchange: Exchange, level: Level | None, **more: Any) -> None:
        """Grade an answer other than a 4xx: first by its status, then by what an observer shows."""
        run, ledger, event = self._run, self._ledger, exchange.request.event

        def finding(message: str, grade: Level, symptom: Symptom, advice: Advice) -> Finding:
            made = Finding(message, grade, exchange.label, *advice, (exchange,), symptom=symptom)
            return self._graded(replace(made, **{"tries": Tries.INVALID, **more}))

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
            if run.took_effect(event):
                message = f"{answered(exchange)}, and the event took effect, for"
                ledger.findings[place] = finding(
                    message, self._grade(None), Symptom.LET_IN, _ITS_OWN
                )
            elif exchange.accepted and (event.id in run.samples.like_base or level == "SHOULD"):
                message = f"{answered(exchange)}, though nothing took effect, to"
                harmless = Symptom.ACKNOWLEDGED_FORGERY
                ledger.findings[place] = finding(message, "SHOULD", harmless, _ANSWERS_ALIKE)

        run.player.expect(event.id, None)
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
