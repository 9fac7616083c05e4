"""What was acknowledged is done."""

import json
from collections import Counter
from dataclasses import replace
from typing import Any

from hookdrill.conformance._calibration import offer, other_handlers, other_types, variants
from hookdrill.conformance._events import Sample, fields
from hookdrill.conformance._options import flag
from hookdrill.conformance._results import (
    Advice,
    Level,
    Steps,
    Symptom,
    built_in,
    lost_after_2xx,
    payloads_hint,
)
from hookdrill.conformance._run import Drill, Offer
from hookdrill.conformance._telling import lengths_of_stories
from hookdrill.conformance._wire import Exchange
from hookdrill.schemas import Event, HookdrillError
from hookdrill.schemas._contract import has_stories
from hookdrill.schemas._core import leaves, lookup, printable, write_span
from hookdrill.schemas._generation import Story

_LEAST_ORDINARY = 20  # Run alone, the check must still see a loss that comes only now and then.
_NONE_AT_ALL = "an error is swallowed, the work is not awaited, or no worker is running"
_NO_HANDLER = "that type has no handler, or its handler skips the event or swallows an error"
_ONE_A_SECOND = "at most one event a second takes effect, so duplicates are keyed on the time"
_Pair = tuple[Story, Event, Event]  # A step of a story, and the same step about a new object.
_BY_ID = "key duplicates on the whole of {id}, and on nothing else"


@built_in(
    "effects/takes-effect",
    "MUST",
    "an acknowledged event is never sent again",
    fix="answer 2xx only once the event is stored or done",
    needs=("effects",),
)
def takes_effect(r: Drill) -> None:
    """A valid event has an effect, every time. With `--receiver-events`, each type named has.
    Without it, the types that show none are listed."""
    run, base = r.run, r.samples.base.type
    if not run.references:
        return _none_at_all(r)
    for _ in range(_LEAST_ORDINARY - len(run.ordinary)):
        run.control()
    offers = list(other_types(r))
    named = [name for name in run.settings.events if name != base]
    for each in offers:
        run.watcher.watch(each.event.id, expected=each.sample.type in named)
    for each in offer(r, (variant for name in named for variant in variants(r, name))):
        run.watcher.watch(each.event.id, expected=False)
        offers.append(each)

    def judge() -> None:
        if run.watcher.backlog:
            r.unverified(run.blind)
        _judge_ordinary(r)
        by_type: dict[str, list[Offer]] = {}
        for each in offers:
            by_type.setdefault(each.sample.type, []).append(each)
        idle = [
            t for t, sent in by_type.items() if not any(run.watcher.count(o.event.id) for o in sent)
        ]
        for name in (name for name in idle if name in named):
            message = f"Events of the type {name} got a 2xx, but took no effect"
            _lost(r, message, [each.exchange for each in by_type[name]], cause=_NO_HANDLER)
        most = max(map(run.watcher.count, run.references))
        shows = run.observers.of("effects").describe(run.references[0], most)
        r.note(f"One {base} event {shows}")
        acting = [base, *(name for name in by_type if name not in idle)]
        r.note(f"These types showed an effect: {', '.join(acting)}.")
        remarks = [f"Only events in {r.samples.mode} mode took effect."] * _mode_was_found(r)
        if idle and not named:
            remarks.append(
                f"An effect was seen for {', '.join(acting)}, and none for {', '.join(idle)}. "
                f"Name the types that must have one with {flag('events')}."
            )
        r.ledger.remark = " ".join(remarks)

    return r.ledger.deferred.append(judge)


def _mode_was_found(r: Drill) -> bool:
    return bool(r.samples.mode) and not r.run.settings.mode


def _none_at_all(r: Drill) -> None:
    run = r.run
    types = dict.fromkeys(each.event.type for each in run.learnt.offered)
    what = next(iter(types)) if len(types) == 1 else f"of {len(types)} types"
    offered = [each.exchange for each in run.learnt.offered]
    errors = run.output.errors(offered) if run.output else {}
    if not errors and run.observers.of("effects") is run.stores:
        r.unverified(run.blind)  # The work may well be somewhere that is not watched.
    logged = [f" The receiver logged {run.redactor.quoted(line)}." for line in errors.values()]
    _lost(
        r,
        f"Events {what} got a 2xx, but none took effect",
        offered,
        "".join(logged[:1]),
        _NONE_AT_ALL,
    )


def _judge_ordinary(r: Drill) -> None:
    run = r.run
    ordinary = [event for event in run.ordinary if run.watcher.was_read(event.id)]
    missing = {event.id for event in ordinary if not run.watcher.count(event.id)}
    if missing and r.samples.is_about_one_object(r.samples.base):
        r.unverified(
            "a payload takes effect only once, even under new ids: give an event that "
            "the receiver acts on every time"
        )
    if missing:
        message = f"Of {len(ordinary)} valid events, {len(missing)} got a 2xx and no effect"
        shown = [each for each in run.controls if each.request.event.id in missing]
        seconds = Counter(int(event.at) for event in ordinary if event.id not in missing)
        by_time = len(missing) > 1 and max(seconds.values(), default=0) <= 1
        _lost(r, message, shown, cause=_ONE_A_SECOND * by_time)


