"""Experiments in which a delivery fails or is killed, and how the provider's retries end."""

from collections.abc import Callable, Iterable, Sequence

from hookdrill.conformance._events import Sample
from hookdrill.conformance._experiments import Deliver, Experiment, Like, Retries
from hookdrill.conformance._judges import Outcome, expiring_claim, kept_in, named
from hookdrill.conformance._records import HANDLER, Write
from hookdrill.conformance._results import Advice, Finding, Level, Symptom, fate, lost_after_2xx
from hookdrill.conformance._run import SYMPTOMS, Drill, Examination, Trial, Verdict, in_words
from hookdrill.conformance._wire import Exchange
from hookdrill.schemas._contract import is_final
from hookdrill.schemas._core import write_span

NO_ROLLBACK = Advice(
    "the failed attempt leaves its work behind, or nothing stops a second run",
    "do the work and record the id in one transaction, so that a failure undoes both",
    "The work, or part of it, is done twice.",
)
HALF_DONE = Advice(
    "the id and a part of the work are committed before the rest",
    "do all the work and record the id in one transaction, so that a failure undoes both",
    "The event stays half done, since its {retry} is taken for a duplicate.",
)
CALLED_TWICE = Advice(
    "the call is made before the commit, and a rollback cannot take it back",
    "send an Idempotency-Key made from {id} with the call",
    "The mail is sent, or the order placed, twice.",
)
MARKED_EARLY = Advice(
    "the id is marked as seen before the work succeeds",
    "record the id in the same transaction as the work",
)
SWALLOWED = Advice(
    "the error is caught and answered with a 2xx, or a queued job is not run again",
    "answer 500 or 503 when the handler fails, or store the event and run it again",
)


class Failures(Examination):
    """An experiment counts only if its fault fired."""

    def __init__(self, r: Drill, explain: Callable[[Trial], Verdict]) -> None:
        super().__init__(r, lambda trial: explain(trial) if _is_disturbed(trial) else None)

    def summary(self, earned: Sequence[Trial]) -> str:
        """Where no attempt got a 2xx, the provider knows that the event is still to be done."""
        if ended := [each for each in earned if not each.record.unacknowledged]:
            return super().summary(ended)
        statuses = sorted({str(x.status or "no answer") for each in earned for x in each.exchanges})
        again = "is retried" if self.r.contract["retry.waits"] else "can be redelivered"
        return f"A failure got {', '.join(statuses)}, so the event {again}."

    def nothing_earned(self) -> str:
        if self.r._writes(Like(self.r.samples.base)) == [HANDLER]:
            return "the fault did not show: does the probe make the handler fail?"
        return "no write of an ordinary event could be made to fail"


def failing(sample: Sample, write: Write, *, redeliver: bool) -> Experiment:
    label = "a delivery that is made to fail"
    label = "a delivery that the crash interrupts" if write.action == "hold" else label
    return Experiment(Like(sample), (Deliver(label, fault=write), Retries(redeliver)))


def with_other_operations(writes: Iterable[Write]) -> list[Write]:
    """A row that is inserted and then updated between two readings shows as an insert alone."""
    seen = list(writes)
    tables = dict.fromkeys(each.table for each in seen if each.table and each.table.kind == "rows")
    others = (Write(table, each) for table in tables for each in ("insert", "update", "delete"))
    return list(dict.fromkeys([*seen, *others]))


def failed_once(trial: Trial, who: str = "The handler") -> str:
    """The sentence that starts a finding."""
    write, status = trial.experiment.faults[0], trial.record.deliveries[0].status
    answer = f"answered {status}" if status else "gave no answer"
    return f"{who} failed once{f', at {write},' if write.table else ''} and {answer}."


def attempts_in(r: Drill, trial: Trial) -> tuple[str, ...]:
    def outcome(attempt: Exchange) -> str:
        if attempt.accepted:
            return "delivered"
        if is_final(r.contract, attempt.status, attempt.headers):
            return "rejected"
        return "exhausted" if attempt is trial.exchanges[-1] else "retryable"

    return tuple(
        f"attempt {each.attempt} at +{write_span(each.offset)}: {each.status or 'no answer'}, "
        f"{outcome(exchange)}"
        for each, exchange in zip(trial.record.deliveries, trial.exchanges, strict=True)
        if r.contract["retry.waits"]
    )


def clean_end(
    r: Drill,
    trial: Trial,
    story: str,
    *,
    lost: Advice,
    half_done: Advice | None = None,
    timeline: tuple[str, ...] = (),
) -> Verdict:
    """The event must have done just what one clean delivery does."""
    judgement, record = trial.judgement, trial.record
    if judgement.outcome not in SYMPTOMS:
        return None
    level: Level = r._grade_loss() if record.deliveries[0].accepted else r._grade(None)
    symptom = SYMPTOMS[judgement.outcome]
    advice = half_done if half_done and symptom is Symptom.HALF_DONE else lost
    advice = advice._replace(consequence=advice.consequence or lost_after_2xx(r.contract))
    if symptom is Symptom.DOUBLED:
        in_calls = all(each.table.kind == "calls" for each in judgement.differences)
        advice, level = CALLED_TWICE if in_calls else NO_ROLLBACK, r._grade(None)
    elif (kept := kept_in(record, trial.control.model)) and _may_still_come(trial):
        proven = record.aged and record.one_clock
        story += f" The event is stored in {named(kept)}"
        story += ", where it stayed while the clock moved on by a day." if proven else "."
        level = level if proven else "SHOULD"
    if lost is SWALLOWED and symptom is not Symptom.DOUBLED:
        symptom = Symptom.SWALLOWED
    message = f"{story} {in_words(judgement, record, r.run.redactor)}"
    return Finding(message, level, "", *advice, trial.exchanges, symptom=symptom, timeline=timeline)


def stuck(r: Drill, trial: Trial, story: str, advice: Advice) -> Verdict:
    """No retry was accepted."""
    record, last = trial.record, trial.exchanges[-1]
    final = is_final(r.contract, last.status, last.headers)
    claim = expiring_claim(record)
    if claim and not final and (seconds := claim.expires_in or 0) < sum(r.contract["retry.waits"]):
        return (
            f"a claim in {named([claim.table])} blocks the retries for {write_span(seconds)}, and "
            "the store's clock cannot be moved. The provider's retries do outlast it"
        )
    certain = final or (record.real_waits and record.one_clock)
    sent = (
        "with their waits on the receiver's clock" if record.real_waits else "without their waits"
    )
    doubt = "" if certain else " A claim that expires by a clock that was not moved looks the same."
    return Finding(
        f"{story} The retries, sent {sent}, ended with {last.status or 'no answer'}.{doubt}",
        r._grade(None if certain else "SHOULD"),
        "",
        *advice._replace(consequence=fate(r.contract, last.status, last.headers)),
        (trial.exchanges[0], last),
        symptom=Symptom.STUCK,
        timeline=attempts_in(r, trial),
    )


def _may_still_come(trial: Trial) -> bool:
    lags = any(seen.late for seen in trial.control.record.changes)
    return trial.judgement.outcome is Outcome.NOTHING or lags


def _is_disturbed(trial: Trial) -> bool:
    """Whether the fault fired. That of a probe also shows in work that is missing."""
    by_probe = HANDLER in trial.experiment.faults and trial.judgement.outcome is not Outcome.SAME
    return by_probe or any(each.fired or each.killed for each in trial.record.deliveries)
