"""Writes old rows back to PostgreSQL, with no more rights than the app has.

Foreign keys are checked when a statement ends. So all tables are written in one statement, and
neither their order nor a circle among them matters.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import psycopg

from hookdrill.conformance._databases import rows, undo
from hookdrill.conformance._databases.postgresql.records import Layout, Place, at, literals, sent
from hookdrill.conformance._databases.postgresql.session import Connection, fetch
from hookdrill.conformance._databases.undo import Refused

Difference = undo.Difference[Layout]
_ROOT = "coalesce(pg_partition_root({0})::oid, {0})"
_NAMES = """(
    SELECT string_agg(quote_ident(attname), ', ' ORDER BY n)
    FROM unnest({}) WITH ORDINALITY k (number, n)
    JOIN pg_attribute ON attrelid = {} AND attnum = number
)"""
_REFERENCES = f"""
SELECT {_ROOT.format("conrelid")}, {_ROOT.format("confrelid")},
    {_NAMES.format("conkey", "conrelid")}, {_NAMES.format("confkey", "confrelid")},
    confdeltype <> 'a' OR confupdtype <> 'a'
FROM pg_constraint WHERE oid >= 16384 AND contype = 'f' AND conparentid = 0
"""
# The app's triggers and rules that this role may switch off.
_SWITCHES = f"""
SELECT {_ROOT.format("c.oid")}, c.oid::regclass::text, what, mode = 'A' FROM (
    SELECT tgrelid, 'TRIGGER ' || quote_ident(tgname), tgenabled FROM pg_trigger
    WHERE NOT tgisinternal AND NOT starts_with(tgname, '{rows.PREFIX}')
    UNION ALL
    SELECT ev_class, 'RULE ' || quote_ident(rulename), ev_enabled FROM pg_rewrite WHERE oid >= 16384
) s (oid, what, mode) JOIN pg_class c USING (oid)
WHERE mode IN ('O', 'A') AND relkind IN ('r', 'p') AND pg_has_role(relowner, 'USAGE')
"""
# By the error's code, or by its class.
_REASONS = {
    "55P03": rows.LOCKED,
    "40P01": rows.LOCKED,
    "40001": undo.CONTESTED,
    "42501": undo.DENIED,
    "23": undo.CONSTRAINED,
    "P0": undo.GUARDED,
}
_PLACE = "t.tableoid, t.ctid::text"


class _Reference(NamedTuple):
    child: int
    parent: int
    columns: str
    targets: str
    acts: bool  # It cascades, sets or restricts, even if the parent is put back at once.


class Writer:
    """For one transaction."""

    def __init__(self, db: Connection, layouts: Mapping[str, Layout]) -> None:
        self._db = db
        self._tables = {layout.oid: (name, layout) for name, layout in layouts.items()}
        self._references = [_Reference(*found) for found in fetch(db, _REFERENCES, often=True)]
        self._switches = fetch(db, _SWITCHES, often=True)

    def write(self, differences: list[Difference]) -> list[tuple[bool, Place]]:
        """The places that were written, and whether each holds a row now."""
        if any(d.extra and d.missing and not d.layout.key and self._acts(d) for d in differences):
            raise Refused(undo.CONSTRAINED)  # An update in disguise, whose delete would cascade.
        return self._run(differences)

    def replace(self, differences: list[Difference]) -> list[tuple[bool, Place]]:
        plain = [d.without_updates() for d in differences]
        if not any(d.extra and d.missing and self._acts(d) for d in plain):
            return self._run(plain)
        plain += self._dependants(plain)
        return self._run(
            [Difference(d.name, d.layout, extra=d.extra) for d in plain],
            [Difference(d.name, d.layout, missing=d.missing) for d in plain],
        )

    def _acts(self, difference: Difference) -> bool:
        return any(r.acts and r.parent == difference.layout.oid for r in self._references)

    def _dependants(self, differences: list[Difference]) -> list[Difference]:
        """The rows that refer to those that go. They have to go too, and come back."""
        known = {found.place for d in differences for found in d.extra}
        family = list(differences)
        for parent in family:
            for reference in self._references:
                if reference.parent != parent.layout.oid or not parent.extra:
                    continue
                if reference.child not in self._tables:
                    raise Refused("a table that is not watched refers to it.")
                name, layout = self._tables[reference.child]
                going = f"{parent.layout.source} WHERE {at(f.place for f in parent.extra)}"
                where = f"({reference.columns}) IN (SELECT {reference.targets} FROM {going})"
                if new := [f for f in layout.find(self._db, where) if f.place not in known]:
                    known.update(found.place for found in new)
                    family.append(Difference(name, layout, new, [], [f.row for f in new]))
        return family[len(differences) :]

    def _run(self, *steps: list[Difference]) -> list[tuple[bool, Place]]:
        reached = [d.layout.oid for step in steps for d in step]
        for oid in reached:
            reached += {r.child for r in self._references if r.acts and r.parent == oid} - {
                *reached
            }
        switches = [switch[1:] for switch in self._switches if switch[0] in reached]
        statements = [
            "SAVEPOINT rewind",
            *(f"ALTER TABLE ONLY {table} DISABLE {what}" for table, what, _ in switches),
            *(_statement(step) for step in steps if any(step)),
            *(f"ALTER TABLE ONLY {t} ENABLE {'ALWAYS' * always} {w}" for t, w, always in switches),
            "RELEASE rewind",
        ]
        try:
            cursor = self._db.execute(sent("; ".join(statements)), prepare=False)
        except psycopg.Error as error:
            if not (code := error.sqlstate) or self._db.closed:
                raise
            fetch(self._db, "ROLLBACK TO rewind; RELEASE rewind")
            reason = _REASONS.get(code) or _REASONS.get(code[:2])
            raise Refused(reason or f"the server refuses the write with error {code}.") from None
        written = []
        while cursor.nextset():
            if cursor.description:
                written += [(holds, (oid, position)) for holds, oid, position in cursor.fetchall()]
        return written


def _statement(differences: list[Difference]) -> str:
    """Its parts run in the order in which they are read, which frees unique values first."""
    parts = [
        f"DELETE FROM {d.layout.source} t WHERE {at(found.place for found in d.extra)}"
        f" RETURNING FALSE, {_PLACE}"
        for d in differences
        if d.extra
    ]
    parts += [update for d in differences for update in _updates(d)]
    parts += [
        f"INSERT INTO {d.layout.sql} AS t ({', '.join(d.layout.columns)}) OVERRIDING SYSTEM VALUE"
        f" {_values([literals(row) for row in d.missing])} RETURNING TRUE, {_PLACE}"
        for d in differences
        if d.missing
    ]
    named = ", ".join(f"w{number} AS ({part})" for number, part in enumerate(parts))
    return f"WITH {named} " + " UNION ALL ".join(f"TABLE w{n}" for n in range(len(parts)))


def _updates(difference: Difference) -> Iterator[str]:
    """Only cells that differ are set, since some columns may not be."""
    layout = difference.layout
    groups: dict[tuple[int, ...], dict[Place, list[str]]] = {}
    for found, row in difference.changed:
        now, then = literals(found.row), literals(row)
        numbers = tuple(number for number, cell in enumerate(then) if cell != now[number])
        groups.setdefault(numbers, {})[found.place] = [then[number] for number in numbers]
    for numbers, group in groups.items():
        cells = ", ".join(
            f"{layout.columns[number]} = v.column{column}::{layout.types[number]}"
            for column, number in enumerate(numbers, 3)
        )
        given = [[f"{oid}::oid", f"'{tid}'::tid", *old] for (oid, tid), old in group.items()]
        yield (
            f"UPDATE {layout.source} t SET {cells} FROM ({_values(given)}) v"
            f" WHERE {at(group)} AND tableoid = v.column1 AND ctid = v.column2"
            f" RETURNING TRUE, {_PLACE}"
        )


def _values(listed: list[list[str]]) -> str:
    return "VALUES " + ", ".join(f"({', '.join(cells)})" for cells in listed)
