"""Keeps the rows that a PostgreSQL database had at opening, and finds how it differs now."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import repeat
from typing import Any

import psycopg

from hookdrill.conformance._databases import rows, undo
from hookdrill.conformance._databases.model import Row, StoreError
from hookdrill.conformance._databases.postgresql import records
from hookdrill.conformance._databases.postgresql.reader import OVERTAKEN, Reader
from hookdrill.conformance._databases.postgresql.records import Layout, Place
from hookdrill.conformance._databases.postgresql.session import EXACT, Connection, fetch
from hookdrill.conformance._databases.postgresql.writing import Difference, Writer
from hookdrill.conformance._databases.undo import Marks

_BEGIN = (
    f"BEGIN ISOLATION LEVEL REPEATABLE READ READ WRITE; {EXACT};"
    " SET LOCAL synchronous_commit = off; SET CONSTRAINTS ALL IMMEDIATE"
)
_TOO_BIG = "over 1 GiB of rows cannot be kept for rewinding. Use a smaller database."
_MOST_BYTES = 2**30
# A longer list of keys would exhaust the server's stack.
_MOST_MARKS = 2_000


@dataclass(frozen=True)
class _Kept:
    layout: Layout
    rows: list[bytes]
    by_key: dict[Hashable, bytes]


class Rewinder(undo.Rewinder[Layout]):
    _db: Connection

    def __init__(self, reader: Reader) -> None:
        super().__init__()
        reader.touched = self._touched
        self._reader = reader
        self._kept: dict[str, _Kept] = {}  # Of the tables that had rows.
        self._layouts: dict[str, Layout] = {}
        self._version: object = None
        self._writer: Writer | None = None

    @contextmanager
    def _transaction(self, locked: set[str]) -> Iterator[None]:
        self._writer = None
        with self._reader.session.use() as self._db:
            try:
                self._begin([self._layouts[name] for name in locked if name in self._layouts])
                yield
            except (*OVERTAKEN, psycopg.errors.LockNotAvailable):
                if self._version is None:
                    raise
                fetch(self._db, "ROLLBACK")
                is_aborted = True
            else:
                fetch(self._db, "COMMIT")
                is_aborted = False
        if is_aborted:
            if self._writer:
                self.recover()  # The reader may have seen writes that never came to be.
            raise undo.Aborted

    def _begin(self, locked: list[Layout]) -> None:
        statements = [_BEGIN]
        if locked:
            oids = ", ".join(str(layout.oid) for layout in locked)
            may = f"oid IN ({oids}) AND has_table_privilege(oid, 'UPDATE, DELETE')"
            for (name,) in fetch(self._db, f"SELECT oid::regclass::text FROM pg_class WHERE {may}"):
                statements += [self._patience(), f"LOCK {name} IN EXCLUSIVE MODE"]
        fetch(self._db, "; ".join(statements))

    def _patience(self) -> str:
        """After a second's wait the server ends a deadlock, which may cost the app its transaction.

        So we first give way before that. But only then does it stop an autovacuum for us.
        """
        return f"SET LOCAL lock_timeout = {1500 if self._has_waited else 500}"

    def _glance(self, thorough: bool) -> None:
        self._reader.read(thorough)

    def _read(self, thorough: bool) -> None:
        self._reader.read_within(self._db, thorough)
        if self._version != self._reader.version:
            layouts = records.layouts(self._db, self._reader.shapes)
            for name in self._layouts | layouts:
                if self._layouts.get(name) != layouts.get(name):
                    self._touched.rows[name] = None
            self._layouts, self._version = layouts, self._reader.version

    def _start_over(self) -> None:
        self._reader.start_over()
        self._marks = dict.fromkeys(self._kept)

    def _keep(self) -> None:
        oids = ",".join(str(layout.oid) for layout in self._layouts.values())
        watched = f"coalesce(pg_partition_root(oid)::oid, oid) = ANY('{{{oids}}}')"
        size = fetch(self._db, f"SELECT sum(pg_table_size(oid)) FROM pg_class WHERE {watched}")
        if (size[0][0] or 0) > _MOST_BYTES:
            raise StoreError(_TOO_BIG)
        for name, layout in self._layouts.items():
            try:
                keys, found = layout.everything(self._db)
            except psycopg.errors.ProgramLimitExceeded:
                raise StoreError(_TOO_BIG) from None
            if found:
                self._kept[name] = _Kept(layout, found, dict(zip(keys, found, strict=False)))

    def _marks_of(self, name: str, noted: list[tuple[Any, Row]]) -> Marks:
        """Keys, or the places of rows that have none."""
        layout = self._layouts.get(name)
        if layout is None:
            return None
        if not layout.key:
            versions = (place for place, _ in noted if isinstance(place[1], str))
            return {(oid, version.partition(")")[0] + ")") for oid, version in versions}
        keys: set[Hashable] = {layout.key_of(row) for _, row in noted}
        return None if None in keys else keys

    def _compare(self, name: str, marks: Marks) -> tuple[Difference | None, str]:
        layout, kept = self._layouts.get(name), self._kept.get(name)
        if layout is None:
            return None, rows.DROPPED if kept else ""
        if kept is None:
            return undo.difference(name, layout, layout.find(self._db, "TRUE"), []), ""
        then = kept.layout
        if layout.key != then.key or not {*then.columns} <= {*layout.columns}:
            return None, rows.MIGRATED
        obstacle = "" if len(then.columns) == len(layout.columns) else rows.MIGRATED
        layout = replace(layout, columns=then.columns, types=then.types)
        return self._difference(name, layout, kept, marks), obstacle

    def _difference(self, name: str, layout: Layout, kept: _Kept, marks: Any) -> Difference:
        db = self._db
        if marks is None and layout.key:
            now = dict(zip(*layout.everything(db), strict=True))
            marks = {key for key, row in now.items() if kept.by_key.get(key) != row}
            marks.update(key for key in kept.by_key if key not in now)
            self._marks[name] = marks
        if marks is not None and len(marks) <= _MOST_MARKS:
            if layout.key:
                wanted = [(key, kept.by_key[key]) for key in marks if key in kept.by_key]
                return undo.difference(name, layout, layout.find(db, layout.having(marks)), wanted)
            new = layout.find(db, records.at(marks))
            if fetch(db, f"SELECT count(*) FROM {layout.source}")[0][0] == len(kept.rows) + len(
                new
            ):
                return Difference(name, layout, new)
        if self._reader.is_big(name):
            self._reader.read_within(db, True)  # It must not find later what is undone now.
        every = kept.by_key.items() if layout.key else zip(repeat(None), kept.rows)
        return undo.difference(name, layout, layout.find(db, "TRUE"), every)

    def _write(self, differences: list[Difference]) -> None:
        self._announce(self._writing().write(differences))

    def _replace(self, differences: list[Difference]) -> None:
        self._announce(self._writing().replace(differences))

    def _writing(self) -> Writer:
        if self._writer is None:
            fetch(self._db, self._patience())
            self._writer = Writer(self._db, self._layouts)
        return self._writer

    def _announce(self, written: list[tuple[bool, Place]]) -> None:
        by_heap: dict[int, tuple[set[str], set[str]]] = {}
        for holds, (oid, position) in written:
            by_heap.setdefault(oid, (set(), set()))[holds].add(position)
        for oid, (gone, came) in by_heap.items():
            self._reader.expect(oid, gone, came)
