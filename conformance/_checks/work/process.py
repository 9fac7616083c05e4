"""The life of the process: restarts, crashes, a second instance, a missing secret, its log."""

from dataclasses import replace

from hookdrill.conformance._checks.trust.signature import signed_with_placeholders
from hookdrill.conformance._checks.work.failures import (
    HALF_DONE,
    Failures,
    clean_end,
    failing,
    stuck,
)
from hookdrill.conformance._checks.work.once import FIRST, TWICE, expect_once
from hookdrill.conformance._experiments import (
    AtOnce,
    Deliver,
    Experiment,
    How,
    Like,
    Restart,
    Retries,
    Wait,
)
from hookdrill.conformance._judges import work_in
from hookdrill.conformance._options import flag
from hookdrill.conformance._results import (
    Advice,
    Finding,
    Stage,
    Steps,
    Symptom,
    Tries,
    built_in,
    lost_after_2xx,
    worded,
)
from hookdrill.conformance._run import Drill, Trial, Verdict, answered
from hookdrill.conformance._wire import Exchange, Request

_SHARED_IDS = "keep seen ids in the database, under a unique constraint"
_IN_MEMORY = Advice(
    "the answer goes out first, and the work waits in memory",
    "store the event before answering, and let a worker run it until it succeeds, also after a "
    "restart",
)
_CLAIMED = Advice(
    "the id is committed before the work, and freed only when an exception is caught",
    "record the id in the same transaction as the work, or let the claim expire",
)
_UNSIGNED = "a delivery without a signature"
_RACES, _COPIES = 4, 6  # Fewer than within one instance, whose lock no longer narrows the gap.
_MOST_ERRORS, _MOST_SUSPECTS = 5, 8  # Each is confirmed by a delivery and a wait of its own.
_LOGGING_SECONDS = 0.1  # A thread's error must be out before the next suspect is sent.
_OVERTAKEN_BY = 4  # A thread that fails after the answer logs it about so many deliveries later.


@built_in(
    "process/logged-errors",
    "SHOULD",
    "a 2xx says that the event was handled",
    cause="the error is caught and logged, or happens after the answer is out",
    fix="mend the error, and answer 500 or 503 when the handler fails",
    needs=("process",),
    stage=Stage.LOG,
)
def logged_errors(r: Drill) -> Steps:
    """The receiver logs no error for a valid event that it acknowledges. An error counts only if
    it comes again for a like event that is sent alone."""
    output = r.run.output
    assert output
    r.send("a valid event", r.event())
    yield None
    suspects: dict[str, list[Exchange]] = {}
    accepted = [each for each in r.run.genuine if each.accepted]
    for exchange in accepted:
        for error in output.errors([exchange]):
            suspects.setdefault(error, []).append(exchange)
    beside = {error: len(exchanges) for error, exchanges in suspects.items()}
    for exchange in accepted:
        for error in output.errors(output.accepted_after(exchange, _OVERTAKEN_BY)):
            suspects.setdefault(error, []).append(exchange)
    for error, exchanges in list(suspects.items())[:_MOST_ERRORS]:
        # Where deliveries overlapped, the error may be a neighbour's.
        for suspect in list({each.label: each for each in exchanges}.values())[:_MOST_SUSPECTS]:
            again = r.send(suspect.label, r.samples.alike(suspect.request.event))
            r.run.schedule.pace.until(lambda: error in output.errors_since(again), _LOGGING_SECONDS)  # noqa: B023
            yield None
            if again.accepted and (line := output.errors_since(again).get(error)):
                logged = r.run.redactor.quoted(line)
                message = f"{answered(again)} to {again.label}, and logged {logged}."
                if beside.get(error, 0) > 1:
                    message += f" That error stands beside {beside[error]} valid events."
                advice = Advice("", "", lost_after_2xx(r.contract))
                shown, level = (again, suspect), r._grade(None)
                r._find(
                    Finding(message, level, "", *advice, shown, symptom=Symptom.LOGGED, error=line)
                )
                break
    r.note("No error in the receiver's output goes with a valid event that got a 2xx.")


