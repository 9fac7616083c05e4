"""Before any check relies on the stores: what does one clean delivery change, and how soon?"""

from collections.abc import Sequence

from hookdrill.conformance._calibration.effects import REFERENCES, adopt_references, offer, searches
from hookdrill.conformance._events import Sample
from hookdrill.conformance._footprints import (
    LEAST_LAG,
    Kind,
    StoreObserver,
    event_logs,
    intake_among,
    named,
    request_logs,
)
from hookdrill.conformance._observers import LEAST_QUIET, Outcome
from hookdrill.conformance._options import flag
from hookdrill.conformance._results import payloads_hint
from hookdrill.conformance._run import Drill, Offer
from hookdrill.schemas import Event

# Two beats of a background job that runs every second, and a margin.
_LISTENING = 2.5
# Work that comes in several commits has no longer a gap between them.
_LEAST_GAP = 0.3


def learn(r: Drill, stores: StoreObserver) -> None:
    """Choose the ordinary event, unless a probe has, and tell the tables' roles apart."""
    chooses = r.run.observers.of("effects") is stores
    with stores.reading():
        if "effects" in stores.abilities:
            references = _learn_tables(r, stores, chooses)
        else:  # Only the calls are of interest, as places for a fault.
            references = _deliver_references(r, stores)
    if not stores.writes(stores.references):
        stores.abilities = [ability for ability in stores.abilities if ability != "fault"]
    if chooses and references and all(r.effects(event) for event in references):
        adopt_references(r, references)
    elif chooses:
        offered = [each.exchange for each in r.run.learnt.offered]
        reason = _why_blind(r, stores, repeatable=not references)
        r.run.blind = " ".join(filter(None, (reason, r.run.asked_in_vain(offered))))


def _learn_tables(r: Drill, stores: StoreObserver, chooses: bool) -> list[Event]:
    """Returns the reference events; none if no event does any work."""
    unknown_forgery = _send(r, "a forgery of an unknown type", r.samples.unknown(), forged=True)
    offers = _survey(r, stores, unknown_forgery, r.unknown_type().request.event)
    if unmatched := stores.journal.unknown_ignores():
        raise stores.give_up_all(f"{flag('db-ignore')}: no table or column is {unmatched[0]!r}")
    if chooses:
        r.run.learnt.offered = offers
        if (richest := _richest(stores, offers)) is None:
            return []
        r.samples.rebase(richest)
    references = _deliver_references(r, stores)
    _find_logs(r, stores, unknown_forgery)
    _find_guarded(r, stores)
    _set_pace(stores, [*references, *(each.event for each in offers)])
    stores.journal.restless.clear()
    return references


def _send(r: Drill, label: str, event: Event, *, forged: bool = False) -> Event:
    r.send(label, r.forged(event) if forged else r.sign(event))
    return event


def _survey(r: Drill, stores: StoreObserver, unknown_forgery: Event, unknown: Event) -> list[Offer]:
    """Send each type, and less likely events if none does any work."""
    roles, pacing = stores.roles, stores.pacing
    quiet = max(LEAST_QUIET, r.run.settings.settle or 0)

    def sort_tables(offers: Sequence[Offer]) -> bool:
        """Returns whether some offer shows work."""
        forgery = stores.footprint(unknown_forgery.id)
        if not r.run.baseline.forgery.accepted:
            roles.logs = {table for table in forgery.tables if not forgery.shapes[table].data}
        roles.for_any_type = stores.footprint(unknown.id).tables
        footprints = [stores.footprint(each.event.id) for each in offers]
        roles.intake = intake_among(footprints, roles)
        return any(map(roles.work, footprints))

    def worker_may_follow(offers: Sequence[Offer]) -> bool:
        shapes = (stores.footprint(each.event.id).shapes for each in offers)
        taken_in = [each[table] for each in shapes for table in roles.intake & each.keys()]
        return all(shape.whole_payload or shape.once_per_event for shape in taken_in)

    plain, *unlikely = searches(r)
    offers = offer(r, plain)
    pacing.until_quiet(quiet, most_unmarked=len(offers))
    stores.look_closely()
    if not sort_tables(offers):
        offers += offer(r, (sample for each in unlikely for sample in each))
        stores.journal.reach = pacing.patience
        if worker_may_follow(offers) and pacing.until(lambda: sort_tables(offers), pacing.patience):
            pacing.set_lag(stores.since_answer())
        pacing.until_quiet(max(quiet, pacing.window), most_unmarked=len(offers))
        pacing.set_lag(pacing.lag)
        stores.look_closely()
    if unplaced := stores.unplaced() - roles.noisy:
        roles.noisy |= pacing.listen(_LISTENING)
        if unplaced - roles.noisy:
            # Work that came late and bears no marks: only sending one at a time shows whose it is.
            pacing.set_lag(max(pacing.lag, quiet / 2))
            pacing.one_at_a_time = True
            offers = offer(r, [each.sample for each in offers])
            pacing.until_quiet(pacing.window, most_unmarked=1)
    if not sort_tables(offers):
        # Storing the event is all the work that there is, unless it is only logged.
        roles.intake = event_logs([stores.footprint(each.event.id) for each in offers], roles)
    return offers


