"""What was acknowledged is done."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from hookdrill.conformance._calibration import acting, offer, variants
from hookdrill.conformance._events import Sample, fields
from hookdrill.conformance._experiments import After, Cast, Like, Told
from hookdrill.conformance._judges import what_it_does, work_in
from hookdrill.conformance._options import flag
from hookdrill.conformance._results import (
    Advice,
    Finding,
    Steps,
    Symptom,
    built_in,
    lost_after_2xx,
    payloads_hint,
)
from hookdrill.conformance._run import Drill
from hookdrill.conformance._wire import Exchange
from hookdrill.schemas import Event, HookdrillError
from hookdrill.schemas._api import api_of
from hookdrill.schemas._core import leaves, printable, write_span
from hookdrill.schemas._generation import generator_of

_LEAST_ORDINARY = 20  # Run alone, the check must still see a loss that comes only now and then.
_NONE_AT_ALL = "an error is swallowed, the work is not awaited, or no worker is running"
_NO_HANDLER = "that type has no handler, or its handler skips the event or swallows an error"
_ONE_A_SECOND = "at most one event a second takes effect, so duplicates are keyed on the time"


@built_in(
    "effects/takes-effect",
    "MUST",
    "an acknowledged event is never sent again",
    fix="answer 2xx only once the event is stored or done",
    needs=("effects",),
    shows=(Symptom.LOST,),
    each_type=True,
)
def takes_effect(r: Drill) -> Steps:
    """A valid event has an effect, every time. With `--receiver-events`, each type named has.
    Without it, the types that show none are listed. A type that does nothing alone is tried again
    after earlier events about its object."""
    run, base = r.run, r.samples.base.type
    if not run.schedule.calibrated:
        return _none_at_all(r)
    for _ in range(_LEAST_ORDINARY - len(run.ordinary)):
        run.control()
    named = [name for name in run.settings.events if name != base]
    offers = [
        *run.learnt.offered,
        *offer(r, (each for name in named for each in variants(r, name))),
    ]
    yield None
    showing = {base, *(each.sample.type for each in offers if run.took_effect(each.event))}
    silent = [
        name for name in named if name not in showing and any(o.sample.type == name for o in offers)
    ]
    later = {name: _after_earlier_steps(r, name) for name in silent}
    yield from run.player.prepare(
        (c for each in later.values() for c in each), r._note_control, once=True
    )

    def judge() -> None:
        if run.schedule.backlog:
            r.unverified(run.blind)
        _judge_ordinary(r)
        showing.update(each.sample.type for each in offers if run.took_effect(each.event))
        for name in (each for each in silent if each not in showing):
            sent = [each.exchange for each in offers if each.sample.type == name]
            showing.update([name] * _judge_named_type(r, name, sent, later[name]))
        control = run.player.control(Like(r.samples.base))
        r.ledger.unverified = r.ledger.unverified or run.blind or r._usual_flaw()
        tried = dict.fromkeys([base, *(each.sample.type for each in offers)])
        active, idle = ([t for t in tried if (t in showing) is so] for so in (True, False))
        if control.work:
            r.note(f"One {base} event {what_it_does(control)}")
        r.note(f"These types showed an effect: {', '.join(active)}.")
        remarks = [f"Only events in {r.samples.mode} mode took effect."] * _mode_was_found(r)
        if idle and not named:
            remarks.append(
                f"An effect was seen for {', '.join(active)}, and none for {', '.join(idle)}. "
                f"Name the types that must have one with {flag('events')}."
            )
        r.ledger.remark = " ".join(remarks)

    return r.ledger.deferred.append(judge)


def _after_earlier_steps(r: Drill, name: str) -> list[Cast]:
    """The ways in which an event of this type can follow others about its object."""
    stories = generator_of(r.contract).stories
    told: list[Cast] = [
        Told(story, tuple(range(step + 1)))
        for story in stories
        for step, each in enumerate(stories[story]["steps"])
        if step and each["type"] == name
    ]
    sample = r.samples.of(name)[0]
    return told or [After(earlier, sample) for earlier in r.samples.about_the_same(name)]


def _judge_named_type(r: Drill, name: str, sent: Sequence[Exchange], casts: Sequence[Cast]) -> bool:
    """Returns whether the type shows an effect after all."""
    run, model = r.run, r.run.player.model
    records = [run.player.control(cast).record for cast in casts]
    if any(work_in(each, model, max(each.events)) for each in records):
        return True
    run.player.expect(sent[0].request.event.id, lambda record: bool(work_in(record, model)))
    if run.took_effect(sent[0].request.event):
        return True
    embedding = api_of(r.contract).embedding
    # Without a story, nothing but a deletion is sure to change what the earlier event left.
    changes_it = any(isinstance(c, Told) for c in casts) or (embedding and name in embedding.gone)
    knows_it = any(work_in(each, model) for each in records)
    if model.counted or (changes_it and knows_it) or (run.output and run.output.errors(sent)):
        _lost(r, f"Events of the type {name} got a 2xx, but took no effect", sent, _NO_HANDLER)
    else:
        r.ledger.unverified = (
            f"{name} changed nothing, which may be right for an object that the receiver does not "
            f"know. Add a type that creates the object to {flag('events')}. {payloads_hint()}"
        )
    return False


def _none_at_all(r: Drill) -> None:
    run = r.run
    types = dict.fromkeys(each.event.type for each in run.learnt.offered)
    what = next(iter(types)) if len(types) == 1 else f"of {len(types)} types"
    offered = [each.exchange for each in run.learnt.offered]
    if not (run.player.model.counted or (run.output and run.output.errors(offered))):
        r.unverified(run.blind)  # The work may well be somewhere that is not watched.
    if any(run.took_effect(each.event) for each in run.learnt.offered):
        r.unverified(run.blind)
    _lost(r, f"Events {what} got a 2xx, but none took effect", offered, _NONE_AT_ALL, proven=True)


def _judge_ordinary(r: Drill) -> None:
    run = r.run
    if run.lost and r.samples.is_about_one_object(r.samples.base) and not run.schedule.rewinding:
        r.unverified(
            "a payload takes effect only once, even under new ids: give an event that the "
            f"receiver acts on every time, or give the database as {flag('scratch-db')}"
        )

    def again() -> bool:
        events = [
            run.deliver("a valid event", r.sign(r.event())).request.event
            for _ in range(_LEAST_ORDINARY)
        ]
        run.schedule.settle()
        return not all(map(run.took_effect, events))

    if run.lost:
        message = f"Of {len(run.ordinary)} valid events, {len(run.lost)} got a 2xx and no effect"
        seconds = Counter(
            int(each.request.event.at) for each in run.ordinary if each not in run.lost
        )
        by_time = len(run.lost) > 1 and max(seconds.values(), default=0) <= 1
        _lost(r, message, run.lost, _ONE_A_SECOND * by_time, again=again)


def _lost(r: Drill, message: str, exchanges: Sequence[Exchange], cause: str, **more: Any) -> None:
    fix = f"{r.ledger.check.fix}. If the work takes longer, raise {flag('settle')}"
    fix = fix if r.run.settings.payloads else f"{fix}. {payloads_hint()}"
    message = f"{message} in {write_span(r.run.schedule.pace.full_patience)}."
    advice = Advice(cause, fix, lost_after_2xx(r.contract))
    r._find(
        Finding(
            message, r._grade_loss(), "", *advice, tuple(exchanges), symptom=Symptom.LOST, **more
        )
    )


def _mode_was_found(r: Drill) -> bool:
    return bool(r.samples.mode) and not r.run.settings.mode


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
def ignored(r: Drill) -> None:
    """For each `--receiver-ignores`, a genuine event with that value gets a 2xx and does nothing.
    Each type that has the field and shows an effect is tried."""
    for path, value in r.run.settings.ignores:
        events = (_with_value(r, sample, path, value) for sample in acting(r))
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
