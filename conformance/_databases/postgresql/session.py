"""A connection to PostgreSQL that is made anew after any mishap."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import psycopg
from psycopg.abc import Buffer
from psycopg.adapt import Loader

from hookdrill.conformance._databases import rows
from hookdrill.conformance._databases.model import StoreError
from hookdrill.conformance._databases.urls import Address

Connection = psycopg.Connection[rows.Cells]
_OLDEST = 130000
_SETTINGS = (
    "SET lock_timeout = '{}s'; SET statement_timeout = '60s';"
    # Where a policy would hide rows from us, an error is better than a wrong verdict.
    " SET row_security = off; SET jit = off; SET timezone = 'UTC'; SET datestyle = 'ISO';"
    " SET standard_conforming_strings = on;"
)
_READ_ONLY = (
    "SET default_transaction_read_only = on; SET default_transaction_isolation = 'repeatable read'"
)
# Some hosts round floats by default, and a rounded float could not be put back.
EXACT = "SET LOCAL extra_float_digits = 3; SET LOCAL bytea_output = 'hex'"


class _Text(Loader):
    def load(self, data: Buffer) -> str | bytes:
        return rows.text_or_bytes(bytes(data))


class Session:
    def __init__(self, address: Address, name: str, *, read_only: bool) -> None:
        self._address, self._name, self._read_only = address, name, read_only
        self._db: Connection | None = None

    @contextmanager
    def use(self) -> Iterator[Connection]:
        try:
            self._db = self._db or self._connect()
            yield self._db
        except BaseException as error:
            self.close()
            if isinstance(error, psycopg.errors.LockNotAvailable):
                raise StoreError(rows.LOCKED) from None
            raise

    def close(self) -> None:
        db, self._db = self._db, None
        if db:
            db.close()

    def _connect(self) -> Connection:
        address = self._address
        # Prisma and its like add options of their own, which libpq would refuse.
        known = {option.keyword.decode() for option in psycopg.pq.Conninfo.get_defaults()}
        given: dict[str, Any] = {
            "host": address.host,
            "port": address.port,
            "user": address.user,
            "password": address.password,
            "dbname": address.database,
            "connect_timeout": 10,
            **{name: value for name, value in address.options.items() if name in known},
            "application_name": self._name,
            "client_encoding": "UTF8",
        }
        db = psycopg.connect(autocommit=True, **{k: v for k, v in given.items() if v})
        try:
            if db.info.server_version < _OLDEST:
                raise StoreError("PostgreSQL 13 or later is needed.")
            db.adapters.register_loader("text", _Text)
            db.adapters.register_loader("name", _Text)
            db.execute(
                _SETTINGS.format(rows.LOCK_SECONDS) + (_READ_ONLY if self._read_only else "")
            )
            if db.info.parameter_status("server_encoding") == "SQL_ASCII":
                db.execute("SET client_encoding = 'SQL_ASCII'")  # It may hold any bytes.
        except BaseException:
            db.close()
            raise
        return db


def fetch(db: Connection, query: str, *, often: bool = False) -> list[rows.Cells]:
    """No query has parameters, so a `%` in a name needs no care."""
    cursor = db.execute(query.encode(), prepare=often)
    return cursor.fetchall() if cursor.description else []


def literal(text: str) -> str:
    return rows.quoted(text, "'")
