"""Reads the rows of a MySQL table as bytes, and spells the statements that write them back."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from hookdrill.conformance._databases.mysql import tables
from hookdrill.conformance._databases.mysql.session import Session, quoted
from hookdrill.conformance._databases.undo import Found

_COLUMNS = """
SELECT table_name, column_name, data_type, character_set_name,
    extra REGEXP '(VIRTUAL|STORED) GENERATED|ROW START|ROW END'
FROM information_schema.columns WHERE table_schema = DATABASE() ORDER BY ordinal_position
"""
_NUMBERS = (
    "tinyint",
    "smallint",
    "mediumint",
    "int",
    "bigint",
    "decimal",
    "float",
    "double",
    "bit",
)
_BINARY = ("blob", "binary", "geometry", "point", "linestring", "polygon", "collection")
# The smallest packet that servers accept by default is four times this.
_STATEMENT_BYTES = 2**20

Record = tuple[bytes | None, ...]


@dataclass(frozen=True)
class Column:
    sql: str
    kind: str
    charset: str | None

    def exact(self) -> str:
        if self.charset or self.kind.endswith(_BINARY):
            return f"CAST({self.sql} AS BINARY)"
        widened = {"float": " + 0e0", "bit": " + 0"}.get(self.kind, "")
        return f"CAST(CAST({self.sql}{widened} AS CHAR) AS BINARY)"

    def literal(self, cell: bytes | None) -> str:
        if cell is None:
            return "NULL"
        if self.kind in _NUMBERS:
            # Without an exponent, a float would be read as a decimal.
            return cell.decode() + "e0" * (self.kind in ("float", "double") and b"e" not in cell)
        charset = self.charset or ("binary" if self.kind.endswith(_BINARY) else "utf8mb4")
        return f"_{charset} x'{cell.hex()}'"


@dataclass(frozen=True)
class Layout:
    sql: str
    columns: tuple[Column, ...]  # Those that can be written.
    key: tuple[int, ...]  # Their numbers. Empty unless all of the key is among them.
    mark: str  # A number that a row is found by: its key, or else the reader's checksum.

    def find(self, session: Session, where: str) -> list[Found]:
        """A row's place is its mark."""
        listed = ", ".join([self.mark, *(column.exact() for column in self.columns)])
        found = session.fetch(f"SELECT {listed} FROM {self.sql} WHERE {where}")
        return [Found(tuple(c[n + 1] for n in self.key) or None, c[1:], c[0]) for c in found]

    def delete(self, row: Record) -> str:
        return f"DELETE FROM {self.sql} WHERE {self._matching(row)} LIMIT 1"

    def update(self, row: Record) -> str:
        """Setting every column keeps ON UPDATE from setting one."""
        cells = (f"{c.sql} = {c.literal(cell)}" for c, cell in zip(self.columns, row, strict=True))
        return f"UPDATE {self.sql} SET {', '.join(cells)} WHERE {self._matching(row)}"

    def inserts(self, rows: list[Record]) -> Iterator[str]:
        start = f"INSERT INTO {self.sql} ({', '.join(c.sql for c in self.columns)}) VALUES "
        batch, size = [], 0
        for number, row in enumerate(rows, 1):
            batch.append(f"({', '.join(map(Column.literal, self.columns, row))})")
            size += len(batch[-1])
            if size > _STATEMENT_BYTES or number == len(rows):
                yield start + ", ".join(batch)
                batch, size = [], 0

    def _matching(self, row: Record) -> str:
        if self.key:
            cells = ((self.columns[number], row[number]) for number in self.key)
            return " AND ".join(_equals(column, cell) for column, cell in cells)
        # By bytes, since a collation takes different rows for equal.
        return " AND ".join(
            f"{column.exact()} <=> " + ("NULL" if cell is None else f"x'{cell.hex()}'")
            for column, cell in zip(self.columns, row, strict=True)
        )


def layouts(session: Session, watched: Mapping[str, tables.Layout]) -> dict[str, Layout]:
    columns: dict[str, dict[str, Column]] = {}
    for table, name, kind, charset, is_generated in session.fetch(_COLUMNS):
        if not is_generated:
            kind = kind.decode() if isinstance(kind, bytes) else kind
            columns.setdefault(table, {})[name] = Column(quoted(name), kind, charset)
    found = {}
    for table in watched.keys() & columns.keys():
        read, names = watched[table], list(columns[table])
        key = read.shape.table.key if {*read.shape.table.key} <= {*names} else ()
        mark = quoted(read.counter) if read.counter else read.checksum
        found[table] = Layout(
            read.shape.sql, (*columns[table].values(),), (*map(names.index, key),), mark
        )
    return found


def _equals(column: Column, cell: bytes | None) -> str:
    return f"{column.sql} = {column.literal(cell)}"
