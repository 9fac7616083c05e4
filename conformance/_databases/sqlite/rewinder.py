"""Keeps an image of a SQLite file, and puts its rows back in one transaction.

The reader reads inside that transaction, so no write of the app's is mistaken for ours. What a
virtual table keeps beside itself is put back like any other table.
"""

import sqlite3
from contextlib import closing
from dataclasses import dataclass

from hookdrill.conformance._databases import rows
from hookdrill.conformance._databases.model import StoreError
from hookdrill.conformance._databases.rows import Cells, quoted
from hookdrill.conformance._databases.sqlite import comparing, pages, tables
from hookdrill.conformance._databases.sqlite.comparing import WHOLE, Pair, Scope
from hookdrill.conformance._databases.sqlite.reader import Reader, connect, is_busy
from hookdrill.emulator._core import monotonic

# Without syncing, a commit survives the death of any process, though not that of the machine.
_SETTINGS = ("synchronous = OFF", "foreign_keys = OFF", "ignore_check_constraints = ON")
_TRIGGERS = (
    "SELECT name, sql FROM main.sqlite_master"
    " WHERE type = 'trigger' AND tbl_name = ? COLLATE NOCASE ORDER BY rowid"
)
_DEFINITIONS = "SELECT sql FROM {}.sqlite_master WHERE sql NOT NULL ORDER BY 1"
_OWN_CODE = "it needs a collation or a function that only the app has."
# Past this many rows, a virtual table's own tables are compared by their pages.
_WHOLE_ROWS = 5_000
_MOST_OVERWRITES = 5


@dataclass(frozen=True)
class _Kept:
    pair: Pair
    root: int
    top: int | None  # The highest rowid, if it has rowids.
    is_big: bool
    is_shadow: bool


class Rewinder:
    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._image = b""
        self._kept: dict[str, _Kept] = {}  # Of the tables that had rows.
        self._virtual: set[str] = set()
        self._big: dict[str, tables.BigTable] = {}
        self._db: sqlite3.Connection | None = None  # The connection that has the image attached.
        self._schema: list[Cells] | None = None
        self._layouts: dict[str, tuple[tables.Layout, tuple[str, ...]]] = {}
        self._clean: tuple[object, bool] | None = None  # In which state, and whether thoroughly.
        self._due: list[str] = []

    def keep(self) -> None:
        self._reader.read(True)
        db = self._reader.connection()
        if db is None:
            return
        try:
            db.execute("BEGIN")
            self._reader.read_within(db, True)
            self._describe(db)
            self._big = self._reader.big_tables()
            self._virtual = self._virtual_tables()
            for name in self._layouts:
                self._keep(db, name)
            self._image = db.serialize() if self._schema else b""
        finally:
            db.rollback()

    def recover(self) -> None:
        self._reader.disconnect()

    def rewind(self, thorough: bool) -> None:
        problems = self._attempt(thorough)
        if problems:
            problems = self._attempt(True)  # An overlooked row may hold a unique value.
        for _ in range(_MOST_OVERWRITES):
            if not problems or not self._overwrite():
                break
            problems = self._attempt(True)
        if problems:
            raise rows.inexact(problems)

    def _keep(self, db: sqlite3.Connection, name: str) -> None:
        layout, columns = self._layouts[name]
        sql, is_shadow = layout.shape.sql, name not in self._reader.shapes
        count = f"SELECT count(*) FROM (SELECT 1 FROM {sql} LIMIT {_WHOLE_ROWS + 1})"
        if size := db.execute(count).fetchall()[0][0]:
            highest = f"SELECT max({layout.place[0]}) FROM {sql}"
            top = db.execute(highest).fetchall()[0][0] if layout.has_rowid else None
            is_big = size > _WHOLE_ROWS if is_shadow else name in self._big
            pair = Pair(sql, layout.place, columns)
            self._kept[name] = _Kept(pair, layout.root, top, is_big, is_shadow)

    def _attempt(self, thorough: bool) -> dict[str, str]:
        """Why each table that still differs does so."""
        db = self._reader.connection()
        if db is None:
            self._reader.read(thorough)
            return dict.fromkeys(self._kept, rows.DROPPED)
        self._due = []
        # The write lock is taken only once there is something to write, unless it is contested.
        for begin in "BEGIN", "BEGIN IMMEDIATE":
            try:
                self._prepare(db)
                db.execute(begin)
                state = self._state(db)
                if self._clean in ((state, True), (state, thorough)):
                    return {}
                problems = self._restore(db, thorough)
                state = self._state(db)
                db.execute("COMMIT")
                self._clean = None if problems else (state, thorough)
                return problems
            except sqlite3.Error as error:
                if not is_busy(error):
                    raise
            finally:
                db.rollback()
        self._reader.disconnect()  # It may have seen writes that never came to be.
        if self._due:
            raise rows.inexact(dict.fromkeys(self._due, rows.LOCKED))
        raise StoreError(rows.LOCKED)

    def _state(self, db: sqlite3.Connection) -> object:
        """Differs after a write of the app's, and once a reading has found an overlooked one."""
        hot = sum(len(table.hot) for table in self._big.values())
        return db.execute("PRAGMA data_version").fetchall(), hot

    def _prepare(self, db: sqlite3.Connection) -> None:
        if db is not self._db:
            self._clean = self._schema = None
            for setting in _SETTINGS:
                db.execute(f"PRAGMA {setting}")
            if self._image:
                tables.load(db, self._image, "kept")
            self._db = db

    def _describe(self, db: sqlite3.Connection) -> None:
        schema = tables.schema(db)
        if schema != self._schema:
            self._layouts = {
                name: (tables.layout(db, "", name, root), comparing.writable(db, name))
                for kind, name, root, _ in schema
                if kind == "table" and root
            }
            self._schema = schema

    def _virtual_tables(self) -> set[str]:
        return {name for kind, name, root, _ in self._schema or () if kind == "table" and not root}

    def _restore(self, db: sqlite3.Connection, thorough: bool) -> dict[str, str]:
        thorough = thorough or any(kept.is_big and kept.is_shadow for kept in self._kept.values())
        self._reader.read_within(db, thorough)
        self._describe(db)
        problems = dict.fromkeys(self._kept.keys() - self._layouts.keys(), rows.DROPPED)
        due = self._differing(db, thorough, problems)
        if not thorough and self._big and due.keys() - self._reader.shapes.keys():
            return self._restore(db, True)  # An index must not be rewound without its rows.
        self._due = list(due)
        for name in self._virtual_tables() - self._virtual:
            # One that has no tables of its own only shows what is stored elsewhere.
            is_stored = any(other.rpartition("_")[0] == name for other in self._layouts)
            if is_stored and (reason := _empty_virtual(db, quoted(name), bool(due))):
                problems[name] = reason
        for name, (pair, scopes) in due.items():
            if reason := _write(db, name, pair, scopes):
                problems[name] = reason
        if due:
            self._reader.read_within(db, thorough, written=True)
        return problems

    def _differing(
        self, db: sqlite3.Connection, thorough: bool, problems: dict[str, str]
    ) -> dict[str, tuple[Pair, list[Scope]]]:
        suspects = None
        if thorough and any(kept.is_big for kept in self._kept.values()):
            suspects = pages.suspects(self._image, db.serialize(), False)
        due = {}
        for name, (layout, columns) in self._layouts.items():
            if kept := self._kept.get(name):
                pair, then = kept.pair, set(kept.pair.columns or ())
                if pair.place != layout.place or then != set(columns):
                    problems[name] = rows.MIGRATED
                    if pair.place != layout.place or not then <= set(columns):
                        continue
                scopes = self._scopes(name, kept, thorough, suspects)
            elif name in self._reader.shapes or name.rpartition("_")[0] in self._virtual:
                pair, scopes = Pair(layout.shape.sql, layout.place, None), WHOLE
            else:
                continue
            if pair.differs(db, scopes):
                due[name] = pair, scopes
        return due

    def _scopes(
        self, name: str, kept: _Kept, thorough: bool, suspects: pages.Suspects | None
    ) -> list[Scope]:
        """Where a table may differ."""
        big = self._big.get(name)
        if not kept.is_big or big is not self._reader.big_tables().get(name):
            return WHOLE
        if big and not thorough:
            newer = [] if kept.top is None else [(f"a.{kept.pair.place[0]} > ?", (kept.top,))]
            return [*kept.pair.at(big.hot), *newer]
        if suspects is None or kept.top is None or kept.root != self._layouts[name][0].root:
            return WHOLE
        return kept.pair.at((rowid,) for rowid in suspects.rowids)

    def _overwrite(self) -> bool:
        """Copy back every page. That needs none of the app's code, but would undo a migration."""
        db = self._reader.connection()
        if db is None or not self._image:
            return False
        now, then = (db.execute(_DEFINITIONS.format(name)).fetchall() for name in ("main", "kept"))
        if now != then:
            return False
        deadline = monotonic() + rows.LOCK_SECONDS

        def watch(status: int, remaining: int, total: int) -> None:
            if status == sqlite3.SQLITE_BUSY and monotonic() > deadline:
                raise sqlite3.OperationalError

        path = db.execute("PRAGMA database_list").fetchall()[0][2]
        try:
            with closing(connect(path, "rw")) as target:
                target.execute("PRAGMA synchronous = OFF")
                db.backup(target, name="kept", progress=watch, sleep=0.005)
        except sqlite3.OperationalError:
            return False
        return True


