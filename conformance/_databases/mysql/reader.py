"""Reads the changes to a MySQL or MariaDB database, each time from one snapshot."""

from collections.abc import Mapping
from contextlib import suppress

from hookdrill.conformance._databases import rows
from hookdrill.conformance._databases.model import Change, StoreError
from hookdrill.conformance._databases.mysql import tables
from hookdrill.conformance._databases.mysql.session import Overtaken, Session, quoted
from hookdrill.conformance._databases.mysql.tables import Part
from hookdrill.conformance._databases.rows import Placed
from hookdrill.conformance._databases.undo import Touched
from hookdrill.conformance._databases.urls import Address
from hookdrill.emulator._core import monotonic

# The server digests this many rows in about ten milliseconds.
_WHOLE_ROWS = 10_000
# Every row is kept in memory, and a thorough reading has the server digest them all.
_MOST_ROWS = 250_000
# Describing the tables is slow, so it is done only when the server has counted a migration.
_MIGRATIONS = (
    "SHOW GLOBAL STATUS WHERE variable_name IN ('Com_create_table', 'Com_alter_table',"
    " 'Com_drop_table', 'Com_rename_table', 'Com_create_index', 'Com_drop_index')"
)
# A statement is counted when it starts, so the tables are described again for a while.
_MIGRATION_SECONDS = 1
_READ_ONLY = "SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY"


class Reader:
    """A big table with an integer key is split at its highest key.

    The newer part is read every time. The older part, or all of a big table with another kind of
    key, is left to thorough readings. Old rows that change then join the newer part. Where that
    cannot be done, the whole table is read every time from then on.
    """

    def __init__(self, address: Address) -> None:
        self.shapes: Mapping[str, rows.Shape] = {}
        self._label = address.label
        self._session = Session(address, _READ_ONLY)
        self.touched: Touched | None = None  # A rewinder sets it.
        self.start_over()

    @property
    def session(self) -> Session:
        return self._session

    @property
    def layouts(self) -> Mapping[str, tables.Layout]:
        return self._layouts

    def start_over(self) -> None:
        self._session.close()
        self._layouts: dict[str, tables.Layout] = {}
        self._parts: dict[str, list[Part]] = {}
        self._cold: set[Part] = set()
        self._keyless: dict[str, rows.Keyless] = {}
        self._migrations: object = None
        self._settled_at = 0.0
        self._behind = False  # There have been quick readings since the last thorough one.

    def read(self, thorough: bool, *, within: bool = False) -> list[Change]:
        """`within`: in the session's open transaction, so that its own writes are seen."""
        migrations = self._session.fetch(_MIGRATIONS)
        if self._migrations not in (None, migrations):
            self._settled_at = monotonic() + _MIGRATION_SECONDS
        self._migrations = migrations
        try:
            return self._attempt(thorough, thorough or monotonic() < self._settled_at, within)
        except Overtaken:
            return self._attempt(thorough, True, within)

    def close(self) -> None:
        self._session.close()

    def _attempt(self, thorough: bool, describe: bool, within: bool) -> list[Change]:
        if describe:
            self._layouts = tables.layouts(self._session, self._label)
            self.shapes = {name: layout.shape for name, layout in self._layouts.items()}
        if within:
            return self._read(thorough)
        self._session.fetch("START TRANSACTION WITH CONSISTENT SNAPSHOT")
        try:
            return self._read(thorough)
        finally:
            with suppress(StoreError):
                self._session.fetch("ROLLBACK")

    def _read(self, thorough: bool) -> list[Change]:
        self._add_new()
        due = [
            (part, layout)
            for name, layout in self._layouts.items()
            for part in self._parts[name]
            if thorough or part not in self._cold or part.layout != layout or part.digest is None
        ]
        # From here on the tables are locked against migrations, so none can overtake us.
        listed = ", ".join(f"IFNULL(({layout.digest(part.where)}), 0)" for part, layout in due)
        digests = self._session.fetch(f"SELECT CONCAT_WS(' ', {listed})")[0][0] if due else ""
        changes = []
        warm: dict[Part, list[Change]] = {}
        for name in [name for name in self._parts if name not in self._layouts]:
            for part in self._parts.pop(name):
                changes += self._pair(part, part.dropped(), {})
        for (part, layout), digest in zip(due, digests.split(), strict=True):
            if digest != (part.digest or "0") or part.layout != layout:
                is_first = part.digest is None
                found = self._pair(part, *part.read(self._session, layout))
                if part not in self._cold or not is_first:
                    changes += found
                    if found and part in self._cold:
                        warm[part] = found
            part.digest = digest
        for part, found in warm.items():
            self._warm(part, found)
        self._behind = not thorough
        return changes

    def _warm(self, part: Part, changes: list[Change]) -> None:
        """See to it that quick readings find the next such changes."""
        parts, name = self._parts[part.layout.shape.table.name], part.layout.counter
        if name and len(parts) > 1 and all(change.before for change in changes):
            keys = {key for c in changes if c.before and isinstance(key := c.before[name], int)}
            part.hand_over(keys, parts[1])
        else:
            self._cold.discard(part)

    def _pair(self, part: Part, gone: Placed, came: Placed) -> list[Change]:
        table = part.layout.shape.table
        if self.touched is not None:
            self.touched.note(table, gone, came)
        keyless = self._keyless.setdefault(table.name, rows.Keyless())
        return keyless.pair(table, gone, came, self._behind and part in self._cold)

    def _add_new(self) -> None:
        for name, layout in self._layouts.items():
            parts = self._parts.get(name, [])
            if len(parts) > 1 and parts[0].layout.counter != layout.counter:
                del self._parts[name]  # The key that it was split by is gone.
        count = f"SELECT COUNT(*) FROM (SELECT 1 FROM {{}} LIMIT {_MOST_ROWS + 1}) t"
        sizes = {
            name: self._session.fetch(count.format(layout.shape.sql))[0][0]
            for name, layout in self._layouts.items()
            if name not in self._parts
        }
        if sum(sizes.values()) > _MOST_ROWS:
            raise StoreError(f"over {_MOST_ROWS:,} rows cannot be watched. Use a smaller database.")
        small = rows.read_whole(sizes, _WHOLE_ROWS)
        for name in sizes:
            layout = self._layouts[name]
            if self.touched is not None:
                self.touched.note_all(layout.shape.table)
            parts = [Part(layout)]
            if name not in small:
                if layout.counter:
                    key = quoted(layout.counter)
                    top = self._session.fetch(f"SELECT MAX({key}) FROM {layout.shape.sql}")[0][0]
                    parts = [Part(layout, f"{key} <= {top}"), Part(layout, f"{key} > {top}")]
                self._cold.add(parts[0])
            self._parts[name] = parts
