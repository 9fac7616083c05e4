"""Reads the changes to a SQLite file.

The file is only ever opened through SQLite. The receiver may run in this process, and closing
any other descriptor of the file would drop its locks.
"""

import os
import sqlite3
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path

from hookdrill.conformance._databases import rows
from hookdrill.conformance._databases.model import Change, StoreError
from hookdrill.conformance._databases.sqlite import pages, tables
from hookdrill.conformance._databases.urls import Address

# Reading this many rows takes about two milliseconds.
_WHOLE_ROWS = 2_000
# A table that appears with more rows than this was restored, and not filled by a delivery.
_RESTORED_ROWS = 20_000
# Up to this size, comparing all pages is cheap enough for every reading.
_ALWAYS_THOROUGH_BYTES = 8 * 2**20
# A few images of the file are in memory at once.
_MOST_BYTES = 2**30
_COPY = (
    "import shutil, sys\nfor end in '-journal', '': shutil.copy(*(p + end for p in sys.argv[1:]))"
)


def connect(path: str, mode: str, timeout: float | None = None) -> sqlite3.Connection:
    timeout = rows.LOCK_SECONDS if timeout is None else timeout
    uri = f"{Path(path).absolute().as_uri()}?mode={mode}"
    db = sqlite3.connect(
        uri, timeout, uri=True, isolation_level=None, check_same_thread=False, cached_statements=999
    )
    db.text_factory = rows.text_or_bytes
    return db


