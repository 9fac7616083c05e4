"""All that stands around the receiver during a run: its host, its APIs and the observers."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from hookdrill.conformance._databases import Store, StoreError, open_store
from hookdrill.conformance._footprints import CallStore, StoreObserver
from hookdrill.conformance._hosting import ChildHost, Host, host_for
from hookdrill.conformance._observers import CallObserver, OutputObserver, Preparer, Probes
from hookdrill.conformance._options import flag
from hookdrill.conformance._settings import PROBES, Redactor, Settings
from hookdrill.conformance._wire import Halt

if TYPE_CHECKING:
    from hookdrill.emulator._standin import StandInServer

# The user's fixtures, by the name that follows `receiver_`.
Functions = Mapping[str, Callable[..., Any]]


@dataclass(frozen=True)
class Surroundings:
    host: Host
    probes: Probes
    preparer: Preparer
    stores: StoreObserver | None
    output: OutputObserver | None
    api: "StandInServer | None"
    calls: CallObserver | None


@contextlib.contextmanager
def surrounded(settings: Settings, functions: Functions) -> Iterator[Surroundings]:
    """Start and open everything. However the run ends, nothing of ours remains."""
    redactor = Redactor(settings)
    with contextlib.ExitStack() as stack:
        api = None
        if settings.api_port is not None or settings.start:
            from hookdrill.emulator._standin import StandInServer

            port, stubs = settings.api_port or 0, settings.stubs
            api = stack.enter_context(StandInServer(settings.contract, port=port, stubs=stubs))
        host = stack.enter_context(host_for(settings, api.url if api else ""))
        asked = {ability: functions[ability] for ability in PROBES if ability in functions}
        probes = Probes(settings, host.url, asked, redactor)
        try:
            watched: list[Store] = [
                stack.enter_context(contextlib.closing(open_store(url, faults=settings.db_faults)))
                for url in settings.databases
            ]
            # Beside an effects probe, calls are still places for a fault.
            if api and (watched or settings.stubs or "effects" in probes.abilities):
                watched.append(CallStore(api))
            stores = StoreObserver(watched, settings, redactor) if watched else None
            if stores and (settings.databases or settings.stubs):
                stores.listen_first()
        except StoreError as error:
            problem = f"{flag('db')}: {redactor.hide(str(error))}"
            raise Halt("the database could not be watched", error=problem) from None
        yield Surroundings(
            host,
            probes,
            Preparer(settings, host.url, functions.get("prepare"), redactor),
            stores,
            OutputObserver(host.output) if isinstance(host, ChildHost) else None,
            api,
            CallObserver(api) if api else None,
        )
