"""What a provider's own API adds to the rules of its contract."""

import time
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module

from hookdrill.emulator._storage import Attempt, Subscription
from hookdrill.schemas import Contract, Event

# Providers whose subscriptions have settings that bear on delivery, and the module with `CUSTOM`.
_MODULES = {"oho": "hookdrill.emulator._api._oho_delivery"}


class Custom:
    """The default: the contract says it all."""

    def event_filter(self, subscription: Subscription) -> Callable[[Event], bool] | None:
        """A test that an event must pass, beyond being of the right type and mode."""
        return None

    def waits(self, contract: Contract, subscription: Subscription) -> Sequence[float]:
        waits: Sequence[float] = contract["retry.waits"]
        return waits

    def headers(self, subscription: Subscription, secrets: Mapping[str, str]) -> Mapping[str, str]:
        """The subscription's own headers. A HookdrillError makes the attempt fail."""
        return subscription.headers

    def before_attempt(self, number: int, at: float) -> None:
        """Called before the attempt is signed."""

    def signing_time(self) -> float:
        """The receiver checks a signature's time against its own clock, not the virtual one."""
        return time.time()

    def after_attempt(self, attempt: Attempt) -> None:
        """Called once the attempt is recorded."""


def custom_for(provider: str) -> Custom:
    return import_module(_MODULES[provider]).CUSTOM if provider in _MODULES else Custom()
