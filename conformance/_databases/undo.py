"""Rewinds a SQL server: compares the rows that were touched, writes, and compares again.

A rewind is one transaction, and the reader reads inside it. So what the app commits meanwhile is
not mistaken for the rewind's work, and the next reading reports it. Triggers that cannot be
switched off do their work, and the next round undoes that too.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

from hookdrill.conformance._databases import rows
from hookdrill.conformance._databases.model import Row, Table
from hookdrill.conformance._databases.rows import Placed
from hookdrill.emulator._core import monotonic

DENIED = "this role may not write to it."
CONSTRAINED = "a constraint refuses the old rows."
GUARDED = "a trigger refuses the write, and cannot be switched off."
CONTESTED = "the app keeps writing the same rows."
_PASSING = (rows.LOCKED, CONTESTED)
_REWRITTEN = "a trigger changes what is written, and cannot be switched off."
_ROUNDS = 8
# A row that two updates did not mend has a trigger on its updates, so it is inserted anew.
_UPDATES = 2
# Of a table that refuses its writes as a whole, this many are tried one by one.
_MOST_SINGLES = 50

Layout = TypeVar("Layout")
# What finds the rows of a table that may differ. None stands for all rows.
Marks = set[Hashable] | None


class Refused(Exception):
    """A write was not made. The text is the reason, and holds nothing that the server said."""


class Aborted(Exception):
    """The transaction lost against another one, and is worth repeating."""


class Touched:
    """The rows that readings have found rewritten, even if only with equal values."""

    def __init__(self) -> None:
        self.rows: dict[str, list[tuple[Any, Row]] | None] = {}

    def note(self, table: Table, gone: Placed, came: Placed) -> None:
        if (gone or came) and (noted := self.rows.setdefault(table.name, [])) is not None:
            noted += [*gone.items(), *came.items()]

    def note_all(self, table: Table) -> None:
        self.rows[table.name] = None


class Found(NamedTuple):
    key: Hashable  # None where the table has none.
    row: Any
    place: Any


@dataclass
class Difference(Generic[Layout]):
    name: str
    layout: Layout
    extra: list[Found] = field(default_factory=list)
    changed: list[tuple[Found, Any]] = field(default_factory=list)  # Each with its old row.
    missing: list[Any] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.extra or self.changed or self.missing)

    def without_updates(self) -> "Difference[Layout]":
        extra = [*self.extra, *(found for found, _ in self.changed)]
        missing = [*self.missing, *(row for _, row in self.changed)]
        return Difference(self.name, self.layout, extra, [], missing)

    def singles(self) -> Iterator["Difference[Layout]"]:
        for found in self.extra[:_MOST_SINGLES]:
            yield Difference(self.name, self.layout, extra=[found])
        for pair in self.changed[:_MOST_SINGLES]:
            yield Difference(self.name, self.layout, changed=[pair])
        for row in self.missing[:_MOST_SINGLES]:
            yield Difference(self.name, self.layout, missing=[row])


def difference(
    name: str, layout: Layout, found: Iterable[Found], kept: Iterable[tuple[Hashable, Any]]
) -> Difference[Layout]:
    """`kept` has the key and the row of all that should have been found."""
    lacking, extra = Counter(kept), []
    for one in found:
        if lacking[one[:2]]:
            lacking[one[:2]] -= 1
        else:
            extra.append(one)
    left = list((+lacking).elements())
    by_key = {key: row for key, row in left if key is not None}
    result = Difference(name, layout, missing=[row for key, row in left if key is None])
    for one in extra:
        if one.key in by_key:
            result.changed.append((one, by_key.pop(one.key)))
        else:
            result.extra.append(one)
    result.missing += by_key.values()
    return result


class Rewinder(ABC, Generic[Layout]):
    def __init__(self) -> None:
        self._touched = Touched()
        self._marks: dict[str, Marks] = {}  # Of the tables that are not known to be as they were.
        self._recovered = False
        self._has_waited = False  # For a lock, in this rewind.

    def keep(self) -> None:
        with self._transaction(set()):
            self._read(True)
            self._keep()
        self._touched.rows.clear()

    def recover(self) -> None:
        # The reader forgets which old rows tend to change, so quick readings no longer do.
        self._recovered = True
        self._start_over()

    def rewind(self, thorough: bool) -> None:
        thorough = thorough or self._recovered
        if not self._touched.rows and not self._marks:
            self._glance(thorough)
        deadline = monotonic() + rows.LOCK_SECONDS
        self._has_waited = False
        locked: set[str] = set()
        emptied: set[str] = set()
        problems: dict[str, str] = {}
        while self._touched.rows or self._marks:
            try:
                with self._transaction(locked):
                    problems = self._restore(thorough)
            except Aborted:
                problems = dict.fromkeys([*self._marks, *self._touched.rows], rows.LOCKED)
            if not problems:
                return
            if any(reason in _PASSING for reason in problems.values()):
                if monotonic() > deadline:
                    raise rows.inexact(problems)
                self._has_waited |= rows.LOCKED in problems.values()
                locked.update(name for name in problems if problems[name] == CONTESTED)
            elif not problems.keys() <= locked:
                # The cause may be a write of the app's, or a row that was overlooked.
                locked.update(problems)
                thorough = True
            else:
                guarded = {name for name in problems if problems[name] == GUARDED} - emptied
                emptied |= guarded
                if not [name for name in guarded if self._empty(name)]:
                    raise rows.inexact(problems)

    def _restore(self, thorough: bool) -> dict[str, str]:
        """Why each table that still differs does so."""
        problems: dict[str, str] = {}
        updates: Counter[tuple[str, Hashable]] = Counter()
        for rounds_left in range(_ROUNDS, -1, -1):
            self._read(thorough)
            thorough = self._take_marks() or thorough
            differences = self._differences(problems)
            due = [d for d in differences if problems.get(d.name) not in _PASSING]
            if not due or not rounds_left:
                break
            keys = [(d.name, found.key) for d in due for found, _ in d.changed]
            stubborn = {name for name, key in keys if updates[name, key] == _UPDATES}
            updates.update(keys)
            if not self._mend(due, stubborn, problems):
                break
        return {name: problems.get(name, _REWRITTEN) for name in self._marks}

    def _take_marks(self) -> bool:
        """Whether a table has to be compared whole."""
        for name, noted in self._touched.rows.items():
            marks = self._marks.setdefault(name, set())
            new = None if noted is None or marks is None else self._marks_of(name, noted)
            self._marks[name] = None if marks is None or new is None else marks | new
        self._touched.rows.clear()
        return None in self._marks.values()

    def _differences(self, problems: dict[str, str]) -> list[Difference[Layout]]:
        differences = []
        for name, marks in list(self._marks.items()):
            found, obstacle = self._compare(name, marks)
            if found:
                differences.append(found)
            if obstacle:
                problems[name] = obstacle
            elif not found:
                del self._marks[name]
        return differences

    def _mend(
        self, due: list[Difference[Layout]], stubborn: set[str], problems: dict[str, str]
    ) -> bool:
        """Write all at once, or else as much as is accepted. Says whether anything was."""

        def tried(
            write: Callable[[list[Difference[Layout]]], None], *some: Difference[Layout]
        ) -> str:
            try:
                write(list(some))
            except Refused as refusal:
                return str(refusal)
            return ""

        def mended(*some: Difference[Layout]) -> str:
            if stubborn.intersection(d.name for d in some) and not tried(self._replace, *some):
                return ""
            reason = tried(self._write, *some)
            if reason in ("", *_PASSING) or not any(d.changed or d.missing for d in some):
                return reason
            return tried(self._replace, *some) and reason

        if len(due) > 1 and not mended(*due):
            return True
        wrote = False
        for one in due:
            if reason := mended(one):
                problems[one.name] = reason
                singles = [] if reason in _PASSING else list(one.singles())
                if len(singles) > 1:
                    wrote |= "" in [tried(self._write, single) for single in singles]
            else:
                problems.pop(one.name, None)
                wrote = True
        return wrote

    def _empty(self, name: str) -> bool:
        """Empty a table past its triggers, if that can be done and its rows can be put back."""
        return False

    @abstractmethod
    def _transaction(self, locked: set[str]) -> AbstractContextManager[None]:
        """One snapshot, which is taken after the app has been shut out of some tables."""

    @abstractmethod
    def _glance(self, thorough: bool) -> None:
        """An ordinary reading."""

    @abstractmethod
    def _read(self, thorough: bool) -> None:
        """A reading within the transaction."""

    @abstractmethod
    def _start_over(self) -> None: ...

    @abstractmethod
    def _keep(self) -> None: ...

    @abstractmethod
    def _marks_of(self, name: str, noted: list[tuple[Any, Row]]) -> Marks: ...

    @abstractmethod
    def _compare(self, name: str, marks: Marks) -> tuple[Difference[Layout] | None, str]:
        """What can be mended, and why that will not be all."""

    @abstractmethod
    def _write(self, differences: list[Difference[Layout]]) -> None:
        """All or nothing."""

    @abstractmethod
    def _replace(self, differences: list[Difference[Layout]]) -> None:
        """The same, but changed rows are deleted and inserted."""