def is_busy(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 255 == sqlite3.SQLITE_BUSY


class Reader:
    def __init__(self, address: Address, may_write: bool) -> None:
        self.shapes: Mapping[str, rows.Shape] = {}
        self._label, self._path = address.label, address.database
        self._mode = "rw" if may_write else "ro"
        self._db: sqlite3.Connection | None = None
        self._file: tuple[int, int] | None = None
        self._version: int | None = None
        self._schema: list[rows.Cells] = []
        self._layouts: dict[str, tables.Layout] = {}
        self._tables: dict[str, tables.SmallTable] = {}
        self._copies: list[sqlite3.Connection] = []
        self._image = b""  # As of the last search of the big tables.
        self._behind = False  # There have been changes since that search.
        self._opened = False
        if os.path.isdir(self._path):
            raise StoreError("this is a folder. Name the database file.")
        if not os.path.isdir(folder := os.path.dirname(self._path)):
            raise StoreError(f"there is no folder {folder}. An absolute path takes four slashes.")

    def read(self, thorough: bool) -> list[Change]:
        try:
            changes = self._read_file(thorough)
        except sqlite3.Error as error:
            if is_busy(error):
                raise StoreError(rows.LOCKED) from None
            if getattr(error, "sqlite_errorcode", 0) != sqlite3.SQLITE_READONLY_ROLLBACK:
                raise
            changes = self._read_recovered(thorough)
        self._opened = True
        return changes

    def close(self) -> None:
        self.disconnect()
        while self._copies:
            self._copies.pop().close()
        self._image = b""

    def disconnect(self) -> None:
        db, self._db, self._version = self._db, None, None
        if db:
            db.close()

    def connection(self) -> sqlite3.Connection | None:
        """To the file that is at the path now, if there is one."""
        try:
            status = os.stat(self._path)
        except FileNotFoundError:
            self.disconnect()
            return None
        if self._db is None or self._file != (status.st_dev, status.st_ino):
            self.disconnect()
            self._db, self._file = connect(self._path, self._mode), (status.st_dev, status.st_ino)
            self._schema = [()]
        return self._db

    def big_tables(self) -> dict[str, tables.BigTable]:
        return {name: t for name, t in self._tables.items() if isinstance(t, tables.BigTable)}

    def read_within(
        self, db: sqlite3.Connection, thorough: bool, *, written: bool = False
    ) -> list[Change]:
        """In an open transaction. The version does not tell if that has itself `written`."""
        version = db.execute("PRAGMA data_version").fetchone()[0]
        if version == self._version and not written and not (thorough and self._behind):
            return []
        changes = self._read(db, thorough)
        self._version = version
        return changes

    def _read_file(self, thorough: bool) -> list[Change]:
        db = self.connection()
        if db is None:
            self._schema, self._layouts, self.shapes = [], {}, {}
            return self._drop_missing()
        try:
            db.execute("BEGIN")
            return self.read_within(db, thorough)
        finally:
            db.rollback()

    def _read_recovered(self, thorough: bool) -> list[Change]:
        """A killed writer left a journal. Playing it back is a write, so a copy is mended."""
        self.disconnect()
        with tempfile.TemporaryDirectory(prefix=rows.PREFIX) as folder:
            copy = os.path.join(folder, "copy")
            command = [sys.executable, "-IS", "-c", _COPY, os.path.realpath(self._path), copy]
            copied = subprocess.run(command, capture_output=True).returncode == 0
            if not os.path.exists(os.path.realpath(self._path) + "-journal"):
                return self._read_file(thorough)  # The receiver is back, and has mended it.
            if not copied:
                raise StoreError("it has an unfinished transaction, and could not be copied.")
            with closing(connect(copy, "rw")) as db:
                self._schema = [()]
                return self._read(db, thorough)

    def _read(self, db: sqlite3.Connection, thorough: bool) -> list[Change]:
        schema = tables.schema(db)
        size = db.execute("SELECT * FROM pragma_page_count, pragma_page_size").fetchone()
        if size[0] * size[1] > _MOST_BYTES:
            raise StoreError("files over 1 GiB cannot be watched. Use a smaller database.")
        changes = []
        if schema != self._schema:
            roots = tables.roots(db, schema)
            self._layouts = {n: tables.layout(db, self._label, n, roots[n]) for n in roots}
            self.shapes = {name: layout.shape for name, layout in self._layouts.items()}
            changes += self._drop_missing()
            self._add_new(db)
            self._schema = schema
        for name, table in self._tables.items():
            changes += table.read(db, self._layouts[name])
        big = list(self.big_tables().values())
        if big and self._opened:
            if thorough or size[0] * size[1] <= _ALWAYS_THOROUGH_BYTES:
                changes += self._search(db, big)
            else:
                self._behind = True
        return changes

    def _search(self, db: sqlite3.Connection, big: list[tables.BigTable]) -> list[Change]:
        image = db.serialize()
        with_entries = any(not table.layout.has_rowid for table in big)
        suspects = pages.suspects(self._image, image, with_entries)
        changes = [c for table in big for c in table.search(db, suspects, image, self._behind)]
        self._image, self._behind = image, False
        return changes

    def _drop_missing(self) -> list[Change]:
        changes = []
        for name, table in list(self._tables.items()):
            layout = self._layouts.get(name)
            is_big = isinstance(table, tables.BigTable)
            if layout is None or (is_big and layout.place != table.layout.place):
                changes += self._tables.pop(name).dropped()
        return changes

    def _add_new(self, db: sqlite3.Connection) -> None:
        budget = _RESTORED_ROWS if self._opened else _WHOLE_ROWS
        count = "SELECT count(*) FROM (SELECT 1 FROM {} LIMIT ?)"
        sizes = {
            name: db.execute(count.format(shape.sql), (budget + 1,)).fetchone()[0]
            for name, shape in self.shapes.items()
            if name not in self._tables
        }
        small = rows.read_whole(sizes, budget)
        if len(small) < len(sizes):
            image = db.serialize()
            self._image = self._image or image
            copy = sqlite3.connect(":memory:", isolation_level=None, check_same_thread=False)
            self._copies.append(copy)
            copy.text_factory = rows.text_or_bytes
            tables.load(copy, image)
            tables.roots(copy, tables.schema(copy))
        for name in sizes:
            layout = self._layouts[name]
            self._tables[name] = (
                tables.SmallTable(layout) if name in small else tables.BigTable(layout, copy)
            )
