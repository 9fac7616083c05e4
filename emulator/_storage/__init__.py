"""What the engine keeps, and the SQLite database that keeps it."""

from hookdrill.emulator._storage.model import (
    CHAINS,
    FORM_FIELD,
    Attempt,
    Delivery,
    Email,
    Kind,
    NewDelivery,
    Outcome,
    ProviderState,
    SandboxState,
    Status,
    StoredEvent,
    Subscription,
)
from hookdrill.emulator._storage.store import Store

__all__ = [
    "CHAINS",
    "FORM_FIELD",
    "Attempt",
    "Delivery",
    "Email",
    "Kind",
    "NewDelivery",
    "Outcome",
    "ProviderState",
    "SandboxState",
    "Status",
    "Store",
    "StoredEvent",
    "Subscription",
]
