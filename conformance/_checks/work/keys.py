"""A new event is not taken for a duplicate of another."""

from collections.abc import Sequence

from hookdrill.conformance._checks.work.stories import tellable
from hookdrill.conformance._experiments import Experiment, Like, Told, in_turn
from hookdrill.conformance._judges import Judgement, Outcome, judge_second, judge_step
from hookdrill.conformance._records import Record
from hookdrill.conformance._results import Finding, Level, Steps, Symptom, Tries, built_in
from hookdrill.conformance._run import Drill, Examination, Trial, Verdict, in_words
from hookdrill.schemas._contract import has_stories

_BY_ID = "key duplicates on the whole of {id}, and on nothing else"


@built_in(
    "effects/same-object",
    "MUST",
    "one object has many events, each with its own id",
    cause="duplicates are keyed on the object's id, not the event's",
    fix=_BY_ID,
    consequence="Only the first event about each object counts: a revocation is dropped.",
    needs=("effects",),
    rests_on=("event.id_field",),
    applies=has_stories,
    tries=Tries.RELATED,
    shows=(Symptom.LOST,),
)
def same_object(r: Drill) -> Steps:
    """Each later event of a story takes effect after the earlier ones, if it does so alone."""
    casts = tellable(r)
    yield from _LaterSteps(r, casts).prepare(casts)
    casts = [cast for cast in casts if not _lacks_a_handler(r, cast)]
    steps = _LaterSteps(r, casts)
    alone = (Told(cast.story, (step,)) for cast in casts for step in cast.steps[1:])
    yield from steps.prepare(alone, once=True)
    # Nothing goes wrong in these experiments, so they are their own controls.
    steps.conclude([r.run.player.last_take_of(cast) for cast in casts])


def _lacks_a_handler(r: Drill, cast: Told) -> bool:
    refused = [each for each in r.run.player.all_exchanges_of(cast) if not each.accepted]
    return bool(refused) and all(map(r.may_be_unsubscribed, refused))


class _LaterSteps(Examination):
    def __init__(self, r: Drill, casts: Sequence[Told]) -> None:
        super().__init__(r, self._explain_loss)
        self._casts = casts

    def judge(self, experiment: Experiment, record: Record) -> Judgement:
        cast, control = experiment.cast, self.player.control
        assert isinstance(cast, Told)
        stories = [control(each) for each in self._casts]
        judgements = [
            judge_step(record, step, control(Told(cast.story, (step,))), stories)
            for step in cast.steps[1:]
        ]
        return min(judgements, key=lambda each: (each.outcome is Outcome.SAME, not each.telling))

    def summary(self, earned: Sequence[Trial]) -> str:
        return "Later events about an object took effect too."

    def nothing_earned(self) -> str:
        return "the receiver acts on no later step of this provider's stories"

    def _explain_loss(self, trial: Trial) -> Verdict:
        """What the dropped event shares with an earlier one shows what duplicates are keyed on."""
        if trial.judgement.outcome is Outcome.SAME:
            return None
        r, cast, step = self.r, trial.experiment.cast, trial.judgement.differences[0].step or 0
        assert isinstance(cast, Told)
        event, *earlier = (trial.record.events[each] for each in cast.steps[::-1] if each <= step)
        under = r.data_path("")
        same_type = [each for each in (event, *earlier) if each.type == event.type]
        data = [{p: v for p, v in each.fields.items() if p.startswith(under)} for each in same_type]
        cause = ""
        if under and data[0] in data[1:]:
            cause = "duplicates are keyed on the event's data, or on the object and the type"
        elif all(each.subject != event.subject for each in earlier):
            cause = "duplicates are keyed on the owner, which two objects share"
        elif same_type[1:]:
            cause = "duplicates are keyed on the object and the type, not on the event's id"
        # A handler may act only on a change of status, which a repeated type need not bring.
        adds_up = r.samples.story(cast.story, event.at).adds_up
        level: Level = "SHOULD" if earlier[0].type == event.type and not adds_up else "MUST"
        message = f"{event.type} followed {earlier[0].type} in the story {cast.story}."
        message += f" {in_words(trial.judgement, trial.record, r.run.redactor)}"
        shown = tuple(each for each in trial.exchanges if each.request.event.id == event.id)
        return Finding(message, r._grade(level), "", cause, exchanges=shown, symptom=Symptom.LOST)


@built_in(
    "effects/similar-ids",
    "SHOULD",
    "ids may differ in a single character",
    cause="the id is cut short, or turned into a number, before it is stored",
    fix=_BY_ID,
    consequence="Now and then a new event is taken for a duplicate and dropped.",
    needs=("effects",),
)
def similar_ids(r: Drill) -> Steps:
    """Two events whose ids differ only in the last character both take effect."""
    cast, second = Like(r.samples.base, 2, similar_ids=True), _SecondEvent(r)
    yield from second.prepare([cast])
    if judge_second(r.run.player.control(cast).record, r.run.player.control(cast)).telling:
        yield from second.run([Experiment(cast, in_turn(cast.steps))])
        return
    # The first event leaves the second nothing to do, and no id is stored: rewind in between.
    first, similar = (each.event for each in cast.draw(r.samples, 0).values())
    r.first_delivery(first)
    r.accepts("an event whose id differs from an earlier one in its last character", similar)
    r.ledger.unverified = r._usual_flaw()


class _SecondEvent(Examination):
    def __init__(self, r: Drill) -> None:
        super().__init__(r, self._explain_loss)

    def judge(self, experiment: Experiment, record: Record) -> Judgement:
        return judge_second(record, self.player.control(experiment.cast))

    def summary(self, earned: Sequence[Trial]) -> str:
        return "The second of two events with similar ids was handled like any other."

    def _explain_loss(self, trial: Trial) -> Verdict:
        if trial.judgement.outcome is Outcome.SAME:
            return None
        message = "An event's id differed from an earlier one only in its last character."
        message += f" {in_words(trial.judgement, trial.record, self.r.run.redactor)}"
        return Finding(
            message, self.r._grade(None), exchanges=trial.exchanges, symptom=Symptom.LOST
        )
