"""Wording the wrong end of a story, and naming its cause from the record."""

from collections.abc import Iterator
from itertools import groupby

from hookdrill.conformance._checks.work.failures import MARKED_EARLY, SWALLOWED
from hookdrill.conformance._histories import RESTART, History
from hookdrill.conformance._judges import Outcome, StoryControl, ends, told
from hookdrill.conformance._records import Record, Sent
from hookdrill.conformance._results import Advice, Finding, Level, Symptom, Tries, fate
from hookdrill.conformance._run import Drill, Trial
from hookdrill.schemas._core import printable
from hookdrill.schemas._generation import Story, generator_of

_BY_ORDER = "{ordering}"
_OLD_STATE = "Old state comes back, or new state never does: what has ended stays in force."
_OVERWRITES = Advice("each event overwrites the object's state, whatever its time", _BY_ORDER)
_NO_TOMBSTONE = Advice(
    "a deletion leaves no trace, so an older event creates the object again",
    "keep a row that says that the object is deleted, and since when",
)
_UNKNOWN_OBJECT = Advice(
    "an event about an object that is not known yet is dropped",
    "create the object from whichever event comes first, or answer 503 until it is known",
)
_REFUSES_EARLY = Advice(
    "an event that comes out of turn is refused, and never accepted later",
    "acknowledge an event that is too late, and create the object from one that is too early",
)
_REFUSES = Advice("", "handle the event, or answer a status that is retried")
_STRICTLY_LATER = Advice(
    "an event is skipped unless its time, to the second, is later than the stored one", _BY_ORDER
)
_WHOLE_SECONDS = Advice("the events' times are compared in whole seconds", _BY_ORDER)
_BY_ARRIVAL = Advice(
    "events of one second are ordered by their arrival",
    "when two events have the same time, read the object from the provider's API",
)
_RACE = Advice(
    "the object is read first and written later, so two events about it race",
    "write it in one conditional upsert on a unique key, or lock its row",
)
_REAPPLIED = Advice("an older event that comes again is applied again", _BY_ORDER)
_FORGOTTEN = Advice(
    "what is known of the order of events is kept in memory",
    "keep the time of the last event in the database, with the object",
)
_SKIPS_OLDER = Advice(
    "an older event is skipped whole, although its work does not depend on the order",
    "skip only its change of state, and do the rest of its work",
)


def finding_of(
    r: Drill, trial: Trial, control: StoryControl, level: Level | None, story: Story
) -> Finding | None:
    history, record, judgement = trial.experiment.history, trial.record, trial.judgement
    assert history
    backwards = history == History(history.story, history.clean.moves[::-1])
    way = "Told backwards" if backwards else f"Told as `{history}`"
    advice, symptom = _advice(record, history, control, story), Symptom.WRONG_STATE
    if record.unacknowledged:
        # An event was refused for good, so the end tells nothing about how order is handled.
        step = min(record.unacknowledged)
        last = [x for x in trial.exchanges if x.request.event.id == record.events[step].id][-1]
        message = f"{way}, {_step(record, step)} ends with {last.status or 'no answer'}."
        advice = _REFUSES if history.races or history.ties else _REFUSES_EARLY
        advice = advice._replace(consequence=fate(r.contract, last.status, last.headers))
        symptom, level = Symptom.TURNED_AWAY, "MUST"
    elif judgement.outcome is Outcome.WRONG_STATE:
        right, wrong = ends(judgement.differences, r.run.redactor)
        runs = groupby(_name(r, event) for event in record.events.values())
        types = ", ".join(_counted(name, len(list(same))) for name, same in runs)
        message = f"Told in order ({types}), the object ends as {right}. {way}, it ends as {wrong}."
        advice = advice._replace(consequence=_OLD_STATE)
    elif judgement.outcome is Outcome.MORE:
        too_much = told(judgement.differences, r.run.redactor, "the story in order")
        message, symptom, level = (
            f"{way}, work is done too often. {too_much}",
            Symptom.DOUBLED,
            "MUST",
        )
        advice = _RACE if history.races and not history.repeats else Advice("", "")
        advice = advice._replace(consequence="The work is done twice.")
    elif judgement.outcome is Outcome.LESS:
        step = judgement.differences[0].step or 0
        message, symptom = f"{way}, {_step(record, step)} never takes effect.", Symptom.LOST
        advice = _SKIPS_OLDER if advice in (_OVERWRITES, _UNKNOWN_OBJECT) else advice
        if any(each.fired and not each.accepted for each in record.attempts(step)):
            advice = MARKED_EARLY
        advice = advice._replace(consequence="The event is acknowledged, and its work is lost.")
        level = "MUST" if level and history.arrives_in_turn(step) else "SHOULD"
    else:
        return None
    if advice.cause == SWALLOWED.cause:
        symptom, level = Symptom.SWALLOWED, r._grade_loss(level)
    return Finding(
        message,
        r._grade(level),
        "",
        *advice,
        trial.exchanges,
        symptom=symptom,
        only_with=Tries.TOO_EARLY if advice.cause == _UNKNOWN_OBJECT.cause else Tries.NOTHING,
        timeline=tuple(_timeline(record, history)),
    )


def _advice(record: Record, history: History, control: StoryControl, story: Story) -> Advice:
    model = control.in_order.model
    wrote = {s.step for s in record.changes if model.is_watched(s.change.table)}
    if any(each.fired and each.accepted and each.step not in wrote for each in record.deliveries):
        return SWALLOWED
    if RESTART in history.moves:
        return _FORGOTTEN
    if history.races:
        return _RACE
    if history.ties and history.moves == history.clean.moves:
        return _STRICTLY_LATER
    if history.ties and not history.fails:
        return _WHOLE_SECONDS if story.ordered_by_time else _BY_ARRIVAL
    if control.ends_deleted:
        return _NO_TOMBSTONE
    if history.repeats:
        return _REAPPLIED
    first, usually = history.arrivals[0], control.steps_with_state
    stateless = not any(
        s.step == first and model.shows_state(s.change.table) and s.change.table in control.state
        for s in record.changes
    )
    early = first != history.steps[0] and first in usually and not history.fails
    return _UNKNOWN_OBJECT if early and stateless else _OVERWRITES


def _timeline(record: Record, history: History) -> Iterator[str]:
    arrived = set()
    for each in record.deliveries:
        how = "again, " if each.step in arrived else ""
        how = "retried, " if each.attempt > 1 else "made to fail, " if each.fired else how
        how = "at once with the others, " if each.together else how
        tie = f" (in the same second as {each.step})" * (each.step in history.ties)
        arrived.add(each.step)
        if each.after_restart:
            yield "the receiver restarts"
        event = record.events[each.step]
        yield f"{each.step + 1}. {event.type}{tie}: {how}{each.status or 'no answer'}"


def _step(record: Record, step: int) -> str:
    return f"step {step + 1} ({record.events[step].type})"


def _counted(name: str, times: int) -> str:
    return {1: name, 2: f"{name} twice"}.get(times, f"{name} {times} times")


def _name(r: Drill, event: Sent) -> str:
    """Where one type has several forms, the form is what tells a story's steps apart."""
    form = event.fields.get(generator_of(r.contract).variants(event.type)[0])
    return f"{event.type} {printable(form)}" if isinstance(form, str) else event.type