def _lost(
    r: Drill, message: str, exchanges: list[Exchange], evidence: str = "", cause: str = ""
) -> None:
    fix = f"{r.ledger.check.fix}. If the work takes longer, raise {flag('settle')}"
    fix = fix if r.run.settings.payloads else f"{fix}. {payloads_hint()}"
    r.found(
        f"{message} in {write_span(r.run.watcher.patience)}.{evidence}",
        Symptom.LOST,
        exchanges,
        Advice(cause, fix, lost_after_2xx(r.contract)),
        level=r._grade_loss(),
    )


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
)
def same_object(r: Drill) -> Steps:
    """Each later event of a story takes effect after the earlier ones, if it does so alone."""
    stories = [r.story(name) for name in lengths_of_stories(r)]
    seen = []
    for step in range(max((len(story.events) for story in stories), default=0)):
        pairs: list[_Pair] = []

        def tell(story: Story, step: int = step, pairs: list[_Pair] = pairs) -> None:
            event = story.events[step]
            r.send(f"{event.type} about {story.subjects[step]}", event)
            if step:
                alone = r.story(story.name).events[step]
                r.send(f"{event.type} about a new object", alone)
                pairs.append((story, event, alone))

        r.for_each((story for story in stories if step < len(story.events)), tell)
        yield None
        # Read now: where one row per object is counted, the next step overwrites this one.
        for story, event, alone in pairs:
            if r.effects(event):
                seen.append(event)
            elif r.run.observers.of("effects").missed(event.id, alone.id):
                _expect_later_step(r, story, step)
    if not seen and not r.ledger.deferred:
        r.unverified("the receiver acts on no later step of this provider's stories")


def _expect_later_step(r: Drill, story: Story, step: int) -> None:
    """What the dropped event shares with an earlier one shows what duplicates are keyed on."""
    event, earlier, data = story.events[step], story.events[:step], r.contract["event.data_field"]
    same_type = [each for each in earlier if each.type == event.type]
    cause = ""
    if any(lookup(each.payload, data) == lookup(event.payload, data) for each in same_type if data):
        cause = "duplicates are keyed on the event's data, or on the object and the type"
    elif story.subjects[step] not in story.subjects[:step]:
        cause = "duplicates are keyed on the owner, which two objects share"
    elif same_type:
        cause = "duplicates are keyed on the object and the type, not on the event's id"
    # A handler may act only on a change of status, which a repeated type need not bring.
    level: Level = "SHOULD" if earlier[-1].type == event.type and not story.adds_up else "MUST"
    text = f"{event.type} followed {earlier[-1].type} in the story {story.name}."
    _expect_any(r, event, text, cause, level)


@built_in(
    "effects/similar-ids",
    "SHOULD",
    "ids may differ in a single character",
    cause="the id is cut short, or turned into a number, before it is stored",
    fix=_BY_ID,
    consequence="Now and then a new event is taken for a duplicate and dropped.",
    needs=("effects",),
)
def similar_ids(r: Drill) -> None:
    """Two events whose ids differ only in the last character both take effect."""
    first = r.event()
    r.first_delivery(first)
    second = r.samples.make(id=first.id[:-1] + ("2" if first.id.endswith("1") else "1"))
    r.send("an event whose id differs in the last character", second)
    _expect_any(r, second, "An event's id differed from an earlier one only in its last character.")


@built_in(
    "effects/ignored",
    "MUST",
    "some genuine events are not meant for this receiver",
    cause="the handler never looks at that field",
    fix="check the field after verifying, and answer 2xx without acting",
    consequence="An event of another mode or account, or one that is not final, is acted on.",
    needs=("effects",),
    option="ignores",
    causes={Symptom.TURNED_AWAY: "an event that is to be ignored is treated as an error"},
)
def ignored(r: Drill) -> Steps:
    """For each `--receiver-ignores`, a genuine event with that value gets a 2xx and does nothing.
    Each type that has the field and shows an effect is tried."""
    acting = [r.samples.base, *(yield from other_handlers(r))]
    for path, value in r.run.settings.ignores:
        events = (_with_value(r, sample, path, value) for sample in acting)
        if not (fitting := [event for event in events if event]):
            r.unverified(f"no type that shows an effect has the field {printable(path)}")
        for event in fitting:
            what = f"{event.type} with {printable(f'{path}={json.dumps(value)}')}"
            if (exchange := r.send(what, event)).accepted:
                r.expect_no_effect(event, f"A genuine {what} got {exchange.status}.")
            else:
                r._turned_away(exchange, None)


def _with_value(r: Drill, sample: Sample, path: str, value: Any) -> Event | None:
    """None if neither the event nor its schema has such a field: it may be a typing mistake."""
    had = path in dict(leaves(r.samples.make(replace(sample)).payload))
    try:
        event = r.samples.make(replace(sample, overrides={**sample.overrides, path: value}))
    except HookdrillError:
        return None
    described = (field.path for field in fields(r.contract.schema(event.type), event.payload))
    return event if had or path in described else None


def _expect_any(r: Drill, event: Event, story: str, cause: str = "", level: Level = "MUST") -> None:
    def judge(count: int) -> None:
        if not count:
            message = f"{story} {r._never()}"
            r.found(message, Symptom.LOST, r._about(event), Advice(cause, ""), level=level)

    r._when_settled(event, judge, expected=True)
