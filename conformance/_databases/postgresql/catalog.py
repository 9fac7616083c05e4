"""Finds the tables of a PostgreSQL database."""

from dataclasses import dataclass

from hookdrill.conformance._databases.model import StoreError, Table
from hookdrill.conformance._databases.postgresql.session import Connection, fetch
from hookdrill.conformance._databases.rows import PREFIX, Shape, quoted
from hookdrill.conformance._databases.urls import Address

# Differs after any change to a table, an index or a column. Users' objects begin at oid 16384.
VERSION = """
SELECT (SELECT sum(hashtidextended(ctid, xmin::text::int8)) FROM pg_class WHERE oid >= 16384),
    (SELECT sum(hashtid(ctid)) FROM pg_attribute WHERE attrelid >= 16384 AND attnum > 0)
"""
_TABLES = """
SELECT c.oid, coalesce(pg_partition_root(c.oid)::oid, c.oid), c.relkind = 'r', c.relfilenode,
    n.nspname, c.relname, n.nspname = current_schema(),
    has_schema_privilege(n.oid, 'USAGE') AND has_table_privilege(c.oid, 'SELECT')
FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
WHERE c.relkind IN ('r', 'p') AND c.relpersistence <> 't' AND c.oid >= 16384
    AND n.nspname <> 'information_schema'
ORDER BY c.oid
"""
_COLUMNS = """
SELECT attrelid, attnum, attname, coalesce(nullif(typbasetype, 0), t.oid)::regtype::text
FROM pg_attribute JOIN pg_type t ON t.oid = atttypid
WHERE attrelid >= 16384 AND attnum > 0 AND NOT attisdropped ORDER BY attrelid, attnum
"""
_INDEXES = """
SELECT indrelid, indisprimary, (indkey::int2[])[0:indnkeyatts - 1]
FROM pg_index WHERE indisunique AND indrelid >= 16384
"""
_INTEGERS = ("smallint", "integer", "bigint")
# All other types are read as text.
_PLAIN = (*_INTEGERS, "boolean", "real", "double precision", "numeric", "bytea")


@dataclass(frozen=True)
class Heap:
    """Where rows lie: a table, or one partition of it."""

    shape: Shape
    source: str  # For FROM.
    cells: str  # For SELECT.
    file: int  # It changes when the table is emptied or rewritten.
    counter: str | None  # The key, if that is one integer.


def heaps(db: Connection, address: Address) -> tuple[dict[str, Shape], dict[int, Heap]]:
    only = address.options.get("schema") or address.options.get("currentSchema")
    if only and (only,) not in fetch(db, "SELECT nspname FROM pg_namespace"):
        raise StoreError(f"there is no schema {only!r}.")
    columns: dict[int, dict[int, tuple[str, str]]] = {}
    for oid, number, name, kind in fetch(db, _COLUMNS):
        columns.setdefault(oid, {})[number] = name, kind
    keys: dict[int, tuple[str, ...]] = {}
    unique: dict[int, set[str]] = {}
    for oid, is_key, numbers in fetch(db, _INDEXES):
        names = tuple(columns[oid][number][0] for number in numbers if number)
        unique.setdefault(oid, set()).update(names)
        if is_key:
            keys[oid] = names
    tables = fetch(db, _TABLES)
    shapes: dict[int, Shape] = {}
    for oid, root, _, _, schema, name, is_current, readable in tables:
        is_home = schema == only if only else is_current
        # Hosted databases have schemas of their own, which the app cannot read either.
        if oid != root or name.startswith(PREFIX) or not (is_home or (readable and not only)):
            continue
        if not readable:
            raise StoreError(f"this role may not read {name!r}. Grant it SELECT on every table.")
        label = name if is_home else f"{schema}.{name}"
        table = Table(address.label, label, keys.get(oid, ()), frozenset(unique.get(oid, ())))
        names = tuple(name for name, _ in columns.get(oid, {}).values())
        shapes[oid] = Shape(table, names, f"{quoted(schema)}.{quoted(name)}", quoted(schema))
    found = {}
    for oid, root, has_rows, file, schema, name, _, _ in tables:
        if has_rows and root in shapes and shapes[root].columns:
            kinds, key = dict(columns[root].values()), shapes[root].table.key
            found[oid] = Heap(
                shapes[root],
                f"ONLY {quoted(schema)}.{quoted(name)}",
                ", ".join(quoted(c) + ("" if kinds[c] in _PLAIN else "::text") for c in kinds),
                file,
                quoted(key[0]) if len(key) == 1 and kinds[key[0]] in _INTEGERS else None,
            )
    return {shape.table.name: shape for shape in shapes.values()}, found
