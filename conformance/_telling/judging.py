"""Holding the end of a telling against that of a clean one, and naming the cause."""

from collections import Counter
from dataclasses import dataclass
from itertools import combinations, groupby, takewhile
from operator import eq

from hookdrill.conformance._events import Telling
from hookdrill.conformance._histories import RESTART, History
from hookdrill.conformance._results import Advice, Level, Symptom, fate
from hookdrill.conformance._run import Drill
from hookdrill.schemas import Event
from hookdrill.schemas._api import tells_state
from hookdrill.schemas._core import leaves, lookup, printable
from hookdrill.schemas._generation import generator_of

_BY_ORDER = "{ordering}"
_OLD_STATE = "Old state comes back, or new state never does: a revoked consent stays granted."
OVERWRITES = Advice("each event overwrites the object's state, whatever its time", _BY_ORDER)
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
_MOST_ALIKE = 120  # Of the 160 characters that are quoted.
_ROUNDING = 1e-6  # Shares of a change do not add up exactly.
_SKIPS_OLDER = Advice(
    "an older event is skipped whole, although its work does not depend on the order",
    "skip only its change of state, and do the rest of its work",
)


@dataclass(frozen=True)
class Difference:
    symptom: Symptom
    sentence: str
    advice: Advice
    level: Level


def knowable(r: Drill, telling: Telling) -> Level | None:
    """How gravely a wrong end counts. None if the receiver had no means to get it right."""
    history, story = telling.history, telling.story
    swapped = [(a, b) for a, b in combinations(history.steps, 2) if history.may_overtake(b, a)]
    if history.ties and r.story(history.story).ordered_by_time:
        swapped = [(a, b) for a, b in swapped if set(range(a + 1, b + 1)) <= history.ties]
    if story.ordered_by_time or not swapped:
        return "MUST"
    return "SHOULD" if r.run.calls and tells_state(r.contract, history.story) else None


def state_of(r: Drill, telling: Telling, model: Telling) -> str:
    """The state of its objects, with its own ids and times replaced by the model's."""
    if not r.run.observers.can("state"):
        return ""
    subjects = dict(zip(telling.subjects, model.subjects, strict=True))
    observer = r.run.observers.of("state")
    text = " / ".join(observer.state(own, other) for own, other in subjects.items())
    pairs = dict(subjects)
    for own, other in zip(telling.events.values(), model.events.values(), strict=True):
        theirs = dict(leaves(other.payload))
        pairs[own.id] = other.id
        pairs |= {str(v): str(theirs[p]) for p, v in leaves(own.payload) if theirs.get(p, v) != v}
    for own_text in sorted(pairs, key=len, reverse=True):
        text = text.replace(own_text, pairs[own_text])
    return text


def is_gone(r: Drill, clean: Telling) -> bool:
    """Whether the receiver knew the story's object, and has forgotten it by the end."""
    if clean.first_state == clean.blank_state:
        return False
    observer, subject = r.run.observers.of("state"), clean.subjects[0]
    if not observer.state(subject):
        return True
    end = observer.state(subject, subject)  # Without what outlives it, such as notices.
    return bool(end) and end == observer.state(r.samples.new_id(), subject)


def tallies(r: Drill, telling: Telling) -> dict[int, Counter[str]]:
    """For each step, how much of each kind of repeatable work it did."""
    if not r.run.sees_effects:
        return {}
    observer = r.run.observers.of("effects")
    return {step: observer.tally(event.id) for step, event in telling.events.items()}


