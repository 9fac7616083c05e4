"""What the engine keeps: subscriptions, deliveries and attempts."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from hookdrill.emulator._net import Answer
from hookdrill.schemas import Event

Status = Literal["active", "disabled", "auto_disabled", "deleted"]
Outcome = Literal["delivered", "retryable", "rejected", "exhausted"]
Kind = Literal["event", "redelivery", "duplicate", "ping", "bad_signature", "stale_timestamp"]

# Only these kinds are retried and count towards auto-disable. The others are sent once.
CHAINS: tuple[Kind, ...] = ("event", "redelivery")


@dataclass
class Subscription:
    """Stored as JSON under these names: a new field needs a default."""

    key: int
    id: str
    url: str
    secret: str
    events: list[str]
    mode: str | None
    created_at: float
    updated_at: float
    status: Status = "active"
    headers: dict[str, str] = field(default_factory=dict)
    failures: int = 0
    failing_since: float | None = None
    old_secrets: dict[str, float] = field(default_factory=dict)  # Each with the end of its overlap.
    details: dict[str, Any] = field(default_factory=dict)  # What only the provider's API knows of.
    declared: dict[str, Any] | None = None  # Its entry in the config.


class StoredEvent(NamedTuple):
    key: int
    event: Event
    mode: str | None


class Delivery(NamedTuple):
    """One event on its way to one subscription."""

    key: int
    id: str
    kind: Kind
    copies: int  # How many connections carry the first attempt at the same moment.
    attempts: int
    event: Event


class Attempt(NamedTuple):
    number: int
    kind: Kind
    at: float
    outcome: Outcome
    retry_at: float | None
    url: str
    request_headers: dict[str, str]
    answer: Answer
