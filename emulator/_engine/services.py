"""What one engine lends to all its sandboxes, providers and couriers.

They hold this instead of the engine, so that each knows only what lies below it.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from hookdrill.emulator._config import Settings
from hookdrill.emulator._core import EmulatorError
from hookdrill.emulator._dispatch import Dispatcher, Timeline
from hookdrill.emulator._engine.catalogue import Catalogue
from hookdrill.emulator._engine.policy import DeliveryPolicy
from hookdrill.emulator._net import Pool
from hookdrill.emulator._storage import Store
from hookdrill.schemas._api import RouteFile


@dataclass(frozen=True)
class Hooks:
    """Where the owner of an engine takes part in its work. It is not called under the lock."""

    before_step: Callable[[str, float], None] | None = None
    """Gets a sandbox's name and the time to which its manual clock is about to step."""


@dataclass(frozen=True)
class Services:
    settings: Settings
    catalogue: Catalogue
    policies: Mapping[str, DeliveryPolicy]
    hooks: Hooks
    store: Store
    pool: Pool
    dispatcher: Dispatcher
    stubs: Mapping[str, Sequence[RouteFile]]  # The config's, by provider's name.

    @contextmanager
    def reading(self, timeline: Timeline) -> Iterator[None]:
        """Hold the engine's lock, for a sandbox that still exists."""
        with self.store.lock:
            require_open(timeline)
            yield

    @contextmanager
    def changing(self, timeline: Timeline) -> Iterator[None]:
        """The same, and commit on the way out."""
        with self.store.lock:
            require_open(timeline)
            with self.store.transaction():
                yield


def require_open(timeline: Timeline) -> None:
    if timeline.closed:
        raise EmulatorError("the sandbox was reset, deleted or stopped during this call", 409)
