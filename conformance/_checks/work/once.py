"""Experiments in which an event must end up having done just what one clean delivery does."""

from collections.abc import Callable, Mapping, Sequence

from hookdrill.conformance._experiments import Deliver, Experiment
from hookdrill.conformance._judges import Outcome
from hookdrill.conformance._records import Record
from hookdrill.conformance._results import Advice, Finding, Steps
from hookdrill.conformance._run import SYMPTOMS, Drill, Examination, Trial, Verdict, in_words

FIRST = Deliver("the first delivery", must_get_in=True)
TWICE = "The work is done twice: a second alert, a second charge."


def expect_once(
    r: Drill,
    cases: Mapping[Experiment, str],
    *,
    causes: Mapping[Experiment, str] | None = None,
    more: Sequence[Experiment] = (),
    unless: Callable[[Trial], str] = lambda trial: "",
) -> Steps:
    """Each case comes with the sentence that its finding starts with. `more` plays some again.

    `causes` has those that differ from the check's own, for work that is done too often.
    `unless` gives the reason why a trial shows nothing.
    """

    def explain(trial: Trial) -> Verdict:
        judgement, record = trial.judgement, trial.record
        if (reason := unless(trial)) or judgement.outcome not in SYMPTOMS:
            return reason or None
        doubled = judgement.outcome is Outcome.MORE
        advice = Advice((causes or {}).get(trial.experiment, "") * doubled, "")
        return Finding(
            f"{cases[trial.experiment]} {in_words(judgement, record, r.run.redactor)}",
            r._grade(None),
            "",
            *advice,
            trial.exchanges,
            symptom=SYMPTOMS[judgement.outcome],
            timeline=race_in(record),
        )

    yield from Examination(r, explain).run([*cases, *more])


def race_in(record: Record) -> tuple[str, ...]:
    """A race may not show twice, so its finding lists the answers that it got."""
    statuses = [str(each.status or "no answer") for each in record.deliveries if each.together]
    counted = (f"{statuses.count(each)} got {each}" for each in sorted(set(statuses)))
    return (f"at the same moment: {', '.join(counted)}",) * bool(statuses)
