"""Payloads and signed events for tests that need no server."""

import time
from collections.abc import Iterable, Mapping
from datetime import datetime
from random import Random
from typing import Any

from hookdrill.schemas._catalogue.registry import Provider, load_contract
from hookdrill.schemas._core import Event, SignedEvent
from hookdrill.schemas._generation import Draw, generator_of, uuid4
from hookdrill.schemas._signing import delivery_headers

# With a seed, events happen at 2026-06-01T10:00:00Z: the seed alone must decide the bytes.
SEEDED_TIME = 1_780_308_000.0

Moment = float | datetime


def generate(
    provider: Provider,
    event_type: str,
    *,
    data: Mapping[str, Any] | None = None,
    overrides: Mapping[str, Any] | None = None,
    without: Iterable[str] = (),
    id: str | None = None,
    mode: str | None = None,
    seed: int | None = None,
    at: Moment | None = None,
) -> dict[str, Any]:
    """A valid, fictitious payload.

    `data` is merged over the event's data, `overrides` sets dotted paths in the whole body and
    `without` leaves paths out; what they put in is not validated. `at` is when the event happened.
    """
    event = generator_of(load_contract(provider)).event(
        event_type,
        _draw(seed, at),
        id=id,
        mode=mode,
        data=data,
        overrides=overrides,
        without=without,
    )
    payload: dict[str, Any] = event.payload
    return payload


def signed_event(
    provider: Provider,
    event_type: str,
    *,
    secret: str,
    data: Mapping[str, Any] | None = None,
    overrides: Mapping[str, Any] | None = None,
    without: Iterable[str] = (),
    id: str | None = None,
    mode: str | None = None,
    seed: int | None = None,
    at: Moment | None = None,
    signed_at: Moment | None = None,
) -> SignedEvent:
    """What `generate` makes, as exact bytes with the provider's headers. Signed now by default."""
    contract, draw = load_contract(provider), _draw(seed, at)
    event: Event = generator_of(contract).event(
        event_type, draw, id=id, mode=mode, data=data, overrides=overrides, without=without
    )
    now = time.time() if signed_at is None else _seconds(signed_at)
    headers = delivery_headers(contract, event, [secret], now=now, delivery_id=uuid4(draw.ids))
    return SignedEvent(event.id, event.type, event.body, event.at, headers)


def _draw(seed: int | None, at: Moment | None) -> Draw:
    rng = Random(seed)
    if at is None:
        at = time.time() if seed is None else SEEDED_TIME
    return Draw(rng, rng, _seconds(at))


def _seconds(moment: Moment) -> float:
    return moment.timestamp() if isinstance(moment, datetime) else moment
