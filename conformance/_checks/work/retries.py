"""4xx against 5xx: a passing failure, played out under the provider's own retry rule."""

from hookdrill.conformance._checks.work.failures import (
    HALF_DONE,
    SWALLOWED,
    Failures,
    attempts_in,
    clean_end,
    failed_once,
    failing,
    stuck,
    with_other_operations,
)
from hookdrill.conformance._checks.work.once import race_in
from hookdrill.conformance._experiments import AtOnce, Deliver, Experiment, Like
from hookdrill.conformance._results import Advice, Finding, Steps, Symptom, Tries, built_in, fate
from hookdrill.conformance._run import Drill, Trial, Verdict
from hookdrill.schemas._contract import is_final

_COPIES = 4  # One to fail, and enough others that one arrives while it runs.
_TAKEN_FOR_A_DUPLICATE = Advice(
    "the retry is taken for a duplicate of the failed attempt",
    "answer 500 or 503 when the handler fails, and roll its work back",
)
_BLAMES_THE_SENDER = Advice("every error is answered as the sender's fault", "")
_STUCK = Advice(
    "the failed attempt keeps its claim on the id",
    "release the claim when the handler fails, or make sure that it expires",
)


@built_in(
    "retries/passing-failure",
    "MUST",
    "the status decides whether a failed event comes again",
    cause=_TAKEN_FOR_A_DUPLICATE.cause,
    fix=_TAKEN_FOR_A_DUPLICATE.fix,
    needs=("fault", "effects"),
    rests_on=("retry.final_statuses",),
    tries=Tries.FAILURE,
    shows=(Symptom.SWALLOWED, Symptom.STUCK),
)
def passing_failure(r: Drill) -> Steps:
    """The handler fails once, and the provider's retry rule is played. The end equals that of one
    clean delivery. With `--receiver-db-faults`, each write of a delivery fails in turn."""
    contract = r.contract

    def explain(trial: Trial) -> Verdict:
        first, last = trial.exchanges[0], trial.exchanges[-1]
        story, timeline = failed_once(trial), attempts_in(r, trial)
        r.ledger.timeline = r.ledger.timeline or list(timeline)
        if first.accepted:
            # Right if the receiver has queued the event and tries again by itself.
            return clean_end(r, trial, story, lost=SWALLOWED, timeline=timeline)
        if not contract["retry.waits"]:
            return None
        if is_final(contract, first.status, first.headers):
            advice = _BLAMES_THE_SENDER._replace(
                consequence=fate(contract, first.status, first.headers)
            )
            level, symptom = r._grade(None), Symptom.SWALLOWED
            return Finding(story, level, "", *advice, (first,), symptom=symptom, timeline=timeline)
        if not last.accepted:
            return stuck(r, trial, story, _STUCK)
        story += f" Attempt {len(trial.exchanges)} got {last.status}."
        lost = _TAKEN_FOR_A_DUPLICATE
        return clean_end(r, trial, story, lost=lost, half_done=HALF_DONE, timeline=timeline)

    writes = with_other_operations(r._writes(Like(r.samples.base)))
    yield from Failures(r, explain).run(
        [failing(r.samples.base, w, redeliver=False) for w in writes]
    )


@built_in(
    "retries/failure-in-flight",
    "SHOULD",
    "a 2xx to any copy ends the retries",
    cause="a copy is acknowledged as a duplicate while the first is still running, and may fail",
    fix="make a copy wait for the first, or answer it with 503 until the first has succeeded",
    consequence="When a slow attempt is retried and then fails, the event is lost.",
    needs=("fault", "effects"),
    applies=lambda contract: contract["retry.waits"],
)
def failure_in_flight(r: Drill) -> Steps:
    """Copies of an event arrive at once and the one that is handled fails. If another copy got a
    2xx, the provider is done, so the event must have taken effect."""
    check, cast = r.ledger.check, Like(r.samples.base)

    def explain(trial: Trial) -> Verdict:
        answers = [copy.accepted for copy in trial.exchanges]
        if not any(answers):
            return None
        statuses = ", ".join(sorted(str(copy.status) for copy in trial.exchanges))
        story = f"The handler failed once while {_COPIES} copies got {statuses}."
        lost = SWALLOWED if all(answers) else Advice(check.cause, check.fix, check.consequence)
        return clean_end(r, trial, story, lost=lost, timeline=race_in(trial.record))

    copies = (Deliver(),) * _COPIES
    races = [AtOnce("one of several copies", copies, write) for write in r._writes(cast)[:1]]
    yield from Failures(r, explain).run([Experiment(cast, (race,)) for race in races])