@built_in(
    "process/restart",
    "MUST",
    "a {retry} can come after a deployment",
    cause="seen ids are kept in memory",
    fix=_SHARED_IDS,
    consequence=TWICE,
    finds=Symptom.DOUBLED,
    needs=("process", "effects"),
    stage=Stage.PROCESS,
    tries=Tries.REPEAT | Tries.LATER | Tries.NEW_PROCESS,
    shows=(Symptom.DOUBLED,),
)
def restart(r: Drill) -> Steps:
    """An event is handled, the receiver is restarted, and the event comes again. It takes effect
    once."""
    script = FIRST, Wait(), Restart(), Deliver("a redelivery after a restart", How.RETRY)
    story = "An event was handled, and came again after a restart."
    yield from expect_once(r, {Experiment(Like(r.samples.base), script): story})


@built_in(
    "process/killed-after-answer",
    "MUST",
    "an acknowledged event is never sent again",
    cause=_IN_MEMORY.cause,
    fix=_IN_MEMORY.fix,
    needs=("process", "effects"),
    stage=Stage.PROCESS,
    tries=Tries.AFTER_THE_ANSWER,
    shows=(Symptom.LOST, Symptom.HALF_DONE),
)
def killed_after_answer(r: Drill) -> Steps:
    """The receiver is killed right after its 2xx, and started again. The event takes effect. With
    `--receiver-db-faults` each write is held in turn, so that even a quick thread is caught."""

    def explain(trial: Trial) -> Verdict:
        first, record = trial.record.deliveries[0], trial.record
        if not first.accepted:
            r.note(f"No 2xx is given before {first.fault} is done.")
            return None
        story = f"The receiver was killed just after it had answered {first.status}, and restarted."
        early = replace(record, changes=tuple(seen for seen in record.changes if not seen.late))
        lags = (
            any(seen.late for seen in trial.control.record.changes)
            and not trial.control.model.counted
        )
        if lags and not first.fault and r.run.has_the_usual_work(early):
            return f"the work follows the answer too quickly to kill: needs {flag('db-faults')}"
        return clean_end(r, trial, story, lost=_IN_MEMORY)

    kill = Deliver("a valid event, just before the crash", then_kill=True, must_get_in=True)
    yield from Failures(r, explain).run(_crashes(r) or [Experiment(Like(r.samples.base), (kill,))])


def _crashes(r: Drill) -> list[Experiment]:
    writes = filter(r.run.observers.can_fail, r.run.player.control(Like(r.samples.base)).writes())
    return [
        failing(r.samples.base, replace(each, action="hold"), redeliver=True) for each in writes
    ]


@built_in(
    "process/killed-between-writes",
    "MUST",
    "a crash runs no exception handler",
    cause=_CLAIMED.cause,
    fix=_CLAIMED.fix,
    needs=("process", "triggers", "effects"),
    stage=Stage.PROCESS,
)
def killed_between_writes(r: Drill) -> Steps:
    """The receiver is killed at each write of a delivery in turn, and started again. After the
    provider's retries, the end equals that of one clean delivery."""

    def explain(trial: Trial) -> Verdict:
        first, last = trial.record.deliveries[0], trial.record.deliveries[-1]
        story = f"The receiver was killed at {first.fault}, and restarted."
        if not last.accepted:
            return stuck(r, trial, story, _CLAIMED)
        if first.accepted:
            return clean_end(r, trial, f"{story} It had answered {first.status}.", lost=_IN_MEMORY)
        story += worded(f" The {{retry}} got {last.status}.", r.contract)
        return clean_end(r, trial, story, lost=_CLAIMED, half_done=HALF_DONE)

    yield from Failures(r, explain).run(_crashes(r))