def _write(db: sqlite3.Connection, name: str, pair: Pair, scopes: list[Scope]) -> str:
    """Restore one table and read it back. Says why that failed, if it did."""
    query = "SELECT group_concat(sql, ' ') FROM main.sqlite_master WHERE tbl_name = ?"
    if tables.own_collations(str(db.execute(query, (name,)).fetchall()[0][0])):
        return _OWN_CODE  # The reader's stand-in would put an index out of order.
    # A connection cannot switch triggers off. No other one ever sees them missing.
    triggers = db.execute(_TRIGGERS, (name,)).fetchall()
    db.execute("SAVEPOINT rewind")
    try:
        for trigger, _ in triggers:
            db.execute(f"DROP TRIGGER main.{quoted(trigger)}")
        pair.restore(db, scopes)
        for _, definition in triggers:
            db.execute(definition)
    except sqlite3.Error as error:
        if is_busy(error) or not db.in_transaction:
            raise
        db.execute("ROLLBACK TO rewind")
        if "function" in str(error):
            return _OWN_CODE
        return f"SQLite refuses the write with {error.sqlite_errorname}."
    return "its rows do not read back as they were." if pair.differs(db, scopes) else ""


def _empty_virtual(db: sqlite3.Connection, sql: str, others_differ: bool) -> str:
    """One that was created after opening. An index of another table shows no rows of its own."""
    try:
        if others_differ or db.execute(f"SELECT 1 FROM main.{sql} LIMIT 1").fetchall():
            try:
                db.execute(f"INSERT INTO main.{sql} ({sql}) VALUES ('delete-all')")
            except sqlite3.OperationalError:
                db.execute(f"DELETE FROM main.{sql}")
    except sqlite3.Error as error:
        if is_busy(error):
            raise
        return "this virtual table is new, and cannot be emptied."
    return ""
