"""However the events of a story arrive, its object ends as it does when they come in order."""

from dataclasses import replace

from hookdrill.conformance import _histories as ways
from hookdrill.conformance._histories import History
from hookdrill.conformance._results import Stage, Steps, built_in
from hookdrill.conformance._run import Drill
from hookdrill.conformance._telling import Examination, explore
from hookdrill.schemas._contract import has_stories

# Ways that take many deliveries are tried on this many stories, the longest first.
_MOST_STORIES = 2
_RACES = 3  # For those stories. A race is not lost every time.


@built_in(
    "order/late-event",
    "MUST",
    "a repeated or delayed event can arrive after a newer one",
    fix="{ordering}",
    needs=("state",),
    applies=has_stories,
)
def late_event(r: Drill) -> Steps:
    """Each story is told in order about one object, and backwards about another. Both end in the
    same state. An event that comes too early may be put off with a status that is retried."""
    examination = Examination(r)
    stories = yield from examination.stories()
    histories = [ways.backwards(*story) for story in stories]
    yield from examination.check(histories)


@built_in(
    "histories/any-order",
    "MUST",
    "events can arrive in any order, and an old one can come again",
    fix="{ordering}",
    needs=("state",),
    applies=has_stories,
)
def any_order(r: Drill) -> Steps:
    """The two longest stories are told in each other order, and in order with their earlier
    events repeated at the end."""
    examination = Examination(r)
    stories = yield from examination.stories()
    histories = [
        history
        for story in stories[:_MOST_STORIES]
        for history in (*ways.other_orders(*story), ways.repeated_late(*story))
    ]
    yield from examination.check(histories)


@built_in(
    "histories/same-second",
    "MUST",
    "two events about one object can happen within a second",
    fix="{ordering}",
    needs=("state",),
    applies=has_stories,
)
def same_second(r: Drill) -> Steps:
    """Each story happens within one second, and is told in order. The longest are also told
    backwards, which is judged only where the events' times or the stand-in API show the order."""
    examination = Examination(r)
    stories = yield from examination.stories()
    histories = [ways.tied(*story)[0] for story in stories]
    found = yield from examination.differences(histories)
    if not found:
        # Backwards, the tie is to blame only if the same story ends right without it.
        tied = [ways.tied(*story)[1] for story in stories[:_MOST_STORIES]]
        found = yield from examination.differences(tied)
        untied = [replace(telling.history, ties=frozenset()) for telling, _ in found]
        anyway = {each.history.story for each, _ in (yield from examination.differences(untied))}
        found = [each for each in found if each[0].history.story not in anyway]
    examination.conclude(found)


@built_in(
    "histories/at-once",
    "MUST",
    "different events about one object can arrive at the same moment",
    fix="write the object in one conditional upsert on a unique key, or lock its row",
    needs=("state",),
    applies=has_stories,
)
def at_once(r: Drill) -> Steps:
    """All events of a story arrive at once, about an object that is new. Those that get no 2xx
    are retried."""
    examination = Examination(r)
    stories = yield from examination.stories()
    stories += stories[:_MOST_STORIES] * (_RACES - 1)
    yield from examination.check([ways.at_once(*story) for story in stories])


@built_in(
    "histories/failure",
    "MUST",
    "the retry of a failed event arrives after the events that followed it",
    fix="{ordering}",
    needs=("state", "fault"),
    applies=lambda contract: has_stories(contract) and contract["retry.waits"],
)
def failure(r: Drill) -> Steps:
    """The handler fails on each step of the longest stories in turn. The later steps arrive, and
    then the provider's retries."""
    examination = Examination(r)
    stories = yield from examination.stories()
    histories = [
        ways.failing_at(story, length, step)
        for story, length in stories[:_MOST_STORIES]
        for step in range(length)
    ]
    yield from examination.check(histories)


@built_in(
    "histories/restart",
    "MUST",
    "a late event can come after a deployment",
    fix="keep the time of the last event in the database, with the object",
    needs=("process", "state"),
    applies=has_stories,
    stage=Stage.PROCESS,
)
def restart(r: Drill) -> Steps:
    """Each story's last event arrives, the receiver is restarted, and the others arrive."""
    examination = Examination(r)
    stories = yield from examination.stories()
    found = yield from examination.differences([ways.restarted(*story) for story in stories])
    # The restart is to blame only if the same order ends right without it.
    unbroken = [ways.without_restarts(telling.history) for telling, _ in found]
    examination.conclude((yield from examination.differences(unbroken)) or found)


@built_in(
    "histories/explore",
    "MUST",
    "events can arrive in any way that the provider allows",
    fix="{ordering}",
    needs=("state",),
    applies=has_stories,
    stage=Stage.PROCESS,
    option="explore",
)
def explored(r: Drill) -> Steps:
    """For the time that `--receiver-explore` gives, random histories mix all the other ways. The
    first that fails is shrunk to the shortest that still does."""
    yield from explore(r, r.run.settings.explore)


@built_in(
    "histories/replay",
    "MUST",
    "events can arrive in any way that the provider allows",
    fix="{ordering}",
    needs=("state",),
    applies=has_stories,
    stage=Stage.PROCESS,
    option="replay",
)
def replay(r: Drill) -> Steps:
    """The history that `--receiver-replay` names is told, several times if it holds a race."""
    examination = Examination(r)
    yield from examination.stories()
    histories: list[History] = [
        history
        for history in r.run.settings.replay
        for _ in range(2 * _RACES if history.races else 1)
    ]
    if any(history.fails for history in histories):
        r.run.observers.require("fault")
    yield from examination.check(histories)
