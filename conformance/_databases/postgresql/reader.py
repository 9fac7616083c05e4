"""Reads the changes to a PostgreSQL database, each time from one snapshot."""

from collections.abc import Mapping

import psycopg

from hookdrill.conformance._databases import rows
from hookdrill.conformance._databases.model import Change, StoreError, Table
from hookdrill.conformance._databases.postgresql import catalog
from hookdrill.conformance._databases.postgresql.heaps import BigHeap, SmallHeap
from hookdrill.conformance._databases.postgresql.session import EXACT, Connection, Session, fetch
from hookdrill.conformance._databases.rows import Placed
from hookdrill.conformance._databases.undo import Touched
from hookdrill.conformance._databases.urls import Address

# The server digests this many rows in about three milliseconds.
_WHOLE_ROWS = 20_000
# Every key is kept in memory, at about 100 bytes each.
_MOST_ROWS = 5_000_000
# What a migration causes when it runs between our look at the catalog and at the rows.
OVERTAKEN = (
    psycopg.errors.UndefinedTable,
    psycopg.errors.UndefinedColumn,
    psycopg.errors.DeadlockDetected,
)


class Reader:
    def __init__(self, address: Address) -> None:
        self.shapes: Mapping[str, rows.Shape] = {}
        self._address = address
        self._session = Session(address, "hookdrill", read_only=True)
        self.touched: Touched | None = None  # A rewinder sets it.
        self.start_over()

    @property
    def session(self) -> Session:
        return self._session

    @property
    def version(self) -> object:
        """Differs after a migration."""
        return self._version

    def start_over(self) -> None:
        self._session.close()
        self._snapshot = ""
        self._version: object = None
        self._catalog: dict[int, catalog.Heap] = {}
        self._heaps: dict[int, SmallHeap] = {}
        self._digests: dict[int, object] = {}
        self._keyless: dict[str, rows.Keyless] = {}
        self._behind = False  # There have been writes since the last thorough reading.

    def read(self, thorough: bool) -> list[Change]:
        try:
            return self._attempt(thorough)
        except OVERTAKEN:
            return self._attempt(thorough)

    def read_within(self, db: Connection, thorough: bool) -> None:
        """Take in what an open transaction sees, with its own writes."""
        self._snapshot = ""
        self._read(db, thorough)
        self._behind = not thorough

    def expect(self, oid: int, gone: set[str], came: set[str]) -> None:
        if oid in self._heaps:
            self._heaps[oid].expect(gone, came)

    def is_big(self, name: str) -> bool:
        big = (heap for heap in self._heaps.values() if isinstance(heap, BigHeap))
        return any(heap.heap.shape.table.name == name for heap in big)

    def close(self) -> None:
        self._session.close()

    def _attempt(self, thorough: bool) -> list[Change]:
        with self._session.use() as db:
            # The snapshot differs once any transaction has written and ended.
            snapshot = fetch(db, "SELECT txid_current_snapshot()::text", often=True)[0][0]
            if snapshot == self._snapshot and not (thorough and self._behind):
                return []
            fetch(db, "BEGIN" if self.touched is None else f"BEGIN; {EXACT}")
            changes = self._read(db, thorough)
            fetch(db, "COMMIT")
        self._snapshot, self._behind = snapshot, not thorough
        return changes

    def _read(self, db: Connection, thorough: bool) -> list[Change]:
        version = fetch(db, catalog.VERSION, often=True)
        if version != self._version:
            self.shapes, self._catalog = catalog.heaps(db, self._address)
        heaps = {oid: heap for oid, heap in self._heaps.items() if self._lasts(db, oid, heap)}
        added = self._add_new(db, [oid for oid in self._catalog if oid not in heaps])
        heaps |= added
        if self.touched is not None:
            for oid in (*added, *(self._heaps.keys() - heaps.keys())):
                self.touched.note_all((heaps.get(oid) or self._heaps[oid]).heap.shape.table)
        digests = self._digest(db, heaps)
        # By the table's name, so that a row that moves between partitions is one change.
        found: dict[str, tuple[Table, Placed, Placed]] = {}

        def note(table: Table, gone: Placed, came: Placed) -> None:
            _, all_gone, all_came = found.get(table.name, (table, {}, {}))
            found[table.name] = table, all_gone | gone, all_came | came

        for oid, heap in self._heaps.items():
            if oid not in self._catalog:
                note(heap.heap.shape.table, heap.dropped(), {})
        big = [oid for oid in heaps if oid not in digests and oid not in added]
        for oid, heap in heaps.items():
            now = self._catalog[oid]
            if oid in big or now != heap.heap or digests.get(oid) != self._digests.get(oid):
                note(now.shape.table, *heap.read(db, now, False))
        changes = [c for entry in found.values() for c in self._pair(*entry, False)]
        found.clear()
        for oid in big if thorough else ():
            note(self._catalog[oid].shape.table, *heaps[oid].read(db, self._catalog[oid], True))
        changes += [c for entry in found.values() for c in self._pair(*entry, self._behind)]
        self._heaps, self._digests, self._version = heaps, digests, version
        return changes

    def _pair(self, table: Table, gone: Placed, came: Placed, overlooked: bool) -> list[Change]:
        if self.touched is not None:
            self.touched.note(table, gone, came)
        keyless = self._keyless.setdefault(table.name, rows.Keyless())
        return keyless.pair(table, gone, came, overlooked)

    def _lasts(self, db: Connection, oid: int, heap: SmallHeap) -> bool:
        now = self._catalog.get(oid)
        return now is not None and (not isinstance(heap, BigHeap) or heap.can_follow(db, now))

    def _add_new(self, db: Connection, oids: list[int]) -> dict[int, SmallHeap]:
        if not oids:
            return {}
        count = f"SELECT count(*) FROM (SELECT FROM {{}} LIMIT {_MOST_ROWS + 1}) t"
        counts = (f"SELECT {oid}::oid, ({count.format(self._catalog[oid].source)})" for oid in oids)
        sizes: dict[int, int] = dict(fetch(db, " UNION ALL ".join(counts)))
        if sum(sizes.values()) > _MOST_ROWS:
            raise StoreError(
                f"over {_MOST_ROWS:,} rows cannot be watched. "
                "Use a smaller database, or name one schema with ?schema=."
            )
        small = rows.read_whole(sizes, _WHOLE_ROWS)
        return {
            oid: SmallHeap(oid, self._catalog[oid])
            if oid in small
            else BigHeap(oid, self._catalog[oid], db, sizes[oid])
            for oid in oids
        }

    def _digest(self, db: Connection, heaps: dict[int, SmallHeap]) -> dict[int, object]:
        """One number for each small table, which differs when any of its rows does."""
        small = [oid for oid, heap in heaps.items() if not isinstance(heap, BigHeap)]
        if not small:
            return {}
        digest = "(SELECT sum(hashtidextended(ctid, xmin::text::int8)) FROM {})"
        listed = ", ".join(digest.format(self._catalog[oid].source) for oid in small)
        query = f"SELECT array_to_string(ARRAY[{listed}], ' ', '0')"
        return dict(zip(small, fetch(db, query, often=True)[0][0].split(), strict=True))
