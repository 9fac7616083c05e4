"""Before any check relies on the effects probe: does it work, and which event has an effect?"""

from collections.abc import Generator, Iterable
from itertools import islice

from hookdrill.conformance._events import Sample, with_each_enum_value
from hookdrill.conformance._run.drill import Drill
from hookdrill.conformance._wire import Exchange

_VARIANTS_PER_TYPE = 16


def calibrate(r: Drill) -> None:
    """Make an event that has an effect the run's ordinary one, or say why the run is blind."""
    run, samples = r.run, r.samples
    _check_unsent(r)
    sent = [(samples.base, run.memo["first"][0])]

    def find() -> Sample | None:
        return next((sample for sample, each in sent if r.effects(each.request.event)), None)

    if not find():
        sent += offer(r, (sample for name in samples.acting for sample in samples.of(name)))
        if not find():
            sent += offer(r, (sample for name in samples.acting for sample in variants(r, name)))
    run.watcher.wait_until(find)
    run.memo["offered"] = [exchange for _, exchange in sent]
    if (found := find()) is None:
        run.probes.check_route("effects", samples.new_id())
        run.blind = "no event showed an effect (see effects/takes-effect)"
        return
    _check_unsent(r)
    samples.rebase(found)
    run.yardsticks = [run.control().request.event for _ in range(3)]
    run.ordinary = list(run.yardsticks)
    run.memo["veteran"] = run.control().request, run.accepted


def offer(r: Drill, samples: Iterable[Sample]) -> list[tuple[Sample, Exchange]]:
    """Send an event of each sample, and return those that were accepted."""
    sent = [(s, r.send(f"a valid {s.type}", r.samples.make(s))) for s in samples]
    return [(sample, exchange) for sample, exchange in sent if exchange.accepted]


def variants(r: Drill, event_type: str) -> list[Sample]:
    """A handler may act on only some values, such as a credential that is revoked."""
    sample = r.samples.of(event_type)[0]
    if sample.payload is not None:
        return []
    others = with_each_enum_value(r.contract, sample, r.samples.make(sample).payload)
    return list(islice(others, _VARIANTS_PER_TYPE))


def other_handlers(r: Drill) -> Generator[None, None, list[Sample]]:
    """The other types that show an effect. Each may have an idempotency check of its own."""
    if "others" not in r.run.memo:
        others = (name for name in r.samples.acting if name != r.samples.base.type)
        r.run.memo["others"] = offer(r, (r.samples.of(name)[0] for name in others))
    yield None
    return [sample for sample, each in r.run.memo["others"] if r.effects(each.request.event)]


def _check_unsent(r: Drill) -> None:
    if count := r.run.probes.effects(r.samples.new_id()):
        problem = (
            f"counts {count} for an event that was never sent: it must count by the event's id"
        )
        raise r.run.probes.give_up("effects", problem)
