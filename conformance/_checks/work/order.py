"""However the events of a story arrive, its object ends as it does when they come in order."""

from dataclasses import replace

from hookdrill.conformance import _histories as ways
from hookdrill.conformance._checks.work.exploration import explore
from hookdrill.conformance._checks.work.stories import Stories
from hookdrill.conformance._histories import History
from hookdrill.conformance._results import NOT_DONE, Stage, Steps, Symptom, Tries, built_in
from hookdrill.conformance._run import Drill
from hookdrill.schemas._contract import has_stories

# Ways that take many deliveries are tried on this many stories, the most telling first.
_MOST_STORIES = 2
_RACES = 3  # For those stories. A race is not lost every time.


@built_in(
    "order/late-event",
    "MUST",
    "a repeated or delayed event can arrive after a newer one",
    fix="{ordering}",
    needs=("state",),
    applies=has_stories,
    stage=Stage.BULK,
    tries=Tries.RELATED | Tries.REORDERED,
    shows=(*NOT_DONE, Symptom.TURNED_AWAY),
)
def late_event(r: Drill) -> Steps:
    """Each story is told in order about one object, and backwards about another. Both end in the
    same state. An event that comes too early may be put off with a status that is retried."""
    stories = Stories(r)
    yield from stories.check([ways.backwards(*each) for each in (yield from stories.acted_on())])


@built_in(
    "histories/any-order",
    "MUST",
    "events can arrive in any order, and an old one can come again",
    fix="{ordering}",
    needs=("state",),
    applies=has_stories,
    tries=Tries.RELATED | Tries.REORDERED,
    shows=NOT_DONE,
)
def any_order(r: Drill) -> Steps:
    """The two longest stories are told in each other order, and in order with their earlier
    events repeated at the end."""
    stories = Stories(r)
    longest = (yield from stories.acted_on())[:_MOST_STORIES]
    yield from stories.check(
        [way for each in longest for way in (*ways.other_orders(*each), ways.repeated_late(*each))]
    )


@built_in(
    "histories/same-second",
    "MUST",
    "two events about one object can happen within a second",
    fix="{ordering}",
    needs=("state",),
    applies=has_stories,
    stage=Stage.BULK,
    tries=Tries.RELATED | Tries.FINE_TIMES,
    shows=NOT_DONE,
)
def same_second(r: Drill) -> Steps:
    """Each story happens within one second, and is told in order. The longest are also told
    backwards, which is judged only where the events' times or the stand-in API show the order."""
    stories = Stories(r)
    acted_on = yield from stories.acted_on()
    takes = yield from stories.tell(stories.placed([ways.tied(*each)[0] for each in acted_on]))
    if not stories.wrong(takes):
        # Backwards, the tie is to blame only if the same story ends right without it.
        takes += yield from stories.tell(
            stories.placed([ways.tied(*each)[1] for each in acted_on[:_MOST_STORIES]])
        )
        wrong = stories.wrong(takes)
        untied = yield from stories.tell([replace(h, ties=frozenset()) for h in wrong.values()])
        anyway = {history.story for history in stories.wrong(untied).values()}
        takes = [each for each in takes if each not in wrong or wrong[each].story not in anyway]
    stories.conclude(takes)


@built_in(
    "histories/at-once",
    "MUST",
    "different events about one object can arrive at the same moment",
    fix="write the object in one conditional upsert on a unique key, or lock its row",
    needs=("state",),
    applies=has_stories,
    stage=Stage.BULK,
)
def at_once(r: Drill) -> Steps:
    """All events of a story arrive at once, about an object that is new. Those that get no 2xx
    are retried."""
    stories = Stories(r)
    acted_on = yield from stories.acted_on()
    acted_on += acted_on[:_MOST_STORIES] * (_RACES - 1)
    yield from stories.check([ways.at_once(*each) for each in acted_on])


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
    stories = Stories(r)
    longest = (yield from stories.acted_on())[:_MOST_STORIES]
    yield from stories.check(
        [ways.failing_at(name, length, step) for name, length in longest for step in range(length)]
    )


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
    stories = Stories(r)
    acted_on = yield from stories.acted_on()
    # Stories that take turns cannot share one restart.
    acted_on = acted_on[:_MOST_STORIES] if r.run.schedule.in_turns else acted_on
    takes = yield from stories.tell(stories.placed([ways.restarted(*each) for each in acted_on]))
    # The restart is to blame only if the same order ends right without it.
    unbroken = yield from stories.tell(
        list(map(ways.without_restarts, stories.wrong(takes).values()))
    )
    stories.conclude(list(stories.wrong(unbroken)) or takes)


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
    stories = Stories(r)
    yield from stories.acted_on()
    histories: list[History] = [
        history
        for history in r.run.settings.replay
        for _ in range(2 * _RACES if history.races else 1)
    ]
    if any(history.fails for history in histories):
        r.run.observers.require("fault")
    stories.conclude((yield from stories.tell(histories)))
