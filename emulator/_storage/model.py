"""What the engine keeps: sandboxes, subscriptions, deliveries, attempts and emails."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypedDict

from hookdrill.emulator._net import Answer
from hookdrill.schemas import Event

Status = Literal["active", "disabled", "auto_disabled", "deleted"]
Outcome = Literal["delivered", "retryable", "rejected", "exhausted"]
Kind = Literal[
    "event", "redelivery", "duplicate", "ping", "handshake", "bad_signature", "stale_timestamp"
]

# Only these kinds are retried and count towards auto-disable. The others are sent once.
CHAINS: tuple[Kind, ...] = ("event", "redelivery")
# An attempt's `form_field` is stored among its request headers, under a name that no header has.
FORM_FIELD = ":form"


class SandboxState(TypedDict, total=False):
    """Stored as JSON under these names. A sandbox that is new has only `own`."""

    own: dict[str, Any]  # Its choice of clock, speed, start or seed, over the emulator's.
    run: int  # How often it has been taken up again from a file.
    clock: dict[str, float]


class ProviderState(TypedDict, total=False):
    """What the control API has set for a provider in a sandbox. Stored as JSON, likewise."""

    rules: dict[str, Any]
    secrets: dict[str, str]
    stubs: list[Any]  # Documents in the format of a route file.


class Email(TypedDict):
    provider: str
    subscription_id: str
    at: float
    to: str
    subject: str
    body: str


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
    form: bool = False  # It gets each body as a form.


class StoredEvent(NamedTuple):
    key: int
    event: Event
    mode: str | None


class NewDelivery(NamedTuple):
    """A delivery that is yet to be stored. The fields are in the order of the table's columns."""

    subscription_id: str
    event_key: int
    id: str
    kind: Kind
    copies: int = 1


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
    form_field: str = ""  # The field that held the event, if it was sent as a form.
