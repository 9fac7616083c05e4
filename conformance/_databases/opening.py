"""Puts a reader, its faults and its rewinder together as a store, and words their errors."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Protocol, runtime_checkable

from hookdrill.conformance._databases.model import (
    Action,
    Change,
    Operation,
    RewindError,
    Store,
    Table,
    Trap,
)
from hookdrill.conformance._databases.rows import Shape
from hookdrill.conformance._databases.urls import Address, check_url, parse


class Reader(Protocol):
    @property
    def shapes(self) -> Mapping[str, Shape]:
        """By the name of the table."""

    def read(self, thorough: bool) -> list[Change]: ...

    def close(self) -> None: ...


@runtime_checkable
class FileReader(Protocol):
    def disconnect(self) -> None: ...


class Faults(Protocol):
    def problem(self, shapes: Mapping[str, Shape]) -> str:
        """Why this role cannot install triggers, if it cannot."""

    def sweep(self) -> None:
        """Remove what dead runs have left."""

    def arm(self, shape: Shape, operation: Operation, action: Action, ahead: float) -> Trap: ...

    def close(self) -> None: ...


class Rewinder(Protocol):
    def keep(self) -> None:
        """Take the first reading, and keep its rows."""

    def recover(self) -> None:
        """A reading or a rewind broke off. Trust nothing but the rows that were kept."""

    def rewind(self, thorough: bool) -> None:
        """Restore the rows, and have the reader take that in."""


def open_store(url: str, *, faults: bool, scratch: bool = False) -> Store:
    """Connect and take the first reading. Without `faults` or `scratch`, nothing is written."""
    check_url(url)
    address = parse(url)
    with _worded(address):
        reader, triggers, rewinder = _parts(address, faults, scratch)
        problem = ""
        try:
            if rewinder:
                rewinder.keep()
                problem = triggers.problem(reader.shapes) if triggers else ""
            if triggers and not problem:
                triggers.sweep()
            if not rewinder:
                reader.read(True)
        except BaseException:
            reader.close()
            if triggers:
                with suppress(Exception):
                    triggers.close()
            raise
    return _Store(address, reader, triggers, rewinder, problem)


def _parts(
    address: Address, faults: bool, scratch: bool
) -> tuple[Reader, Faults | None, Rewinder | None]:
    """A driver is imported only when its kind of store is asked for."""
    if address.kind == "sqlite":
        from hookdrill.conformance._databases import sqlite

        file = sqlite.Reader(address, faults or scratch)
        return (
            file,
            sqlite.Faults(address) if faults else None,
            sqlite.Rewinder(file) if scratch else None,
        )
    if address.kind == "postgresql":
        from hookdrill.conformance._databases import postgresql

        heaps = postgresql.Reader(address)
        return (
            heaps,
            postgresql.Faults(address) if faults else None,
            postgresql.Rewinder(heaps) if scratch else None,
        )
    if address.kind == "mysql":
        from hookdrill.conformance._databases import mysql

        tables = mysql.Reader(address)
        return (
            tables,
            mysql.Faults(address) if faults else None,
            mysql.Rewinder(tables) if scratch else None,
        )
    from hookdrill.conformance._databases import redis

    keys = redis.Reader(address)
    return keys, None, redis.Rewinder(keys) if scratch else None


@contextmanager
def _worded(address: Address) -> Iterator[None]:
    try:
        yield
    except RewindError as error:
        raise RewindError(*address.error(error).args) from None
    except Exception as error:
        # Drivers raise many types, and their errors may hold the password: no cause is kept.
        raise address.error(error) from None


class _Trap:
    def __init__(self, address: Address, trap: Trap) -> None:
        self._address = address
        self._trap = trap

    def sprung(self) -> bool:
        with _worded(self._address):
            return self._trap.sprung()

    def disarm(self) -> None:
        with _worded(self._address):
            self._trap.disarm()


class _Store:
    def __init__(
        self,
        address: Address,
        reader: Reader,
        faults: Faults | None,
        rewinder: Rewinder | None,
        fault_problem: str,
    ) -> None:
        self.label = address.label
        self.can_fail_writes = faults is not None and not fault_problem
        self.fault_problem = fault_problem
        self.can_rewind = rewinder is not None
        self.on_receivers_clock = address.kind == "sqlite"
        self._address = address
        self._reader = reader
        self._faults = faults
        self._rewinder = rewinder
        self._unfinished = False  # A call has broken off, and no rewind has recovered from it.
        self._closed = False

    def tables(self) -> Mapping[Table, Sequence[str]]:
        return {shape.table: shape.columns for shape in self._reader.shapes.values()}

    def changes(self, *, thorough: bool = False) -> list[Change]:
        if self._closed:
            raise self._address.error("it is no longer watched.")
        with _worded(self._address):
            unfinished, self._unfinished = self._unfinished, True
            changes = self._reader.read(thorough)
            self._unfinished = unfinished
            return changes

    def rewind(self, *, thorough: bool = False) -> None:
        if self._rewinder is None or self._closed:
            raise self._address.error("it cannot be rewound in this run.")
        with _worded(self._address):
            if self._unfinished:
                self._rewinder.recover()
            self._unfinished = True
            try:
                self._rewinder.rewind(thorough)
            except RewindError:
                self._unfinished = False
                raise
            self._unfinished = False

    def arm(self, table: Table, operation: Operation, action: Action, *, ahead: float = 0) -> Trap:
        if self._faults is None or self.fault_problem or self._closed:
            raise self._address.error("its writes cannot be made to fail in this run.")
        shape = self._reader.shapes.get(table.name)
        if shape is None:
            raise self._address.error(f"there is no table {table.name!r}.")
        with _worded(self._address):
            return _Trap(self._address, self._faults.arm(shape, operation, action, ahead))

    def let_go(self) -> None:
        if isinstance(self._reader, FileReader):
            self._reader.disconnect()

    def close(self) -> None:
        self._closed = True
        with _worded(self._address):
            try:
                self._reader.close()
            finally:
                if self._faults:
                    self._faults.close()
