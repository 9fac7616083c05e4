"""Before any check relies on effects: does their observer work, and which event has an effect?"""

from collections.abc import Generator, Iterable, Iterator
from http import HTTPStatus
from itertools import islice

from hookdrill.conformance._events import Sample, with_each_enum_value
from hookdrill.conformance._run import Drill, EarlyDelivery, Offer
from hookdrill.schemas import Event

_VARIANTS_PER_TYPE = 16  # Covers the enums of the built-in types, and bounds those of a huge one.
REFERENCES = 3  # The fewest that show whether the count of one delivery varies.


def calibrate(r: Drill) -> None:
    """Make an event that has an effect the run's ordinary one, or say why the run is blind."""
    run, samples = r.run, r.samples
    run.watcher.queues = run.baseline.valid.status == HTTPStatus.ACCEPTED
    run.observers.check_unsent(samples.new_id())
    sent = run.learnt.offered = [Offer(samples.base, run.baseline.valid)]

    def find() -> Sample | None:
        return next((each.sample for each in sent if r.effects(each.event)), None)

    for candidates in searches(r):
        if not find():
            sent += offer(r, candidates)
    run.watcher.wait_until(find)
    if (found := find()) is None:
        run.observers.of("effects").check_silence("effects", samples.new_id())
        run.blind = "no event showed an effect (see effects/takes-effect)"
        return
    run.observers.check_unsent(samples.new_id())
    samples.rebase(found)
    references = [run.control().request.event for _ in range(REFERENCES)]
    run.watcher.wait_until(lambda: r.effects(references[-1]))  # This shows even a quick queue.
    adopt_references(r, references)


def searches(r: Drill) -> Iterator[Iterable[Sample]]:
    """Ever less likely places for an effect: each type, other modes, other values of enums."""
    samples = r.samples
    yield (sample for name in samples.acting for sample in samples.of(name))
    yield samples.in_other_modes()
    yield (sample for name in samples.acting for sample in variants(r, name))


def adopt_references(r: Drill, events: list[Event]) -> None:
    run = r.run
    run.learnt.reference_events = events
    run.ordinary = list(events)
    run.learnt.early_delivery = EarlyDelivery(run.control().request, run.accepted)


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


def other_handlers(r: Drill) -> Generator[None, None, list[Sample]]:
    """The other types that show an effect. Each may have an idempotency check of its own."""
    offers = other_types(r)
    yield None
    acting = (each.sample for each in reversed(offers) if r.effects(each.event))
    return list({sample.type: sample for sample in acting}.values())[::-1]


def other_types(r: Drill) -> list[Offer]:
    """The accepted deliveries of each acting type but the ordinary one; sent once per run."""
    learnt, samples = r.run.learnt, r.samples
    with r.run.lanes.turn("other types"):
        if learnt.other_types is None:
            others = (name for name in samples.acting if name != samples.base.type)
            learnt.other_types = offer(r, (each for name in others for each in samples.of(name)))
    return learnt.other_types
