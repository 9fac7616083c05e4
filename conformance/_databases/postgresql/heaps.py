"""Follows the rows of one PostgreSQL table or partition.

Every write makes a new version of its row, known by its position (`ctid`) and its transaction
(`xmin`). So a reading lists the versions, and fetches only those that it has not met.
"""

from hookdrill.conformance._databases import rows
from hookdrill.conformance._databases.model import Row, StoreError
from hookdrill.conformance._databases.postgresql.catalog import Heap
from hookdrill.conformance._databases.postgresql.session import Connection, fetch
from hookdrill.conformance._databases.rows import Placed, quoted

_VERSION = "ctid::text || xmin::text"
_LAST_PAGE = "greatest(pg_relation_size({}) / current_setting('block_size')::int - 1, 0)"
# Loading this many rows takes about a quarter of a second. Of more, only the keys are kept.
_KEPT_ROWS = 50_000
# Past this many separate runs of pages, one pass over the table is simpler.
_MOST_RANGES = 100
# New rows fill the gaps in old pages roughly in order, so the pages after a hot one are read too.
_PAGES_AHEAD = 8


class SmallHeap:
    def __init__(self, oid: int, heap: Heap) -> None:
        self.heap = heap
        self._oid = oid
        self._known: dict[str, Row] = {}

    def read(self, db: Connection, heap: Heap, thorough: bool) -> tuple[Placed, Placed]:
        """The rows that went, and those that came."""
        query = f"SELECT string_agg({_VERSION}, ' ') FROM {heap.source}"
        return self._advance(db, heap, set((fetch(db, query)[0][0] or "").split()))

    def dropped(self) -> Placed:
        return {(self._oid, version): row for version, row in self._known.items()}

    def expect(self, gone: set[str], came: set[str]) -> None:
        """A rewind has deleted rows at some positions, and written rows at others."""

    def _advance(self, db: Connection, heap: Heap, versions: set[str]) -> tuple[Placed, Placed]:
        if len(versions) > rows.MOST_CHANGED:
            raise StoreError(rows.too_many(heap.shape.table))
        kept = versions if heap == self.heap else set()
        gone = {(self._oid, v): self._known.pop(v) for v in self._known.keys() - kept}
        came: Placed = {}
        self.heap = heap
        if fresh := versions - self._known.keys():
            positions = ",".join(f'"{version.partition(")")[0]})"' for version in fresh)
            where = f"WHERE ctid = ANY('{{{positions}}}'::tid[]) ORDER BY ctid"
            query = f"SELECT {_VERSION}, {heap.cells} FROM {heap.source} {where}"
            for version, *cells in fetch(db, query):
                came[self._oid, version] = self._known[version] = heap.shape.row(cells)
        return gone, came


