"""Finds the tables of a SQLite database, and follows the rows of each."""

import re
import sqlite3
from collections.abc import Iterable
from dataclasses import dataclass

from hookdrill.conformance._databases import rows
from hookdrill.conformance._databases.model import Change, StoreError, Table
from hookdrill.conformance._databases.rows import Cells, Placed, Shape, quoted
from hookdrill.conformance._databases.sqlite.pages import Suspects

# What the full-text and R-tree modules keep beside a virtual table.
_SHADOWS = "data idx content docsize config segments segdir stat node parent rowid"
# The oldest builds take 999 parameters in a statement.
_PARAMETERS = 900


@dataclass(frozen=True)
class Layout:
    shape: Shape
    place: tuple[str, ...]  # What finds a row, as SQL: the rowid, or else the key.
    has_rowid: bool
    root: int

    def select(self, db: sqlite3.Connection, where: str = "", given: Cells = ()) -> list[Cells]:
        names = ", ".join((*self.place, *map(quoted, self.shape.columns)))
        return db.execute(f"SELECT {names} FROM main.{self.shape.sql} {where}", given).fetchall()

    def placed(self, found: Iterable[Cells]) -> Placed:
        width = len(self.place)
        return {cells[:width]: self.shape.row(cells[width:]) for cells in found}

    def at(self, db: sqlite3.Connection, places: Iterable[Cells]) -> list[Cells]:
        wanted, found, width = list(places), [], len(self.place)
        for start in range(0, len(wanted), _PARAMETERS // width):
            some = wanted[start : start + _PARAMETERS // width]
            if width == 1:
                where = f"{self.place[0]} IN ({','.join('?' * len(some))})"
            else:
                where = " OR ".join([" AND ".join(f"{p} = ?" for p in self.place)] * len(some))
            found += self.select(db, f"WHERE {where}", tuple(c for place in some for c in place))
        return found


def schema(db: sqlite3.Connection) -> list[Cells]:
    return db.execute(
        "SELECT type, name, rootpage, sql FROM sqlite_master WHERE type IN ('table', 'index')"
        f" AND tbl_name NOT GLOB 'sqlite_*' AND tbl_name NOT GLOB '{rows.PREFIX}*'"
    ).fetchall()


def own_collations(sql: str) -> list[str]:
    names = re.findall(r"COLLATE\W+(\w+)", sql, re.I)
    return [name for name in names if name.upper() not in ("BINARY", "NOCASE", "RTRIM")]


def roots(db: sqlite3.Connection, entries: list[Cells]) -> dict[str, int]:
    """The name and root page of each ordinary table."""
    # The app's own collations are not here. Any stand-in lets its tables be scanned.
    for name in own_collations(" ".join(str(e[3]) for e in entries)):
        db.create_collation(name, lambda a, b: (a > b) - (a < b))
    found = {name: root for kind, name, root, _ in entries if kind == "table"}
    hidden = {f"{name}_{end}" for name in found if not found[name] for end in _SHADOWS.split()}
    return {name: root for name, root in found.items() if root and name not in hidden}


def layout(db: sqlite3.Connection, label: str, name: str, root: int) -> Layout:
    sql = quoted(name)
    described = db.execute(f"PRAGMA table_xinfo({sql})").fetchall()
    # A column that is computed when read (2) may need the app's own functions.
    columns = tuple(column[1] for column in described if column[6] != 2)
    key = tuple(column[1] for column in sorted(described, key=lambda c: c[5]) if column[5])
    unique, has_rowid = set(key), True
    for _, index, is_unique, origin, _ in db.execute(f"PRAGMA index_list({sql})").fetchall():
        parts = db.execute(f"PRAGMA index_xinfo({quoted(index)})").fetchall()
        if is_unique:
            unique.update(part[2] for part in parts if part[5] and part[2] is not None)
        if origin == "pk":
            has_rowid = any(part[1] == -1 for part in parts)
    taken = {column[1].lower() for column in described}
    aliases = [alias for alias in ("rowid", "_rowid_", "oid") if alias not in taken]
    if has_rowid and not aliases:
        raise StoreError(f"the columns of {name!r} hide its rowid, so it cannot be watched.")
    place = (aliases[0],) if has_rowid else tuple(map(quoted, key))
    shape = Shape(Table(label, name, key, frozenset(unique)), columns, sql)
    return Layout(shape, place, has_rowid, root)


class SmallTable:
    """Read whole, every time."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._seen: list[Cells] = []

    def read(self, db: sqlite3.Connection, layout: Layout) -> list[Change]:
        return self._advance(layout, layout.select(db, f"LIMIT {rows.MOST_CHANGED + 1}"))

    def dropped(self) -> list[Change]:
        return self._advance(self.layout, [])

    def _advance(self, layout: Layout, found: list[Cells]) -> list[Change]:
        seen, then = self._seen, self.layout
        if len(found) > rows.MOST_CHANGED:
            raise StoreError(rows.too_many(layout.shape.table))
        self._seen, self.layout = found, layout
        if then == layout:
            if found[: len(seen)] == seen:
                seen, found = [], found[len(seen) :]
            else:
                same = set(seen).intersection(found)
                seen, found = ([c for c in side if c not in same] for side in (seen, found))
        if not seen and not found:
            return []
        return rows.pair(layout.shape.table, then.placed(seen), layout.placed(found))


class BigTable(SmallTable):
    """Only its new rows, and those seen to change, are read every time.

    All others are taken to be as they are in `copy`, the database as it was when first seen.
    """

    def __init__(self, layout: Layout, copy: sqlite3.Connection) -> None:
        super().__init__(layout)
        self._copy = copy
        self._first = layout
        self._hot: set[Cells] = set()
        self._top = None
        if layout.has_rowid:
            self._top = layout.select(copy, "ORDER BY 1 DESC LIMIT 1")[0][0]

    @property
    def hot(self) -> set[Cells]:
        """The places of the old rows that have been seen to change."""
        return self._hot

    def read(self, db: sqlite3.Connection, layout: Layout) -> list[Change]:
        found = layout.at(db, self._hot)
        if self._top is not None:
            where = f"WHERE {layout.place[0]} > ? LIMIT {rows.MOST_CHANGED + 1}"
            found += layout.select(db, where, (self._top,))
        changes = self._advance(layout, found)
        # REPLACE gives an old row a new rowid. That is an update, and no insert.
        key = layout.shape.table.key
        if self._top is None or not key or key != self._first.shape.table.key:
            return changes
        where = "WHERE " + " AND ".join(f"{quoted(name)} = ?" for name in key)
        gone: Placed = {}
        came: Placed = {}
        for change in changes:
            if change.before is None and change.after:
                given = tuple(change.after[name] for name in key)
                for place, row in self._first.placed(
                    self._first.select(self._copy, where, given)
                ).items():
                    if place not in self._hot:
                        gone[place], came[change.row_id] = row, change.after
        self._hot.update(gone)
        kept = [change for change in changes if change.row_id not in came]
        return kept + rows.pair(layout.shape.table, gone, came)

    def search(
        self, db: sqlite3.Connection, suspects: Suspects | None, image: bytes, overlooked: bool
    ) -> list[Change]:
        """The changes among the rows that `read` leaves out."""
        layout, first = self.layout, self._first
        if suspects is None or layout.root != first.root or None in suspects.entries:
            places = self._compare_all(image)
        elif layout.has_rowid:
            places = {(rowid,) for rowid in suspects.rowids}
        else:
            width = len(layout.place)
            places = {entry[:width] for entry in suspects.entries if entry and len(entry) >= width}
        places = {p for p in places - self._hot if self._top is None or p[0] <= self._top}
        if len(places) > rows.MOST_CHANGED:
            raise StoreError(rows.too_many(layout.shape.table))
        width, found = len(layout.place), layout.at(db, places)
        gone, came = rows.differing(
            first.placed(first.at(self._copy, places)), layout.placed(found)
        )
        fresh = {*gone, *came} - self._hot
        self._hot |= fresh
        self._seen = [*self._seen, *(cells for cells in found if cells[:width] in fresh)]
        gone, came = ({p: side[p] for p in side if p in fresh} for side in (gone, came))
        return rows.pair(layout.shape.table, gone, came, overlooked)

    def _compare_all(self, image: bytes) -> set[Cells]:
        place, sql = self.layout.place, self.layout.shape.sql
        shared = [quoted(c) for c in self.layout.shape.columns if c in self._first.shape.columns]
        same = [f"a.{name} = b.{name}" for name in place]
        same += [f"a.{name} IS b.{name} COLLATE BINARY" for name in shared]
        try:
            load(self._copy, image, "now")
            return {
                cells
                for a, b in (("main", "now"), ("now", "main"))
                for cells in self._copy.execute(
                    f"SELECT {', '.join(place)} FROM {a}.{sql} a WHERE NOT EXISTS"
                    f" (SELECT 1 FROM {b}.{sql} b WHERE {' AND '.join(same)})"
                )
            }
        finally:
            self._copy.execute("DETACH now")


def load(db: sqlite3.Connection, image: bytes, name: str = "main") -> None:
    """Put an image in memory, where there is no write-ahead log for its header to ask for."""
    if name not in (entry[1] for entry in db.execute("PRAGMA database_list").fetchall()):
        db.execute(f"ATTACH ':memory:' AS {name}")
    if image[18] != 1:
        image = b"".join((image[:18], b"\1\1", memoryview(image)[20:]))
    db.deserialize(image, name=name)
