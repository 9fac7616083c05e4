"""All that stands around the receiver during a run: its host, its APIs and the observers."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from hookdrill.conformance._databases import Store, StoreError, open_store
from hookdrill.conformance._hosting import ChildHost, Host, host_for
from hookdrill.conformance._observers import Observers, Preparer, Probes
from hookdrill.conformance._options import flag
from hookdrill.conformance._process import uninterrupted
from hookdrill.conformance._settings import PROBES, Redactor, Settings
from hookdrill.conformance._wire import Halt

if TYPE_CHECKING:
    from hookdrill.emulator._standin import StandInServer

# The user's fixtures, by the name that follows `receiver_`.
Functions = Mapping[str, Callable[..., Any]]


@dataclass(frozen=True)
class Surroundings:
    host: Host
    api: "StandInServer | None"
    observers: Observers
    preparer: Preparer


@contextlib.contextmanager
def surrounded(
    settings: Settings, functions: Functions, left_behind: list[str]
) -> Iterator[Surroundings]:
    """Start and open everything. However the run ends, nothing of ours remains.

    If a scratch store cannot be put back in the end, `left_behind` gets the reason.
    """
    redactor, stores = Redactor(settings), list[Store]()
    with contextlib.ExitStack() as stack:
        # Only once the receiver has stopped can no more of its work follow.
        stack.callback(_put_back, stores, redactor, left_behind)
        api = None
        if settings.api_port is not None or settings.start:
            from hookdrill.emulator._standin import StandInServer

            port, stubs = settings.api_port or 0, settings.stubs
            api = stack.enter_context(StandInServer(settings.contract, port=port, stubs=stubs))
        host = stack.enter_context(host_for(settings, api.url if api else ""))
        if api:
            api.now = host.now
        asked = {ability: functions[ability] for ability in PROBES if ability in functions}
        probes = Probes(settings, host.url, asked, redactor)
        for url in settings.databases:
            scratch = url in settings.scratch
            try:
                stores.append(
                    open_store(url, faults=settings.db_faults or scratch, scratch=scratch)
                )
            except StoreError as error:
                problem = f"{flag('scratch-db' if scratch else 'db')}: {redactor.hide(str(error))}"
                raise Halt("the database could not be watched", error=problem) from None
        output = host.output if isinstance(host, ChildHost) else None
        yield Surroundings(
            host,
            api,
            Observers(settings, probes, list(stores), api, output),
            Preparer(settings, host.url, functions.get("prepare"), redactor),
        )


def _put_back(stores: Sequence[Store], redactor: Redactor, left_behind: list[str]) -> None:
    with uninterrupted(), contextlib.ExitStack() as stack:
        for store in stores:
            stack.callback(store.close)
        for store in (each for each in stores if each.can_rewind):
            try:
                store.rewind(thorough=True)
            except StoreError as error:
                problem = redactor.hide(str(error))
                left_behind.append(f"{flag('scratch-db')}: not all rows were put back. {problem}")