class BigHeap(SmallHeap):
    """Its old rows are noted once, by key. After that, only recent versions are followed.

    A quick reading looks for them at the table's end, above the highest key, and in pages where
    some have been seen. A thorough one looks everywhere, and counts the old rows.
    """

    def __init__(self, oid: int, heap: Heap, db: Connection, size: int) -> None:
        super().__init__(oid, heap)
        horizon, self._end, self._top = fetch(
            db,
            "SELECT txid_snapshot_xmin(txid_current_snapshot()) % 4294967296,"
            f" {_LAST_PAGE.format(oid)},"
            + (f"(SELECT max({heap.counter}) FROM {heap.source})" if heap.counter else "NULL"),
        )[0]
        self._recent = f"age(xmin) <= (SELECT age('{horizon}'::xid))"
        key = [quoted(name) for name in heap.shape.table.key] or ["ctid"]
        self._key = f"ROW({', '.join(key)})::text" if len(key) > 1 else f"{key[0]}::text"
        self._old: dict[bytes, Row | None] = {}
        if size <= _KEPT_ROWS:
            query = f"SELECT textsend({self._key}), {heap.cells} FROM {heap.source}"
            for name, *cells in fetch(db, f"{query} WHERE NOT {self._recent}"):
                self._old[name] = heap.shape.row(cells)
        else:
            self._old = dict.fromkeys(self._old_keys(db))
        self._hot: set[int] = set()
        self._follow(db, heap, self._scan(db)[1])

    def read(self, db: Connection, heap: Heap, thorough: bool) -> tuple[Placed, Placed]:
        ranges = self._ranges()
        is_rewritten = heap.file != self.heap.file
        if is_rewritten:
            self._hot.clear()
            self._end = fetch(db, f"SELECT {_LAST_PAGE.format(self._oid)}")[0][0]
        if thorough or is_rewritten or len(ranges) > _MOST_RANGES:
            count, versions = self._scan(db)
            gone, came = self._follow(db, heap, versions)
            if count - len(versions) < len(self._old):
                for key in self._old.keys() - self._old_keys(db):
                    gone[self._oid, key] = self._old.pop(key) or self._unknown(key)
            return gone, came
        select = f"SELECT {_VERSION} AS v FROM {heap.source} WHERE {self._recent} AND "
        parts = " UNION ALL ".join(select + condition for condition in ranges)
        query = f"SELECT string_agg(v, ' ') FROM ({parts}) parts"
        listed = fetch(db, query, often=True)[0][0] or ""
        gone, came = self._follow(db, heap, set(listed.split()))
        if any(c.after is None for c in rows.pair(heap.shape.table, gone, came)):
            # A row that seems deleted may only have moved to a page that was not read.
            more_gone, more_came = self._follow(db, heap, self._scan(db)[1])
            return gone | more_gone, came | more_came
        return gone, came

    def expect(self, gone: set[str], came: set[str]) -> None:
        # Otherwise the whole table would be searched for the former, and the latter overlooked.
        for version in [v for v in self._known if v.partition(")")[0] + ")" in gone]:
            del self._known[version]
        self._hot.update(int(position[1:].partition(",")[0]) for position in came)

    def can_follow(self, db: Connection, heap: Heap) -> bool:
        """Not after a migration that changed the key, or wrote every row anew."""
        then = self.heap
        if (heap.source, heap.shape.table.key) != (then.source, then.shape.table.key):
            return False
        if heap.file == then.file:
            return True
        recent = fetch(db, f"SELECT count(*) FROM {heap.source} WHERE {self._recent}")[0][0]
        return bool(heap.shape.table.key) and max(recent, len(self._old)) <= rows.MOST_CHANGED

    def _scan(self, db: Connection) -> tuple[int, set[str]]:
        count, versions = fetch(
            db,
            f"SELECT count(*), string_agg({_VERSION}, ' ') FILTER (WHERE {self._recent})"
            f" FROM {self.heap.source}",
        )[0]
        return count, set((versions or "").split())

    def _old_keys(self, db: Connection) -> list[bytes]:
        keys = f"string_agg(textsend({self._key}), '\\x00')"
        query = f"SELECT {keys} FROM {self.heap.source} WHERE NOT {self._recent}"
        joined: bytes | None = db.execute(query.encode(), binary=True).fetchall()[0][0]
        return [] if joined is None else joined.split(b"\0")

    def _unknown(self, key: bytes) -> Row:
        """A deleted row of which only the key was kept."""
        names = self.heap.shape.table.key
        if len(names) != 1:
            return {}
        return {names[0]: int(key) if self.heap.counter else rows.text_or_bytes(key)}

    def _ranges(self) -> list[str]:
        runs: list[list[int]] = []
        for page in sorted(page for page in self._hot if page < self._end):
            if runs and page <= runs[-1][1]:
                runs[-1][1] = page + _PAGES_AHEAD
            else:
                runs.append([page, page + _PAGES_AHEAD])
        ranges = [f"ctid >= '({start},0)' AND ctid < '({end},0)'" for start, end in runs]
        # With both bounds, the planner expects few rows, and reads only those pages.
        ranges.append(f"ctid >= '({self._end},0)' AND ctid < '(4294967294,0)'")
        if self._top is not None and self.heap.counter:
            ranges.append(f"{self.heap.counter} BETWEEN {self._top + 1} AND {2**63 - 1}")
        return ranges

    def _follow(self, db: Connection, heap: Heap, versions: set[str]) -> tuple[Placed, Placed]:
        gone, came = self._advance(db, heap, versions)
        positions = [version.partition(")")[0] + ")" for _, version in came]
        self._hot.update(int(position[1:].partition(",")[0]) for position in positions)
        if came and heap.shape.table.key:
            wanted = ",".join(f'"{position}"' for position in positions)
            query = f"SELECT textsend({self._key}), {_VERSION} FROM {heap.source}"
            for key, version in fetch(db, f"{query} WHERE ctid = ANY('{{{wanted}}}'::tid[])"):
                if key in self._old:
                    row = came[self._oid, version]
                    only_key = {name: row[name] for name in heap.shape.table.key}
                    gone[self._oid, key] = self._old.pop(key) or rows.OnlyKey(only_key)
        return gone, came
