"""Before any check relies on effects: does their observer work, and which event has an effect?"""

from collections.abc import Generator, Iterable
from itertools import islice

from hookdrill.conformance._events import Sample, with_each_enum_value
from hookdrill.conformance._run import Drill, EarlyDelivery, Offer
from hookdrill.schemas import Event

_VARIANTS_PER_TYPE = 16  # Covers the enums of the built-in types, and bounds those of a huge one.
REFERENCES = 3  # The fewest that show whether the count of one delivery varies.


def calibrate(r: Drill) -> None:
    """Make an event that has an effect the run's ordinary one, or say why the run is blind."""
    run, samples = r.run, r.samples
    run.observers.check_unsent(samples.new_id())
    sent = run.learnt.offered = [Offer(samples.base, run.baseline.valid)]

    def find() -> Sample | None:
        return next((each.sample for each in sent if r.effects(each.event)), None)

    if not find():
        sent += offer(r, (sample for name in samples.acting for sample in samples.of(name)))
        if not find():
            sent += offer(r, (sample for name in samples.acting for sample in variants(r, name)))
    run.watcher.wait_until(find)
    if (found := find()) is None:
        run.observers.of("effects").check_silence("effects", samples.new_id())
        run.blind = "no event showed an effect (see effects/takes-effect)"
        return
    run.observers.check_unsent(samples.new_id())
    samples.rebase(found)
    adopt_references(r, [run.control().request.event for _ in range(REFERENCES)])


def adopt_references(r: Drill, events: list[Event]) -> None:
    run = r.run
    run.learnt.reference_events = events
    run.ordinary = list(events)
    run.learnt.early_delivery = EarlyDelivery(run.control().request, run.accepted)


def offer(r: Drill, samples: Iterable[Sample]) -> list[Offer]:
    """Send an event of each sample, and return those that were accepted."""
    sent = [Offer(s, r.send(f"a valid {s.type}", r.samples.make(s))) for s in samples]
    return [each for each in sent if each.exchange.accepted]


def variants(r: Drill, event_type: str) -> list[Sample]:
    """A handler may act on only some values, such as a credential that is revoked."""
    sample = r.samples.of(event_type)[0]
    if sample.payload is not None:
        return []
    others = with_each_enum_value(r.contract, sample, r.samples.make(sample).payload)
    return list(islice(others, _VARIANTS_PER_TYPE))


def other_handlers(r: Drill) -> Generator[None, None, list[Sample]]:
    """The other types that show an effect. Each may have an idempotency check of its own."""
    learnt = r.run.learnt
    if learnt.other_types is None:
        others = (name for name in r.samples.acting if name != r.samples.base.type)
        learnt.other_types = offer(r, (r.samples.of(name)[0] for name in others))
    yield None
    return [each.sample for each in learnt.other_types if r.effects(each.event)]
