"""Reads the rows of a PostgreSQL table as text, which every type takes back without loss."""

import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal

from hookdrill.conformance._databases.model import Row
from hookdrill.conformance._databases.postgresql.session import Connection, fetch
from hookdrill.conformance._databases.rows import Shape, quoted
from hookdrill.conformance._databases.undo import Found

_COLUMNS = """
SELECT c.oid, nspname, relname, relkind = 'p', attname, format_type(atttypid, atttypmod),
    attgenerated <> ''
FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace JOIN pg_attribute ON attrelid = c.oid
WHERE relkind IN ('r', 'p') AND c.oid >= 16384 AND attnum > 0 AND NOT attisdropped ORDER BY attnum
"""
# No text holds a zero byte.
_BETWEEN_ROWS, _BETWEEN_KEYS = b"\0\0", b"\0\1"
_FIELD = re.compile(rb'(?:"((?:[^"]|"")*+)"|([^,]*)),', re.S)

Place = tuple[int, str]  # The partition, and the position in it.


@dataclass(frozen=True)
class Layout:
    oid: int
    sql: str
    source: str  # With its partitions, but without the tables that inherit from it.
    key: tuple[str, ...]
    columns: tuple[str, ...]  # Those that can be written, quoted.
    types: tuple[str, ...]

    def everything(self, db: Connection) -> tuple[list[bytes], list[bytes]]:
        """All keys and all rows. As one value they arrive several times faster."""
        between = f"'\\x{_BETWEEN_ROWS.hex()}'"
        listed = f"string_agg({self._key()}, {between}), string_agg({self._row()}, {between})"
        keys, rows = db.execute(
            sent(f"SELECT {listed} FROM {self.source}"), binary=True
        ).fetchall()[0]
        if rows is None:
            return [], []
        return keys.split(_BETWEEN_ROWS) if self.key else [], rows.split(_BETWEEN_ROWS)

    def find(self, db: Connection, where: str) -> list[Found]:
        listed = f"{self._key()}, {self._row()}, tableoid, ctid::text"
        query = sent(f"SELECT {listed} FROM {self.source} WHERE {where}")
        found = db.execute(query, prepare=False).fetchall()
        return [Found(key, row, (oid, position)) for key, row, oid, position in found]

    def key_of(self, row: Row) -> bytes | None:
        """From a reader's cells. None if they do not tell how the server spells the key."""
        parts = []
        for cell in map(row.get, self.key):
            if cell is None or isinstance(cell, bytes | float):
                return None
            text = format(cell, "f") if isinstance(cell, Decimal) else str(cell)
            parts.append(text.lower() if isinstance(cell, bool) else text)
        return _BETWEEN_KEYS.join(map(str.encode, parts))

    def having(self, keys: Iterable[Hashable]) -> str:
        parts = (key.split(_BETWEEN_KEYS) for key in keys if isinstance(key, bytes))
        listed = ", ".join(f"({', '.join(map(value, key))})" for key in parts)
        return f"({', '.join(map(quoted, self.key))}) IN ({listed})" if listed else "FALSE"

    def _key(self) -> str:
        parts = (f"textsend({quoted(name)}::text)" for name in self.key)
        return f" || '\\x{_BETWEEN_KEYS.hex()}'::bytea || ".join(parts) or "NULL::bytea"

    def _row(self) -> str:
        return f"textsend(ROW({', '.join(self.columns)})::text)"


def layouts(db: Connection, shapes: Mapping[str, Shape]) -> dict[str, Layout]:
    tables: dict[str, tuple[int, bool, dict[str, str]]] = {}
    for oid, schema, table, is_parted, column, kind, is_generated in fetch(db, _COLUMNS):
        entry = tables.setdefault(f"{quoted(schema)}.{quoted(table)}", (oid, is_parted, {}))
        if not is_generated:
            entry[2][quoted(column)] = kind
    found = {}
    for name, shape in shapes.items():
        if shape.sql in tables:
            oid, is_parted, types = tables[shape.sql]
            source = shape.sql if is_parted else f"ONLY {shape.sql}"
            found[name] = Layout(
                oid, shape.sql, source, shape.table.key, (*types,), (*types.values(),)
            )
    return found


def at(places: Iterable[Place]) -> str:
    """The condition for the rows in these places."""
    positions: dict[int, list[str]] = {}
    for oid, position in places:
        positions.setdefault(oid, []).append(f'"{position}"')
    each = (f"tableoid = {oid} AND ctid = ANY('{{{','.join(p)}}}')" for oid, p in positions.items())
    return f"({' OR '.join(each) or 'FALSE'})"


def literals(row: bytes) -> list[str]:
    """Of each cell of a row."""
    cells = []
    for match in _FIELD.finditer(row[1:-1] + b","):
        if match[1] is not None:
            cells.append(value(match[1].replace(b'""', b'"').replace(b"\\\\", b"\\")))
        else:
            cells.append(value(match[2]) if match[2] else "NULL")
    return cells


def value(text: bytes) -> str:
    return quoted(text.decode(errors="surrogateescape"), "'")


def sent(query: str) -> bytes:
    """A database in SQL_ASCII may hold any bytes."""
    return query.encode(errors="surrogateescape")
