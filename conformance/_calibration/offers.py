"""Sending an event of each sample, to see what the receiver makes of it."""

from collections.abc import Iterable, Iterator
from itertools import islice

from hookdrill.conformance._events import Sample, with_each_enum_value
from hookdrill.conformance._run import Drill, Offer

_VARIANTS_PER_TYPE = 16  # Covers the enums of the built-in types, and bounds those of a huge one.


def searches(r: Drill) -> Iterator[Iterable[Sample]]:
    """Ever less likely places for an effect: each type, other modes, other values of enums."""
    samples = r.samples
    yield (sample for name in samples.acting for sample in samples.of(name))
    yield samples.in_other_modes()
    yield (sample for name in samples.acting for sample in variants(r, name))


def offer(r: Drill, samples: Iterable[Sample]) -> list[Offer]:
    """Send an event of each sample, and return those that were accepted."""
    return [each for each in deliver_each(r, samples) if each.exchange.accepted]


def deliver_each(r: Drill, samples: Iterable[Sample]) -> list[Offer]:
    numbered, sent = list(enumerate(samples)), {}

    def deliver(item: tuple[int, Sample]) -> None:
        number, sample = item
        sent[number] = Offer(sample, r.send(f"a valid {sample.type}", r.samples.make(sample)))

    r.for_each(numbered, deliver)
    return [sent[number] for number, _ in numbered]


def variants(r: Drill, event_type: str) -> list[Sample]:
    """A handler may act on only some values, such as a credential that is revoked."""
    sample = r.samples.of(event_type)[0]
    if sample.payload is not None:
        return []
    others = with_each_enum_value(r.contract, sample, r.samples.make(sample).payload)
    return list(islice(others, _VARIANTS_PER_TYPE))


def acting(r: Drill) -> list[Sample]:
    """The ordinary sample, and one of each other type that shows work. Each has its own handler."""
    by_type = {r.samples.base.type: r.samples.base}
    for each in r.run.learnt.offered:
        if each.sample.type not in by_type and r.run.took_effect(each.event):
            by_type[each.sample.type] = each.sample
    r.run.player.acting.update(by_type.values())
    return list(by_type.values())