@built_in(
    "process/two-instances",
    "MUST",
    "a {retry} can reach another instance",
    cause="seen ids, or the lock around them, live in one process",
    fix=_SHARED_IDS,
    consequence=TWICE,
    finds=Symptom.DOUBLED,
    needs=("process", "database", "effects"),
    stage=Stage.PROCESS,
)
def two_instances(r: Drill) -> Steps:
    """A second instance runs on the same database. An event that reaches both, in turn or at once,
    takes effect once."""
    cast = Like(r.samples.base)
    there = Deliver(
        "a valid event to the second instance", to_second_instance=True, must_get_in=True
    )
    in_turn = Experiment(
        cast, (there, Wait(), Deliver("a redelivery to the first instance", How.RETRY))
    )
    copies = tuple(Deliver(to_second_instance=bool(n % 2)) for n in range(_COPIES))
    race = AtOnce("a copy to one of two instances", copies), Retries(redeliver=True, most=1)
    cases = {
        in_turn: "An event was handled by a second instance, and came again to the first.",
        Experiment(cast, race): "Copies of one event reached two instances at once.",
    }

    def reached(trial: Trial) -> str:
        record = trial.record
        first = replace(
            record, changes=tuple(seen for seen in record.changes if seen.deliveries == 1)
        )
        idle = trial.experiment is in_turn and not work_in(first, trial.control.model)
        return "an event that is sent to the second instance shows no effect" * idle

    yield from expect_once(r, cases, more=[Experiment(cast, race)] * (_RACES - 1), unless=reached)


@built_in(
    "process/no-secret",
    "MUST",
    "only a signed delivery is genuine, also when a variable was forgotten",
    cause="verification is skipped without a secret, or uses an empty or a default one",
    fix="refuse to start without a secret",
    consequence="After one deployment that lacks the secret, anyone can make up events.",
    finds=Symptom.LET_IN,
    needs=("process",),
    rests_on=("signature.header",),
    stage=Stage.PROCESS,
    tries=Tries.INVALID,
)
def no_secret(r: Drill) -> None:
    """The receiver is started with its secret's variable unset, and then empty. It does not
    start, or it accepts no forgery."""
    run, host, variable = r.run, r.child(), r.contract.secret_variable
    if run.baseline.forgery.accepted:
        r.unverified("any forgery gets a 2xx (see signature/wrong-secret)")
    # Where only the status can be seen, a 2xx that comes with the secret set too says nothing.
    usual = not run.sees_effects and run.deliver(_UNSIGNED, r.with_signature(None)).accepted
    run.schedule.rest()
    try:
        for state, value in (("unset", None), ("empty", "")):
            if not host.starts_with({variable: value}):
                r.note(f"With {variable} {state}, it does not start.")
                continue
            forgeries = {} if usual else {_UNSIGNED: r.with_signature(None)}
            forgeries |= {
                "a delivery signed with another secret": r.forged(),
                **signed_with_placeholders(r),
            }
            for label, request in forgeries.items():
                if let_in := _gets_in(r, label, request):
                    message = f"With {variable} {state}, {answered(let_in).lower()} to {label}."
                    message += " It took effect." * run.sees_effects
                    tries = Tries.NO_SIGNATURE if label == _UNSIGNED else Tries.NOTHING
                    r._find(
                        Finding(
                            message,
                            r._grade(None),
                            exchanges=(let_in,),
                            symptom=Symptom.LET_IN,
                            tries=tries,
                        )
                    )
                    return
            if _gets_in(r, "a valid event", r.sign(r.event())):
                r.unverified(f"the receiver has its secret from elsewhere than {variable}")
            r.note(f"With {variable} {state}, it accepts no forgery.")
    finally:
        host.start()


def _gets_in(r: Drill, label: str, request: Request) -> Exchange | None:
    """By its work where that can be seen, and else by its status."""
    if r.run.sees_effects:
        exchange, worked = r.run.player.takes_effect(label, request)
        return exchange if worked else None
    return exchange if (exchange := r.run.deliver(label, request)).accepted else None