def _richest(stores: StoreObserver, offers: Sequence[Offer]) -> Sample | None:
    """The event that can show the most: the one that writes to the most tables, or adds up."""

    def richness(each: Offer) -> tuple[int, int]:
        work = stores.roles.work(stores.footprint(each.event.id))
        return len({trace.table for trace in work}), sum(t.kind is not Kind.VALUE for t in work) > 0

    best = max(offers, key=richness, default=None)
    return best.sample if best and any(richness(best)) else None


def _deliver_references(r: Drill, stores: StoreObserver) -> list[Event]:
    """Deliver ordinary events alone, and time their work."""
    pacing, events, lags = stores.pacing, [], [0.0]
    lagging = bool(pacing.lag) or stores.any_late(stores.journal.events)
    for _ in range(REFERENCES):
        event = r.run.control().request.event
        events.append(event)
        if lagging:
            stores.journal.reach = pacing.patience
            pacing.until(lambda: stores.shows_work(event.id), pacing.patience)  # noqa: B023
            lags.append(stores.since_answer())
            lags.append(pacing.until_quiet(max(2 * max(lags), _LEAST_GAP), most_unmarked=2))
        stores.look_closely()
    pacing.set_lag(max(*lags, LEAST_LAG) if lagging else 0)
    stores.references = [event.id for event in events]
    shapes = stores.footprint(events[0].id).shapes
    stores.roles.records = {table for table, shape in shapes.items() if shape.once_per_event}
    return events


def _find_logs(r: Drill, stores: StoreObserver, unknown_forgery: Event) -> None:
    roles, event = stores.roles, r.event()
    accepted = r.send("a forgery", r.forged(event)).accepted
    _rest(stores)
    forgery = stores.footprint(event.id)
    stores.forget(event.id)
    _send(r, "the genuine event with that id", event)
    _rest(stores, event)
    references = [stores.footprint(each) for each in stores.references]
    roles.logs = request_logs(
        references,
        forgery,
        stores.footprint(unknown_forgery.id),
        taken_as_valid=accepted and references[0].tables <= forgery.tables,
        forgery_spoils_id=stores.compare(event.id, stores.references, {}).outcome
        in (Outcome.NOTHING, Outcome.LESS),
    )


def _find_guarded(r: Drill, stores: StoreObserver) -> None:
    first = r.sign(r.event(), age=1)
    r.send("a valid event", first)
    _rest(stores, first.event)
    once = stores.footprint(first.event.id)
    r.retry("a redelivery", first)
    _rest(stores)
    twice = stores.footprint(first.event.id)
    repeated = {trace.table for trace, amount in twice.amounts.items() - once.amounts.items()}
    stores.roles.guarded = once.tables - repeated


def _rest(stores: StoreObserver, awaited: Event | None = None) -> None:
    pacing = stores.pacing
    if pacing.lag:
        if awaited:
            pacing.until(lambda: stores.shows_work(awaited.id), 2 * pacing.window)
        pacing.until_quiet(pacing.window, most_unmarked=1)


def _set_pace(stores: StoreObserver, events: Sequence[Event]) -> None:
    stores.pacing.one_at_a_time = stores.any_late((each.id for each in events), unmarked=True)


def _why_blind(r: Drill, stores: StoreObserver, *, repeatable: bool) -> str:
    if not any(store.tables() for store in stores.journal.stores):
        if not r.run.settings.databases:
            return "no event made the receiver call a stub. Does it send its calls there?"
        return f"{flag('db')} has no tables: is it the database that the receiver uses?"
    if not repeatable:
        return (
            "two like events do not change the database alike. If they are about one object, the "
            "second may rightly change nothing."
        )
    footprints = (stores.footprint(each.event.id) for each in r.run.learnt.offered)
    if touched := {table for each in footprints for table in each.tables}:
        return (
            f"events change only {named(touched)}, which notes their arrival. Their work may be "
            f"elsewhere. {payloads_hint()}"
        )
    return f"no event changed the database. Is it the one that the receiver uses? {payloads_hint()}"
