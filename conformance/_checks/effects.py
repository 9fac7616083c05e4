"""What was acknowledged is done."""

from hookdrill.conformance._calibration import offer, variants
from hookdrill.conformance._results import PAYLOADS_HINT, Steps, built_in, lost_after_2xx
from hookdrill.conformance._run import Drill
from hookdrill.conformance._wire import Exchange
from hookdrill.schemas import Event
from hookdrill.schemas._contract import has_stories
from hookdrill.schemas._core import write_span

_BY_ID = "key duplicates on the whole of {id}, and on nothing else"


@built_in(
    "effects/takes-effect",
    "MUST",
    "an acknowledged event is never sent again",
    cause="an error is swallowed, the work is not awaited, or no worker is running",
    fix="answer 2xx only once the event is stored or done",
    needs=("effects",),
)
def takes_effect(r: Drill) -> None:
    """A valid event has an effect, every time. With `--receiver-events`, each type named has."""
    run = r.run
    waited = write_span(run.watcher.patience)

    def lost(message: str, exchanges: list[Exchange]) -> None:
        fix = f"{r.ledger.check.fix}. If the work takes longer, raise --receiver-settle"
        r.report(
            message,
            level=r._grade_loss(),
            fix=fix if run.settings.payloads else f"{fix}. {PAYLOADS_HINT}",
            consequence=lost_after_2xx(r.contract),
            exchanges=exchanges[:2],
        )

    if not run.references:
        types = dict.fromkeys(each.event.type for each in run.learnt.offered)
        what = next(iter(types)) if len(types) == 1 else f"of {len(types)} types"
        offered = [each.exchange for each in run.learnt.offered]
        message = f"Events {what} got a 2xx, but none took effect in {waited}."
        if errors := run.output and run.output.errors(offered):
            message += f" The receiver logged {run.redactor.quoted(next(iter(errors.values())))}."
        elif run.observers.of("effects") is run.stores:
            r.unverified(run.blind)  # The work may well be somewhere that is not watched.
        return lost(message, offered)
    others = [name for name in run.settings.events if name != r.samples.base.type]
    offers = {name: offer(r, [*r.samples.of(name), *variants(r, name)]) for name in others}
    for sent in offers.values():
        for number, (_, exchange) in enumerate(sent):
            run.watcher.watch(exchange.request.event.id, expected=number == 0)

    def judge() -> None:
        missing = sum(not run.watcher.count(event.id) for event in run.ordinary)
        if missing and run.settings.payloads:
            r.unverified(
                "a payload takes effect only once, even under new ids: give an event that "
                "the receiver acts on every time"
            )
        if missing:
            lost(f"Of {len(run.ordinary)} valid events, {missing} got a 2xx and no effect.", [])
        for name, sent in offers.items():
            exchanges = [exchange for _, exchange in sent]
            if sent and not any(run.watcher.count(each.request.event.id) for each in exchanges):
                lost(
                    f"Events of the type {name} got a 2xx, but took no effect in {waited}.",
                    exchanges,
                )
        most = max(map(run.watcher.count, run.references))
        seen = run.observers.of("effects").describe(run.references[0], most)
        r.note(f"One {r.samples.base.type} {seen}")

    return r.ledger.deferred.append(judge)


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
    stories = [r.story(name) for name in r.samples.stories()]
    seen = []
    for step in range(max((len(story.events) for story in stories), default=0)):
        pairs = []
        for story in (story for story in stories if step < len(story.events)):
            event = story.events[step]
            r.send(f"{event.type} about {story.object_id}", event)
            if step:
                alone = r.story(story.name).events[step]
                r.send(f"{event.type} about a new object", alone)
                pairs.append((story.events[step - 1], event, alone))
        yield None
        # Read now: where one row per object is counted, the next step overwrites this one.
        for earlier, event, alone in pairs:
            if r.effects(event):
                seen.append(event)
            elif r.effects(alone):
                _expect_any(r, event, f"{event.type} followed {earlier.type} about one object.")
    if not seen and not r.ledger.deferred:
        r.unverified("the receiver acts on no later step of this provider's stories")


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


def _expect_any(r: Drill, event: Event, story: str) -> None:
    def judge(count: int) -> None:
        if not count:
            r.report(f"{story} {r._never()}", exchanges=r._about(event))

    r._when_settled(event, judge, expected=True)
