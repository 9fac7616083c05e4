"""What the engine keeps, and the SQLite database that keeps it."""

from hookdrill.emulator._storage.model import (
    CHAINS,
    Attempt,
    Delivery,
    Kind,
    Outcome,
    Status,
    StoredEvent,
    Subscription,
)
from hookdrill.emulator._storage.store import NewDelivery, Store

__all__ = [
    "CHAINS",
    "Attempt",
    "Delivery",
    "Kind",
    "NewDelivery",
    "Outcome",
    "Status",
    "Store",
    "StoredEvent",
    "Subscription",
]
