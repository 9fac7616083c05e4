"""What the stores mean: which tables hold work, which only keep track, and the evidence."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from fnmatch import fnmatchcase
from typing import NamedTuple

from hookdrill.conformance._databases import Table
from hookdrill.conformance._options import flag
from hookdrill.conformance._records import COUNTS, STATES


class Role(Enum):
    WORK = auto()
    LOG = auto()  # It lists requests.
    SEEN_IDS = auto()
    INBOX = auto()  # It keeps whole events, for work that may still come.
    DOUBTFUL = auto()  # It may be a log. It earns no pass, and a difference in it no finding.


class Entry(NamedTuple):
    role: Role
    evidence: str


@dataclass(frozen=True, eq=False)
class Model:
    """A table without an entry holds work."""

    data_field: str = ""
    counted: bool = False  # A probe counts effects, and wins over the stores.
    stated: bool = False  # A probe tells the state, and wins over the stores.
    ignored: Sequence[str] = ()
    insisted: Sequence[str] = ()  # What the user says is work.
    entries: Mapping[Table, Entry] = field(default_factory=dict)
    background: frozenset[Table] = frozenset()  # These have changed with no event to explain it.

    def role(self, table: Table) -> Role:
        entry = self.entries.get(table)
        return entry.role if entry and not self._insists_on_any(table) else Role.WORK

    def is_watched(self, table: Table) -> bool:
        """Whether its changes can count, for a verdict or against one."""
        kept = self.role(table) in (Role.WORK, Role.DOUBTFUL)
        return kept and table.kind != "lookups" and not self.ignores(table)

    def shows_effects(self, table: Table) -> bool:
        return table == COUNTS if self.counted else table.kind in ("rows", "calls")

    def shows_state(self, table: Table) -> bool:
        return table == STATES if self.stated else table.kind == "rows"

    def changes_by_itself(self, table: Table) -> bool:
        return table in self.background and not self._insists_on_any(table)

    def ignores(self, table: Table) -> bool:
        return table.store != COUNTS.store and is_named(table.name, self.ignored)

    def insists(self, table: Table, column: str = "") -> bool:
        return is_named(f"{table.name}.{column}" if column else table.name, self.insisted)

    def keeps(self, table: Table, column: str) -> bool:
        """Where the user calls one column of a log work, the others stay out."""
        if table.store == COUNTS.store or not (self.ignored or self.insisted):
            return True
        if is_named(f"{table.name}.{column}", self.ignored):
            return False
        entry = self.entries.get(table)
        in_part = entry and self._insists_on_any(table) and not self.insists(table)
        return not in_part or self.insists(table, column)

    def set_aside(self) -> Iterator[tuple[str, str]]:
        """Each table or column that is not taken for work, with the reason."""
        for table in sorted(self.entries.keys() | self.background, key=lambda each: each.name):
            if self.ignores(table) or self._insists_on_any(table):
                continue
            if table in self.entries:
                yield table.name, self.entries[table].evidence
            else:
                yield table.name, "also changes by itself, so only rows with an event's ids count"
        yield from ((each, f"is named by {flag('db-ignore')}") for each in self.ignored)

    def _insists_on_any(self, table: Table) -> bool:
        tables = (each.rpartition(".")[0] for each in self.insisted)
        return bool(self.insisted) and is_named(table.name, [*self.insisted, *tables])


def is_named(name: str, patterns: Sequence[str]) -> bool:
    name = name.lower()
    return any(name == each.lower() or fnmatchcase(name, each.lower()) for each in patterns)
