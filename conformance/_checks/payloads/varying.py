"""Sending valid events with one field changed, and naming the field that breaks the receiver."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from hookdrill.conformance._calibration import deliver_each
from hookdrill.conformance._events import Field, Sample, fields, legal
from hookdrill.conformance._judges import work_in
from hookdrill.conformance._results import Level
from hookdrill.conformance._run import Drill, Offer
from hookdrill.conformance._wire import Exchange
from hookdrill.schemas import Event
from hookdrill.schemas._contract import is_whole
from hookdrill.schemas._core import assign, encode, remove

ABSENT = object()
# Up to this many changes go out one by one, since one can hide another. The built-in health
# providers stay below it. Beyond it, changes share an event, which is halved when it fails.
_MOST_ALONE = 60
_MOST_SHARED_EVENTS = 6  # For each type.
_MOST_FINDINGS = 8


@dataclass(frozen=True)
class Change:
    plain: Offer  # The same event without the change.
    path: str
    value: Any
    what: str
    level: Level = "MUST"


def plain_offers(r: Drill) -> list[Offer]:
    """One delivery of each type, or of each of the user's payloads; sent once per run."""
    learnt = r.run.learnt
    with r.run.lanes.turn("every type"):
        if learnt.every_type is None:
            names = r.run.settings.payloads or r.samples.types
            learnt.every_type = deliver_each(r, (s for name in names for s in r.samples.of(name)))
    return learnt.every_type


def level_of_field(r: Drill, plain: Offer) -> Level:
    """A vendor's type definitions say what an object may lack somewhere, not in this event."""
    return "SHOULD" if is_whole(r.contract, plain.sample.type) else "MUST"


def level_of_type(r: Drill, sample: Sample) -> Level:
    """SHOULD if the data is our guess."""
    guessed = sample.payload is None and r.contract.event_type(sample.type).basis == "assumed"
    return "SHOULD" if guessed else "MUST"


def wanted_fields(r: Drill, wanted: Callable[[Field], object]) -> Iterator[tuple[Offer, Field]]:
    """The wanted fields of each accepted type. The envelope's come only once."""
    seen, data = set(), r.data_path("")
    for plain in sorted(plain_offers(r), key=lambda each: each.sample.type != r.samples.base.type):
        if plain.exchange.accepted and not r.is_unwanted(plain.sample.type):
            for field in fields(r.contract.schema(plain.sample.type), plain.event.payload):
                place = (plain.sample.type if field.path.startswith(data) else "", field.path)
                if place not in seen and wanted(field):
                    seen.add(place)
                    yield plain, field


def vary(
    r: Drill,
    changes: Sequence[Change],
    kind: str,
    *,
    must_take_effect: bool = False,
    alone: bool = False,
) -> None:
    """Each changed event must get a 2xx, and if asked, take effect where the plain one does.

    `kind` names what is changed, for when there is none of it.
    """
    if not changes:
        r.note(f"None of the types that this receiver gets has {kind}, so nothing was sent.")

    def send(batch: Sequence[Change]) -> None:
        if len(r.ledger.findings) >= _MOST_FINDINGS:
            return
        first, event = batch[0], _changed(r, batch)
        what = first.what if len(batch) == 1 else f"{first.what}, and {len(batch) - 1} more changes"
        valid = legal(r.contract, event.type, event.payload)
        exchange = r.send(f"{event.type} with {what}", event) if valid else None
        level = max(level_of_type(r, first.plain.sample), *(each.level for each in batch))
        if exchange and exchange.accepted:
            if must_take_effect and r.run.sees_effects:
                _expect_work(r, _reference(r, first.plain), exchange, level)
        elif len(batch) > 1:
            r.for_each((batch[: len(batch) // 2], batch[len(batch) // 2 :]), send)
        elif exchange:
            r._turned_away(exchange, level)

    alone |= len(changes) <= _MOST_ALONE
    r.for_each([[change] for change in changes] if alone else _batches(changes), send)


def _changed(r: Drill, batch: Sequence[Change]) -> Event:
    """Set as overrides, the values also reach the fields that follow from them."""
    sample = batch[0].plain.sample
    values = {each.path: each.value for each in batch if each.value is not ABSENT}
    event = r.samples.make(replace(sample, overrides=values))
    payload = event.payload
    for change in batch:
        if change.value is ABSENT:
            remove(payload, change.path)
        else:
            assign(payload, change.path, change.value)
    return replace(event, body=encode(payload))


def _batches(changes: Sequence[Change]) -> list[list[Change]]:
    """Changes share an event if they are at one depth, so that none lies within another."""
    batches: dict[int, dict[tuple[int, int], list[Change]]] = {}
    turns: dict[tuple[int, str], int] = {}
    for change in changes:
        offer = id(change.plain)
        turn = turns[offer, change.path] = turns.get((offer, change.path), -1) + 1
        batches.setdefault(offer, {}).setdefault((turn, change.path.count(".")), []).append(change)
    return [
        of_offer[key]
        for of_offer in batches.values()
        for key in sorted(of_offer)[:_MOST_SHARED_EVENTS]
    ]


def _reference(r: Drill, plain: Offer) -> Event:
    """An unchanged event, which shows whether a changed one should take effect."""
    pinned = r.samples.is_about_one_object(plain.sample) or r.run.settings.values
    if not pinned or r.run.schedule.rewinding:
        return plain.event
    # The first event about an object may be the only one that changes anything.
    return r.send(f"a valid {plain.sample.type}", r.samples.alike(plain.event)).request.event


def _expect_work(r: Drill, plain: Event, exchange: Exchange, level: Level) -> None:
    run, event = r.run, exchange.request.event
    usual = set(work_in(run.player.glance(plain.id), run.player.model))
    if usual or run.schedule.pace.lag:  # The plain one may still be in the queue.
        run.player.expect(
            event.id, (lambda record: bool(run.work_of(event, record))) if usual else None
        )
        r.ledger.deferred.append(
            lambda: r._judge_work(exchange, level) if run.took_effect(plain) else None
        )