def difference(
    r: Drill, telling: Telling, clean: Telling, right: str, usual: dict[int, Counter[str]]
) -> Difference | None:
    """`right` and `usual` are the clean telling's state and tallies."""
    history, events = telling.history, telling.events
    level, got = knowable(r, telling), tallies(r, telling)
    told = _in_words(telling)
    if telling.unacknowledged:
        return _turned_away(r, telling, told)
    if level and (state := state_of(r, telling, clean)) != right:
        quoted = r.run.redactor.quoted
        right, state = _from_the_difference(*(_shown(r, each) for each in (right, state)))
        runs = groupby(_name(r, event) for event in events.values())
        types = ", ".join(_counted(name, len(list(same))) for name, same in runs)
        sentence = (
            f"Told in order ({types}), the object ends as {quoted(right)}. "
            f"Told {told}, it ends as {quoted(state)}."
        )
        advice = _advice(r, telling, clean)._replace(consequence=_OLD_STATE)
        return Difference(Symptom.WRONG_STATE, sentence, advice, level)
    all_work = sum(usual.values(), Counter[str]())
    for work, once in all_work.items():
        if (total := sum(each[work] for each in got.values())) > once + _ROUNDING:
            sentence = f"Told {told}, {work} comes to {total:g}; told in order, to {once:g}."
            advice = _RACE if history.races and not history.repeats else Advice("", "")
            twice = advice._replace(consequence="The work is done twice.")
            return Difference(Symptom.DOUBLED, sentence, twice, "MUST")
    if history.races and sum(got.values(), Counter[str]()) >= all_work:
        return None  # Rows that name only the object cannot be told apart when they come at once.
    for step in got:
        # An event that has been overtaken may rightly be skipped, unless the steps add up.
        # Even then, a receiver that only mirrors the total has lost nothing.
        in_turn = bool(level) and history.arrives_in_turn(step)
        owed = telling.story.adds_up or in_turn
        if owed and usual[step] and not got[step] and not r.effects(events[step]):
            sentence = f"Told {told}, step {step + 1} ({events[step].type}) never takes effect."
            advice = _advice(r, telling, clean)
            if advice is OVERWRITES or advice is _UNKNOWN_OBJECT:
                advice = _SKIPS_OLDER
            lost = advice._replace(consequence="The event is acknowledged, and its work is lost.")
            return Difference(Symptom.LOST, sentence, lost, "MUST" if in_turn else "SHOULD")
    return None


def _turned_away(r: Drill, telling: Telling, told: str) -> Difference:
    """An event was refused for good, so the end tells nothing about how order is handled."""
    step, last = min(telling.unacknowledged.items())
    history, sentence = telling.history, f"Told {told}, step {step + 1} ({last.request.event.type})"
    plain = not (history.races or history.ties)
    advice = _REFUSES_EARLY if plain else Advice("", "answer 2xx, or a status that is retried")
    advice = advice._replace(consequence=fate(r.contract, last.status, last.headers))
    ending = f"{sentence} ends with {last.status or 'no answer'}."
    return Difference(Symptom.TURNED_AWAY, ending, advice, "MUST")


def _advice(r: Drill, telling: Telling, clean: Telling) -> Advice:
    history, story = telling.history, telling.story
    if RESTART in history.moves:
        return _FORGOTTEN
    if history.races:
        return _RACE
    if history.ties and history.moves == history.clean.moves:
        return _STRICTLY_LATER
    if history.ties and not history.fails:
        return _WHOLE_SECONDS if story.ordered_by_time else _BY_ARRIVAL
    if is_gone(r, clean):
        return _NO_TOMBSTONE
    if history.repeats:
        return _REAPPLIED
    early = history.arrivals[0] != history.steps[0] or history.moves[0].fails
    if early and not history.fails and telling.first_state == telling.blank_state:
        return _UNKNOWN_OBJECT
    return OVERWRITES


def _shown(r: Drill, state: str) -> str:
    """Of a story's several objects, one may have no state."""
    parts = r.run.redactor.hide(state).split(" / ")
    return " / ".join(part or "nothing" for part in parts) if len(parts) > 1 else parts[0]


def _counted(name: str, times: int) -> str:
    return {1: name, 2: f"{name} twice"}.get(times, f"{name} {times} times")


def _from_the_difference(one: str, other: str) -> tuple[str, str]:
    """Long states are quoted only in part, and that part must show how they differ."""
    alike = sum(takewhile(bool, map(eq, one, other)))
    if alike <= _MOST_ALIKE:
        return one, other
    start = alike - _MOST_ALIKE // 2
    head = one[: _MOST_ALIKE // 3]
    return f"{head}…{one[start:]}", f"{head}…{other[start:]}"


def _name(r: Drill, event: Event) -> str:
    """Where one type has several forms, the form is what tells a story's steps apart."""
    path = generator_of(r.contract).variants(event.type)[0]
    form = lookup(event.payload, path) if path else None
    return f"{event.type} {printable(form)}" if isinstance(form, str) else event.type


def _in_words(telling: Telling) -> str:
    history = telling.history
    if history == History(history.story, history.clean.moves[::-1]):
        return "backwards"
    return f"as `{history}`"
