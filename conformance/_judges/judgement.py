"""What a judge makes of a record."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

from hookdrill.conformance._databases import Table
from hookdrill.conformance._judges.model import Model
from hookdrill.conformance._judges.rows import NetRow

# The only place where a name counts. It can turn a finding into a question, and nothing else.
_BOOKKEEPING = re.compile(r"\b(attempts?|(re)?tries|retry|version|revision|rev|seq|errors?)\b")
_LOG = re.compile(r"\b(logs?|audits?|history|deliveries|versions)\b")
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")


class Outcome(Enum):
    """How a record stands to its control."""

    SAME = auto()
    NOTHING = auto()
    LESS = auto()
    MORE = auto()
    WRONG_STATE = auto()
    UNCLEAR = auto()  # It differs in a way that may be harmless.

    @property
    def falls_short(self) -> bool:
        return self in (Outcome.NOTHING, Outcome.LESS)


@dataclass(frozen=True)
class Difference:
    """In a table's rows, or in one `column` of a row. A side that lacks the row is None."""

    outcome: Outcome
    table: Table
    usual: NetRow | None
    got: NetRow | None
    column: str = ""
    amounts: tuple[float, float] | None = None  # Usual and got: rows, or what a number went up by.
    step: int | None = None  # The event that did nothing.
    doubtful: bool = False

    @property
    def place(self) -> str:
        return ".".join(filter(None, (self.table.name, self.column)))

    @property
    def is_surely_ours(self) -> bool:
        """No other writer can have caused it."""
        return all(row.marked for row in (self.usual, self.got) if row)


@dataclass(frozen=True)
class Judgement:
    outcome: Outcome
    differences: Sequence[Difference] = ()
    # Whether the experiment could have shown the fault at all, as far as this judge can tell.
    telling: bool = True


def judgement_of(
    differences: Sequence[Difference], model: Model, telling: bool = True
) -> Judgement:
    """The gravest outcome among the differences that are certain."""
    certain = [d for d in differences if not d.doubtful and not _sounds_harmless(d, model)]
    for outcome in (Outcome.WRONG_STATE, Outcome.MORE, Outcome.LESS):
        if found := [each for each in certain if each.outcome is outcome]:
            return Judgement(outcome, found)
    return Judgement(Outcome.UNCLEAR if differences else Outcome.SAME, differences, telling)


def words_in(name: str) -> list[str]:
    return [word.lower() for word in _WORD.findall(name)]


def _sounds_harmless(difference: Difference, model: Model) -> bool:
    table, column = difference.table, difference.column
    if table.kind != "rows" or model.insists(table) or model.insists(table, column):
        return False
    names = ((_LOG, table.name), (_BOOKKEEPING, column))
    return any(pattern.search(" ".join(words_in(name))) for pattern, name in names)
