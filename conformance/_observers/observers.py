"""The one seam through which a run sees behind the receiver's answers, and makes it fail.

Nothing here waits, or says what a change means.
"""

import contextlib
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from hookdrill.conformance._databases import Change, RewindError, Store, StoreError, Trap
from hookdrill.conformance._observers.calls import CallStore
from hookdrill.conformance._observers.probes import Probes
from hookdrill.conformance._observers.turns import CallObserver, OutputObserver
from hookdrill.conformance._options import flag
from hookdrill.conformance._process import Output
from hookdrill.conformance._records import Write
from hookdrill.conformance._settings import Ability, Redactor, Settings
from hookdrill.conformance._wire import BrokenProbe, Unverified

if TYPE_CHECKING:
    from hookdrill.emulator._standin import StandInServer


class Observers:
    """Where a probe is given, it wins over the stores."""

    def __init__(
        self,
        settings: Settings,
        probes: Probes,
        databases: Sequence[Store],
        api: "StandInServer | None",
        output: Output | None,
    ) -> None:
        self.probes = probes
        self.output = OutputObserver(output) if output else None
        self.calls = CallObserver(api) if api else None
        self.turns = [each for each in (self.output, self.calls) if each]
        self.databases = databases
        self.watch_stores = bool(databases or settings.stubs)
        # Beside an effects probe, calls are still places for a fault.
        self._api = CallStore(api) if api and (self.watch_stores or "effects" in probes) else None
        self._redactor = Redactor(settings)
        self._problem = ""
        self._option = flag("scratch-db" if settings.scratch == settings.databases else "db")
        self._abilities = {
            "effects": self.watch_stores,
            "state": bool(databases),
            "fault": any(store.can_fail_writes for store in databases),
        }

    def can(self, ability: Ability) -> bool:
        return ability in self.probes or self._abilities[ability]

    def found_a_write(self) -> None:
        """A call to the stand-in API can be made to fail, with no option for it."""
        self._abilities["fault"] = True

    def require(self, *abilities: Ability) -> None:
        """End the check as unverified, naming the options, unless all of these are there."""
        if missing := [name for name in abilities if not self.can(name)]:
            if missing == ["fault"] and (problem := self.fault_problem):
                raise Unverified(problem)
            stores = [flag("db")] * (not self.can("effects") or "state" in missing)
            stores += [f"{flag('db-faults')} on an SQL database"] * ("fault" in missing)
            probes = " and ".join(map(flag, missing))
            raise Unverified(f"needs {' and '.join(stores)}, or {probes}")
        for ability in abilities:
            if ability in self.probes:
                self.probes.check_working(ability)
            elif self._problem:
                raise BrokenProbe(self._problem)

    @property
    def fault_problem(self) -> str:
        """Why a store that hookdrill may write to takes no trigger."""
        return next(filter(None, (store.fault_problem for store in self.databases)), "")

    @property
    def what_broke(self) -> str:
        """Why a check that has met a BrokenProbe is unverified."""
        return "the database could not be watched" if self._problem else "a probe is broken"

    @property
    def on_receivers_clock(self) -> bool:
        return bool(self.databases) and all(store.on_receivers_clock for store in self.databases)

    def names(self) -> list[str]:
        """Each table, and each column after its table's name."""
        stores = [store.tables() for store in self.databases]
        stores += [self._api.tables()] if self._api else []
        return [
            name
            for tables in stores
            for table, columns in tables.items()
            for name in (table.name, *(f"{table.name}.{column}" for column in columns))
        ]

    def changes(self, *, thorough: bool = False) -> list[Change]:
        """What is new. A delivery goes out even if a store is lost: `require` tells the checks."""
        found = self._api.changes() if self._api else []
        with contextlib.suppress(BrokenProbe), self._reading():
            found += [c for store in self.databases for c in store.changes(thorough=thorough)]
        return found

    def can_fail(self, write: Write) -> bool:
        stores = {store.label for store in self.databases if store.can_fail_writes}
        return write.table is not None and write.table.store in {*stores, CallStore.label}

    @contextlib.contextmanager
    def armed(self, write: Write, *, ahead: float, lasting: bool) -> Iterator[Trap]:
        """Within this, the next such write fails or waits. If `lasting`, so do a call's repeats."""
        assert write.table
        with self._reading():
            if self._api and write.table.store == self._api.label:
                trap = self._api.arm(write.table, write.action, lasting)
            else:
                self.require("fault")
                store = next(each for each in self.databases if each.label == write.table.store)
                trap = store.arm(write.table, write.operation, write.action, ahead=ahead)
            try:
                yield trap
            finally:
                trap.disarm()

    def rewind(self) -> str:
        """Put the rows of the scratch stores back. Returns what kept that from being exact."""
        with contextlib.suppress(BrokenProbe), self._reading():
            try:
                for store in (each for each in self.databases if each.can_rewind):
                    store.rewind()
            except RewindError as error:
                return self._redactor.hide(str(error))
        return ""

    def before_start(self) -> None:
        if self.output:
            self.output.end_turns()  # What it prints as it starts goes with no delivery.
        for store in self.databases:
            store.let_go()

    def give_up(self, problem: str) -> BrokenProbe:
        """Stores that have failed stay out, so that nothing passes on their word."""
        self._problem, self.databases = problem, ()
        return BrokenProbe(problem)

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except StoreError as error:
            raise self.give_up(f"{self._option}: {self._redactor.hide(str(error))}") from None
