"""Finds the tables of a MySQL or MariaDB database, and follows the rows of each.

The server sums a checksum of each row, in buckets. Only the buckets that differ are fetched.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from hookdrill.conformance._databases import rows
from hookdrill.conformance._databases.model import Table
from hookdrill.conformance._databases.mysql.session import Session, quoted
from hookdrill.conformance._databases.rows import Placed, Shape

_HERE = "WHERE table_schema = DATABASE()"
_TABLES = (
    f"SELECT table_name FROM information_schema.tables {_HERE}"
    " AND table_type IN ('BASE TABLE', 'SYSTEM VERSIONED')"
)
_COLUMNS = (
    f"SELECT table_name, column_name, data_type FROM information_schema.columns {_HERE}"
    " ORDER BY ordinal_position"
)
_INDEXES = (
    f"SELECT table_name, index_name, column_name FROM information_schema.statistics {_HERE}"
    " AND non_unique = 0 AND column_name IS NOT NULL ORDER BY seq_in_index"
)
_INTEGERS = ("tinyint", "smallint", "mediumint", "int", "bigint")
_BUCKETS = 256
# Up to this many rows, fetching them all is quicker than asking which differ.
_FEW_ROWS = 30


@dataclass(frozen=True)
class Layout:
    shape: Shape
    cells: str  # For SELECT.
    checksum: str  # Of one row.
    counter: str | None  # The key, if that is one integer.

    def digest(self, where: str) -> str:
        return f"SELECT SUM({self.checksum}) FROM {self.shape.sql} WHERE {where}"


def layouts(session: Session, label: str) -> dict[str, Layout]:
    kinds: dict[str, dict[str, str]] = {}
    keys: dict[str, list[str]] = {}
    unique: dict[str, set[str]] = {}
    for name, column, kind in session.fetch(_COLUMNS):
        kinds.setdefault(name, {})[column] = kind.decode() if isinstance(kind, bytes) else kind
    for name, index, column in session.fetch(_INDEXES):
        unique.setdefault(name, set()).add(column)
        if index == "PRIMARY" and column in kinds.get(name, ()):
            keys.setdefault(name, []).append(column)
    found = {}
    for (name,) in session.fetch(_TABLES):
        if name.startswith(rows.PREFIX) or name not in kinds:
            continue
        key, columns = tuple(keys.get(name, ())), kinds[name]
        table = Table(label, name, key, frozenset(unique.get(name, ())))
        cells = [quoted(c) + (" + 0" if columns[c] == "bit" else "") for c in columns]
        # A CRC is linear: without MD5 around them, two changes could cancel out in the sum.
        # As text, a FLOAT is rounded to six digits.
        exact = (
            c + " + 0e0" * (k == "float") for c, k in zip(cells, columns.values(), strict=True)
        )
        parts = ", ".join(f"IFNULL(CRC32({cell}), 'n')" for cell in exact)
        found[name] = Layout(
            Shape(table, tuple(columns), quoted(name)),
            ", ".join(cells),
            f"CRC32(MD5(CONCAT_WS(',', {parts})))",
            key[0] if len(key) == 1 and columns[key[0]] in _INTEGERS else None,
        )
    return found


class Part:
    """The rows of a table that meet a condition."""

    def __init__(self, layout: Layout, where: str = "TRUE") -> None:
        self.layout, self.where = layout, where
        self.digest: object = None
        self._buckets: dict[int, list[rows.Cells]] = {}  # Each row is led by its checksum.
        self._sums: dict[int, int] = {}

    def read(self, session: Session, layout: Layout) -> tuple[Placed, Placed]:
        """The rows that went, and those that came."""
        source = f"FROM {layout.shape.sql} WHERE ({self.where})"
        stale = set(range(_BUCKETS))
        if layout == self.layout and len(self._buckets) > _FEW_ROWS:
            query = f"SELECT c % {_BUCKETS}, SUM(c) FROM (SELECT {layout.checksum} c {source}"
            sums: dict[int, int] = dict(session.fetch(f"{query} LIMIT {2**62}) t GROUP BY 1"))
            stale = {bucket for bucket in stale if sums.get(bucket) != self._sums.get(bucket)}
            source += f" AND {layout.checksum} % {_BUCKETS} IN ({','.join(map(str, {-1, *stale}))})"
        found = session.fetch(f"SELECT {layout.checksum}, {layout.cells} {source}")
        old = [cells for bucket in stale for cells in self._buckets.pop(bucket, ())]
        for cells in found:
            self._buckets.setdefault(cells[0] % _BUCKETS, []).append(cells)
        self._add_up(stale)
        then, self.layout = self.layout, layout
        return rows.differing(_placed(then, old), _placed(layout, found))

    def hand_over(self, keys: set[int], other: "Part") -> None:
        """Let the other part follow the rows with these integer keys from now on."""
        name = self.layout.shape.table.key[0]
        column = self.layout.shape.columns.index(name) + 1
        listed = f"{quoted(name)} IN ({','.join(map(str, keys))})"
        self.where, other.where = f"{self.where} AND NOT {listed}", f"{other.where} OR {listed}"
        for bucket, found in self._buckets.items():
            if moved := [cells for cells in found if cells[column] in keys]:
                found[:] = [cells for cells in found if cells[column] not in keys]
                other._buckets.setdefault(bucket, []).extend(moved)
        for part in self, other:
            part._add_up(range(_BUCKETS))
            part.digest = str(sum(part._sums.values()))

    def _add_up(self, buckets: Iterable[int]) -> None:
        for bucket in buckets:
            self._sums.pop(bucket, None)
            if found := self._buckets.get(bucket):
                self._sums[bucket] = sum(cells[0] for cells in found)

    def dropped(self) -> Placed:
        return _placed(self.layout, [cells for found in self._buckets.values() for cells in found])


def _placed(layout: Layout, found: list[rows.Cells]) -> Placed:
    """Equal rows are told apart by numbering them."""
    seen: Counter[rows.Cells] = Counter()
    placed: Placed = {}
    for cells in found:
        seen[cells] += 1
        placed[cells, seen[cells]] = layout.shape.row(cells[1:])
    return placed
