"""The provider at work: clock, store, delivery, retries, routes and the Python client."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hookdrill.emulator._client import (
        Attempt,
        Delivery,
        Email,
        EmulatorClient,
        ProviderClient,
        Subscription,
    )
    from hookdrill.emulator._core import EmulatorError, Faults
    from hookdrill.emulator._embedded import Emulator
    from hookdrill.emulator._standin import Call

__all__ = [
    "Attempt",
    "Call",
    "Delivery",
    "Email",
    "Emulator",
    "EmulatorClient",
    "EmulatorError",
    "Faults",
    "ProviderClient",
    "Subscription",
]

# Loaded on first use: the suite imports this package for its transport, and needs no Flask.
_HOMES = {
    "Call": "_standin",
    "Emulator": "_embedded",
    "EmulatorClient": "_client",
    "EmulatorError": "_core",
    "Faults": "_core",
    "ProviderClient": "_client",
    **dict.fromkeys(("Attempt", "Delivery", "Email", "Subscription"), "_client"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
