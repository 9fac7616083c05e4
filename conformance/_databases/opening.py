"""Puts a reader and its faults together as a store, and words their errors."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Protocol, runtime_checkable

from hookdrill.conformance._databases.model import Action, Change, Operation, Store, Table, Trap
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
    def sweep(self) -> None:
        """Remove what dead runs have left."""

    def arm(self, shape: Shape, operation: Operation, action: Action, ahead: float) -> Trap: ...

    def close(self) -> None: ...


def open_store(url: str, *, faults: bool) -> Store:
    """Connect and take the first reading. Without `faults`, nothing is ever written."""
    check_url(url)
    address = parse(url)
    with _worded(address):
        reader, triggers = _parts(address, faults)
        try:
            if triggers:
                triggers.sweep()
            reader.read(True)
        except BaseException:
            reader.close()
            if triggers:
                with suppress(Exception):
                    triggers.close()
            raise
    return _Store(address, reader, triggers)


def _parts(address: Address, faults: bool) -> tuple[Reader, Faults | None]:
    """A driver is imported only when its kind of store is asked for."""
    if address.kind == "sqlite":
        from hookdrill.conformance._databases import sqlite

        return sqlite.Reader(address, faults), sqlite.Faults(address) if faults else None
    if address.kind == "postgresql":
        from hookdrill.conformance._databases import postgresql

        return postgresql.Reader(address), postgresql.Faults(address) if faults else None
    if address.kind == "mysql":
        from hookdrill.conformance._databases import mysql

        return mysql.Reader(address), mysql.Faults(address) if faults else None
    from hookdrill.conformance._databases import redis

    return redis.Reader(address), None


@contextmanager
def _worded(address: Address) -> Iterator[None]:
    try:
        yield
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
    def __init__(self, address: Address, reader: Reader, faults: Faults | None) -> None:
        self.label = address.label
        self.can_fail_writes = faults is not None
        self.on_receivers_clock = address.kind == "sqlite"
        self._address = address
        self._reader = reader
        self._faults = faults
        self._closed = False

    def tables(self) -> Mapping[Table, Sequence[str]]:
        return {shape.table: shape.columns for shape in self._reader.shapes.values()}

    def changes(self, *, thorough: bool = False) -> list[Change]:
        if self._closed:
            raise self._address.error("it is no longer watched.")
        with _worded(self._address):
            return self._reader.read(thorough)

    def arm(self, table: Table, operation: Operation, action: Action, *, ahead: float = 0) -> Trap:
        if self._faults is None or self._closed:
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
