"""What a provider's own API adds to the rules of its contract."""

from collections.abc import Callable, Mapping, Sequence

from hookdrill.emulator._storage import Subscription
from hookdrill.schemas import Contract, Event


class DeliveryPolicy:
    """By default the contract says it all. A provider whose API has more settings extends this."""

    def event_filter(self, subscription: Subscription) -> Callable[[Event], bool] | None:
        """A test that an event must pass, beyond being of the right type and mode."""
        return None

    def waits(self, contract: Contract, subscription: Subscription) -> Sequence[float]:
        waits: Sequence[float] = contract["retry.waits"]
        return waits

    def headers(self, subscription: Subscription, secrets: Mapping[str, str]) -> Mapping[str, str]:
        """The subscription's own headers. A HookdrillError makes the attempt fail."""
        return subscription.headers
