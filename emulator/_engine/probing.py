"""Single requests that are answered within the call: a ping, and a handshake."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from hookdrill.emulator._core import EmulatorError
from hookdrill.emulator._engine.provider import Provider
from hookdrill.emulator._storage import (
    Attempt,
    Delivery,
    Kind,
    NewDelivery,
    StoredEvent,
    Subscription,
)
from hookdrill.schemas import Event, HookdrillError
from hookdrill.schemas._generation import Handshake, generator_of, handshake, uuid4


def ping(
    provider: Provider, subscription_id: str, data: Mapping[str, Any] | None = None
) -> tuple[Delivery, Attempt]:
    """One attempt with the test event, at once, whatever the subscription's status and filters."""
    contract, subscription = provider.contract, provider.subscription(subscription_id)
    if not contract["event.ping"]:
        raise HookdrillError(f"{contract.title} has no test event: fire one of its events instead")
    draw = provider.draw()
    draw.values["subscription_id"] = subscription.id
    event = generator_of(contract).event(
        contract["event.ping"], draw, mode=subscription.mode, data=data
    )
    return _send_once(provider, subscription_id, event, "ping", lambda attempt: attempt)


def challenge(provider: Provider, subscription_id: str) -> tuple[Delivery, Attempt]:
    """The provider's handshake. It is delivered only if the answer gives the challenge back."""
    provider.subscription(subscription_id)
    return _challenge(provider, subscription_id, _new_handshake(provider))


def subscribe_with_handshake(provider: Provider, **fields: Any) -> Subscription:
    """A subscription that gets no event before its handshake, and is deleted if that fails."""
    shake = _new_handshake(provider)
    id = provider.subscribe(**fields, status="disabled").id
    try:
        _, attempt = _challenge(provider, id, shake)
        if attempt.outcome != "delivered":
            why = attempt.answer.error or f"it was answered {attempt.answer.status}"
            hint = "" if "secret" in fields else ". Give the secret that the receiver has"
            raise EmulatorError(f"the handshake failed, so nothing is subscribed: {why}{hint}", 422)
    except HookdrillError:
        provider.update(id, status="deleted")
        raise
    return provider.update(id, status="active")


def _new_handshake(provider: Provider) -> Handshake:
    if shake := handshake(provider.contract, provider.draw()):
        return shake
    raise HookdrillError(f"{provider.contract.title} has no handshake")


def _challenge(provider: Provider, id: str, shake: Handshake) -> tuple[Delivery, Attempt]:
    def judged(attempt: Attempt) -> Attempt:
        answer = attempt.answer
        if not answer.accepted or shake.accepts(answer.body):
            return attempt
        error = f"it was answered {answer.status}, but without the {shake.field}"
        return attempt._replace(outcome="rejected", answer=replace(answer, error=error))

    return _send_once(provider, id, shake.event, "handshake", judged)


def _send_once(
    provider: Provider, id: str, event: Event, kind: Kind, judged: Callable[[Attempt], Attempt]
) -> tuple[Delivery, Attempt]:
    store = provider.store
    with store.lock:
        subscription, courier = provider.subscription(id), provider.couriers[id]
    delivery = Delivery(0, uuid4(provider.random), kind, 1, 0, event)
    (attempt,) = map(judged, courier.attempt(delivery))
    provider.services.pool.close_idle()
    with provider.changing():
        store.trim()
        stored = StoredEvent(store.new_key(), event, subscription.mode)
        store.add_events(provider.key, [stored], event.at)
        new = NewDelivery(id, stored.key, delivery.id, kind)
        (key,) = store.add_deliveries(provider.key, [new], event.at, event.at)
        delivery = delivery._replace(key=key)
        courier.record(delivery, [attempt], counts=False)
    return delivery, attempt
