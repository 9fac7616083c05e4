"""Firing events at a provider's subscriptions: new ones, stories and redeliveries."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from hookdrill.emulator._core import EmulatorError, Faults, limits
from hookdrill.emulator._dispatch import after
from hookdrill.emulator._engine.making import check_payloads, left_out
from hookdrill.emulator._engine.provider import Provider, matches
from hookdrill.emulator._storage import (
    Kind,
    NewDelivery,
    StoredEvent,
    Subscription,
)
from hookdrill.schemas import Event, HookdrillError
from hookdrill.schemas._generation import Story, generator_of, pinned, uuid4

NO_FAULTS = Faults()


def trigger(
    provider: Provider,
    event_type: str,
    *,
    data: Mapping[str, Any] | None = None,
    id: str | None = None,
    count: int = 1,
    mode: str | None = None,
    values: Mapping[str, Any] | None = None,
    without: Sequence[str] = (),
    faults: Faults = NO_FAULTS,
) -> list[str]:
    if id is not None and count > 1:
        raise HookdrillError("id names one event: for copies of it, use faults.duplicates")
    _check_faults(provider, faults, count)
    generator, events, size = generator_of(provider.contract), [], 0
    values = pinned(provider.contract, values) if values else None
    for _ in range(count):
        draw = provider.draw(values)
        event = generator.event(event_type, draw, id=id, mode=mode, data=data)
        if not (event.id.isascii() and event.id.isprintable()):
            raise HookdrillError("an event's id must be printable ASCII")
        if (size := size + len(event.body)) > limits.EVENT_BYTES_PER_CALL:
            most = limits.EVENT_BYTES_PER_CALL // 2**20
            raise EmulatorError(f"one call makes at most {most} MiB of events: lower count", 413)
        events.append(event)
    events = left_out(provider.contract, events, without)
    if values:
        provider.standing_in.pin(events, values)
    # A mode that `data` sets in the body decides where the event goes, too.
    publish(provider, events, provider.checked_mode(draw.values["mode"] or mode), faults)
    return [event.id for event in events]


def tell_story(
    provider: Provider,
    name: str,
    *,
    mode: str | None = None,
    data: Mapping[str, Any] | None = None,
    values: Mapping[str, Any] | None = None,
    payloads: Mapping[str, Any] | None = None,
    ties: Sequence[int] = (),
    without: Sequence[str] = (),
    faults: Faults = NO_FAULTS,
) -> Story:
    contract, generator = provider.contract, generator_of(provider.contract)
    _check_faults(provider, faults, 2)
    values = pinned(contract, values or {})
    if payloads and name in generator.stories:
        check_payloads(contract, name, payloads)
        mode = provider.checked_mode(mode)  # So that the bodies say where they are sent.
    draw = provider.draw(values)
    try:
        story = generator.story(name, draw, mode=mode, data=data, payloads=payloads, ties=ties)
    except HookdrillError as error:
        raise EmulatorError(str(error), 400 if name in generator.stories else 404) from None
    story = replace(story, events=left_out(contract, story.events, without))
    if values:
        provider.standing_in.pin(story.events, values)
    publish(provider, story.events, provider.checked_mode(draw.values["mode"] or mode), faults)
    return story


def publish(
    provider: Provider, events: Sequence[Event], mode: str | None, faults: Faults = NO_FAULTS
) -> None:
    """Store the events, each with a delivery to every subscription that wants it."""
    store, kind = provider.store, _kind(faults)
    copies, deliveries = 1 + faults.simultaneous_duplicates, list[NewDelivery]()
    with provider.changing():
        stored = [StoredEvent(store.new_key(), event, mode) for event in events]
        audiences = {name: _audience(provider, name, mode) for name in {e.type for e in events}}
        for key, event, _ in reversed(stored) if faults.reorder else stored:
            for subscription, accepts in audiences[event.type]:
                if accepts is None or accepts(event):
                    chain = (subscription.id, key, uuid4(provider.random))
                    deliveries.append(NewDelivery(*chain, kind, copies))
                    again: Kind = "duplicate" if kind == "event" else kind
                    deliveries += [NewDelivery(*chain, again)] * faults.duplicates
            if len(deliveries) > limits.DELIVERIES_PER_CALL:
                most = limits.DELIVERIES_PER_CALL
                raise HookdrillError(f"one call makes at most {most} deliveries: lower count")
        store.add_events(provider.key, stored, provider.now())
        _queue(provider, deliveries, faults.delay)


def find_event(provider: Provider, event_id: str) -> StoredEvent:
    if stored := provider.store.find_event(provider.key, event_id):
        return stored
    raise EmulatorError(f"{provider.contract.title} has no event {event_id!r}", 404)


def audience_of(provider: Provider, stored: StoredEvent) -> list[Subscription]:
    """The subscriptions that would get this event if it were fired now."""
    audience = _audience(provider, stored.event.type, stored.mode)
    return [each for each, accepts in audience if accepts is None or accepts(stored.event)]


def redeliver(provider: Provider, event_id: str, subscription_id: str | None) -> list[NewDelivery]:
    """A new chain to one subscription, or to each active one that the event went to before."""
    with provider.changing():
        stored = find_event(provider, event_id)
        if subscription_id is None:
            earlier = provider.store.recipients(stored.key)
            chosen = [s for s in provider.subscriptions() if s.id in earlier]
            chosen = [s for s in chosen if s.status == "active"] or chosen
        else:
            chosen = [provider.subscription(subscription_id)]
        if not chosen:
            raise EmulatorError("the event went to no subscription: name a subscription_id", 409)
        for subscription in chosen:
            require_active(subscription)
            if subscription.mode != stored.mode:
                raise EmulatorError(f"{subscription.id} takes no {stored.mode} events", 409)
        return send_again(provider, [(subscription, stored.key) for subscription in chosen])


def require_active(subscription: Subscription) -> None:
    if subscription.status != "active":
        raise EmulatorError(f"{subscription.id} is disabled: enable it first", 409)


def send_again(provider: Provider, pairs: Iterable[tuple[Subscription, int]]) -> list[NewDelivery]:
    """Start a new chain for each subscription and event key, within `changing`."""
    deliveries = [
        NewDelivery(subscription.id, key, uuid4(provider.random), "redelivery")
        for subscription, key in pairs
    ]
    _queue(provider, deliveries, 0)
    return deliveries


def _check_faults(provider: Provider, faults: Faults, count: int) -> None:
    if faults.reorder and count < 2:
        raise HookdrillError("faults.reorder needs a story or a count; to hold one back, use delay")
    if faults.bad_signature and faults.stale_timestamp:
        raise HookdrillError("faults: choose bad_signature or stale_timestamp")
    if faults.stale_timestamp and provider.contract["timestamp.unit"] == "none":
        raise HookdrillError(f"faults.stale_timestamp: {provider.contract.title} signs no time")


def _kind(faults: Faults) -> Kind:
    if faults.bad_signature:
        return "bad_signature"
    return "stale_timestamp" if faults.stale_timestamp else "event"


def _audience(
    provider: Provider, event_type: str, mode: str | None
) -> list[tuple[Subscription, Callable[[Event], bool] | None]]:
    active = [s for s in provider.subscriptions() if s.status == "active" and s.mode == mode]
    entry = provider.contract.events.get(event_type)
    if entry and entry.broadcast:
        return [(subscription, None) for subscription in active]
    return [
        (subscription, provider.policy.event_filter(subscription))
        for subscription in active
        if any(matches(pattern, event_type) for pattern in subscription.events)
    ]


def _queue(provider: Provider, deliveries: Sequence[NewDelivery], delay: float) -> None:
    now = provider.now()
    due = after(now, delay) if delay else now
    provider.store.add_deliveries(provider.key, deliveries, now, due)
    provider.store.trim()
    for subscription_id in dict.fromkeys(delivery.subscription_id for delivery in deliveries):
        provider.services.dispatcher.offer(provider.couriers[subscription_id], due)
