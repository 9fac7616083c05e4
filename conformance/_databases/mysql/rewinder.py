"""Keeps the rows that a MySQL or MariaDB database had at opening, and writes them back.

Any user may switch off foreign keys for a session. Nobody can switch off a trigger, and dropping
one cannot be rolled back, so triggers are left to fire.
"""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

from pymysql.constants import ER

from hookdrill.conformance._databases import rows, undo
from hookdrill.conformance._databases.model import Row
from hookdrill.conformance._databases.mysql import records, tables
from hookdrill.conformance._databases.mysql.reader import Reader
from hookdrill.conformance._databases.mysql.records import Layout, Record
from hookdrill.conformance._databases.mysql.session import Failed, Overtaken
from hookdrill.conformance._databases.undo import Found, Marks

Difference = undo.Difference[Layout]
_SETTINGS = (
    "SET SESSION foreign_key_checks = 0, innodb_lock_wait_timeout = 1,"
    " sql_mode = 'NO_AUTO_VALUE_ON_ZERO,ALLOW_INVALID_DATES', sql_safe_updates = 0"
)
_ON_INSERT = (
    "SELECT event_object_table FROM information_schema.triggers WHERE trigger_schema = DATABASE()"
    f" AND event_manipulation = 'INSERT' AND trigger_name NOT LIKE '{rows.PREFIX}%'"
)
_SIGNALLED = 1644
_REASONS: dict[object, str] = {
    ER.LOCK_WAIT_TIMEOUT: rows.LOCKED,
    ER.TABLEACCESS_DENIED_ERROR: undo.DENIED,
    ER.COLUMNACCESS_DENIED_ERROR: undo.DENIED,
    ER.DUP_ENTRY: undo.CONSTRAINED,
    _SIGNALLED: undo.GUARDED,
}
# A table with more rows is not emptied and filled again at every rewind.
_MOST_REFILLED = 10_000


@dataclass(frozen=True)
class _Kept:
    layout: Layout
    by_mark: dict[Hashable, list[Found]]


class Rewinder(undo.Rewinder[Layout]):
    def __init__(self, reader: Reader) -> None:
        super().__init__()
        reader.touched = self._touched
        self._reader = reader
        self._fetch = reader.session.fetch
        self._kept: dict[str, _Kept] = {}  # Of the tables that had rows.
        self._layouts: dict[str, Layout] = {}
        self._watched: Mapping[str, tables.Layout] = {}

    @contextmanager
    def _transaction(self, locked: set[str]) -> Iterator[None]:
        try:
            self._fetch(_SETTINGS)
            self._fetch("START TRANSACTION READ WRITE")
            for name in locked & self._layouts.keys():
                self._lock(self._layouts[name])
            yield
            self._fetch("COMMIT")
        except BaseException as error:
            self._reader.session.close()
            lost = isinstance(error, Failed) and error.code in (
                ER.LOCK_DEADLOCK,
                ER.LOCK_WAIT_TIMEOUT,
            )
            if self._watched and (lost or isinstance(error, Overtaken)):
                raise undo.Aborted from None
            raise

    def _lock(self, layout: Layout) -> None:
        try:
            with suppress(Overtaken):
                self._fetch(f"SELECT COUNT(*) FROM {layout.sql} FOR UPDATE")
        except Failed as error:
            if error.code != ER.TABLEACCESS_DENIED_ERROR:
                raise

    def _glance(self, thorough: bool) -> None:
        self._reader.read(thorough)

    def _read(self, thorough: bool) -> None:
        self._reader.read(thorough, within=True)
        if self._watched != self._reader.layouts or thorough:
            layouts = records.layouts(self._reader.session, self._reader.layouts)
            for name in self._layouts | layouts:
                if self._layouts.get(name) != layouts.get(name):
                    self._touched.rows[name] = None
            self._layouts, self._watched = layouts, self._reader.layouts

    def _start_over(self) -> None:
        self._reader.start_over()
        self._marks = dict.fromkeys(self._kept)

    def _keep(self) -> None:
        for name, layout in self._layouts.items():
            by_mark: dict[Hashable, list[Found]] = {}
            for found in layout.find(self._reader.session, "TRUE"):
                by_mark.setdefault(found.place, []).append(found)
            if by_mark:
                self._kept[name] = _Kept(layout, by_mark)

    def _marks_of(self, name: str, noted: list[tuple[Any, Row]]) -> Marks:
        if name not in self._watched:
            return None
        counter = self._watched[name].counter
        return {row[counter] if counter else cells[0] for (cells, _), row in noted}

    def _compare(self, name: str, marks: Marks) -> tuple[Difference | None, str]:
        layout, kept = self._layouts.get(name), self._kept.get(name)
        if layout is None:
            return None, rows.DROPPED if kept else ""
        by_mark, obstacle = kept.by_mark if kept else {}, ""
        if kept and kept.layout != layout:
            if not {*kept.layout.columns} <= {*layout.columns}:
                return None, rows.MIGRATED
            obstacle = "" if len(kept.layout.columns) == len(layout.columns) else rows.MIGRATED
            layout, marks = replace(kept.layout, mark="0"), None
        where = "TRUE" if marks is None else f"{layout.mark} IN ({','.join(map(str, marks))})"
        wanted = (f[:2] for m in (by_mark if marks is None else marks) for f in by_mark.get(m, ()))
        found = layout.find(self._reader.session, where)
        return undo.difference(name, layout, found, wanted), obstacle

    def _write(self, differences: list[Difference]) -> None:
        self._fetch("SAVEPOINT rewind")
        try:
            for one in differences:
                for found in one.extra:
                    self._fetch(one.layout.delete(found.row))
            for one in differences:
                for found, row in one.changed:
                    self._update(one.layout, found.row, row)
                for statement in one.layout.inserts(one.missing):
                    self._fetch(statement)
        except Failed as error:
            if error.code == ER.LOCK_DEADLOCK:
                raise
            self._fetch("ROLLBACK TO rewind")
            reason = f"the server refuses the write with error {error.code}."
            raise undo.Refused(_REASONS.get(error.code, reason)) from None

    def _replace(self, differences: list[Difference]) -> None:
        self._write([one.without_updates() for one in differences])

    def _update(self, layout: Layout, now: Record, then: Record) -> None:
        """A trigger that stamps the row with the time is made to stamp it with the old one."""
        time = _old_time(layout, now, then)
        try:
            if time:
                with suppress(Failed):
                    self._fetch(f"SET timestamp = UNIX_TIMESTAMP({time})")
            self._fetch(layout.update(then))
        finally:
            if time:
                with suppress(Failed):
                    self._fetch("SET timestamp = DEFAULT")

    def _empty(self, name: str) -> bool:
        kept = self._kept.get(name)
        if kept and (
            kept.layout != self._layouts[name]
            or len(kept.by_mark) > _MOST_REFILLED
            or (name,) in self._fetch(_ON_INSERT)
        ):
            return False
        self._marks[name] = None
        try:
            self._fetch("SET SESSION TRANSACTION READ WRITE")
            self._fetch(f"TRUNCATE {self._layouts[name].sql}")
        except Failed:
            return False
        finally:
            self._reader.session.close()  # The next connection is read-only again.
        return True


def _old_time(layout: Layout, now: Record, then: Record) -> str | None:
    for column, new, old in zip(layout.columns, now, then, strict=True):
        if column.kind in ("datetime", "timestamp") and old and new != old:
            return column.literal(old)
    return None
