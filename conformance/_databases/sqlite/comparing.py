"""Compares a SQLite table with its namesake in the attached copy `kept`, and copies rows back.

No cell passes through Python, so types, bytes and rowids stay as they are.
"""

import sqlite3
from collections.abc import Iterable
from dataclasses import dataclass

from hookdrill.conformance._databases.rows import Cells, quoted

# The oldest builds take 999 parameters in a statement, and a condition is used twice.
_PARAMETERS = 450

Scope = tuple[str, Cells]  # A condition on the rows `a`, with its parameters.
WHOLE: list[Scope] = [("1", ())]


@dataclass(frozen=True)
class Pair:
    sql: str
    place: tuple[str, ...]
    columns: tuple[str, ...] | None  # Those to copy, quoted. None for a table that was empty.

    def at(self, places: Iterable[Cells]) -> list[Scope]:
        wanted, size = list(places), _PARAMETERS // len(self.place)
        one = " AND ".join(f"a.{name} = ?" for name in self.place)
        chunks = (wanted[start : start + size] for start in range(0, len(wanted), size))
        return [(" OR ".join([one] * len(c)), tuple(v for p in c for v in p)) for c in chunks]

    def differs(self, db: sqlite3.Connection, scopes: list[Scope]) -> bool:
        sides = [("main", "kept"), ("kept", "main")] if self.columns else [("main", "kept")]
        for where, given in scopes:
            tests = (f"EXISTS (SELECT 1 FROM {self._only(*side, where)})" for side in sides)
            if db.execute(f"SELECT {' OR '.join(tests)}", given * len(sides)).fetchall()[0][0]:
                return True
        return False

    def restore(self, db: sqlite3.Connection, scopes: list[Scope]) -> None:
        """All that differs goes first, so that unique values are free."""
        for where, given in scopes:
            db.execute(f"DELETE FROM {self._only('main', 'kept', where)}", given)
        if self.columns:
            names = ", ".join(dict.fromkeys((*self.place, *self.columns)))
            insert = f"INSERT OR ABORT INTO main.{self.sql} ({names}) SELECT {names}"
            for where, given in scopes:
                db.execute(f"{insert} FROM {self._only('kept', 'main', where)}", given)

    def _only(self, here: str, there: str, where: str) -> str:
        source = f"{here}.{self.sql} AS a WHERE ({where})"
        if not self.columns:
            return source
        same = [f"a.{name} = b.{name}" for name in self.place]
        for cell in "{0}.{1} COLLATE BINARY", "typeof({0}.{1})":
            a, b = (", ".join(cell.format(side, name) for name in self.columns) for side in "ab")
            same.append(f"({a}) IS ({b})")
        twin = f"SELECT 1 FROM {there}.{self.sql} b WHERE {' AND '.join(same)}"
        return f"{source} AND NOT EXISTS ({twin})"


def writable(db: sqlite3.Connection, name: str) -> tuple[str, ...]:
    described = db.execute(f"PRAGMA main.table_xinfo({quoted(name)})").fetchall()
    return tuple(quoted(column[1]) for column in described if not column[6])
