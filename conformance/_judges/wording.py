"""Differences in words, with credentials hidden."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise, takewhile
from operator import eq

from hookdrill.conformance._databases import Row, Table, Value
from hookdrill.conformance._judges.control import Control
from hookdrill.conformance._judges.judgement import Difference, Outcome, words_in
from hookdrill.conformance._judges.model import Model
from hookdrill.conformance._judges.rows import NetRow, rows_of
from hookdrill.conformance._judges.values import is_now, number_in, time_in
from hookdrill.conformance._options import flag
from hookdrill.conformance._records import COUNTS, STATES, Record, as_text, long_words
from hookdrill.conformance._settings import Redactor
from hookdrill.schemas._core import HIDDEN, printable, write_span

# A finding shows enough of a row to recognise it.
_MOST_TABLES, _MOST_COLUMNS, _LONGEST_CELL = 3, 6, 40
_MOST_ALIKE = 120  # Of the 160 characters of a state that are quoted.
_SECRET_WORDS = {"password", "passwd", "secret", "token", "authorization", "cookie", "apikey"}


def named(tables: Iterable[Table]) -> str:
    return _listed({table.name for table in tables})


def set_aside(reasons: Iterable[tuple[str, str]]) -> Iterator[str]:
    """One line for each reason, with the tables and columns that it is given for."""
    names: dict[str, set[str]] = {}
    for name, reason in reasons:
        names.setdefault(reason, set()).add(name)
    for reason, each in names.items():
        yield f"Set aside: {'each of ' * (len(each) > 1)}{_listed(each)} {reason}."


def told(differences: Sequence[Difference], redactor: Redactor, usual: str = "one delivery") -> str:
    """One sentence for each table. A row says more than the cells in it."""
    first: dict[Table, Difference] = {}
    for each in sorted(differences, key=lambda d: (bool(d.column), d.table.name, not d.amounts)):
        first.setdefault(each.table, each)
    return " ".join(_sentence(d, redactor, usual) for d in list(first.values())[:_MOST_TABLES])


def question(differences: Sequence[Difference]) -> str:
    """What only the user can say of differences that may be harmless."""
    places = sorted({printable(each.place) for each in differences})[:_MOST_TABLES]
    shown = " and ".join(f"`{place}`" for place in places)
    ignore, work = (" ".join(f"{flag(o)} {p}" for p in places) for o in ("db-ignore", "db-work"))
    return (
        f"only {shown} ended otherwise than after a clean delivery. If that is a log or "
        f"bookkeeping, give {ignore}; if it is work, give {work}"
    )


def ends(differences: Sequence[Difference], redactor: Redactor) -> tuple[str, str]:
    """How the cells that differ end in the control, and in the experiment; both quoted."""
    sides = []
    for side in ("usual", "got"):
        by_table: dict[Table, list[str]] = {}
        for each in differences[:_MOST_COLUMNS]:
            by_table.setdefault(each.table, []).append(_end(getattr(each, side), each, redactor))
        parts = (
            " / ".join(texts) if table == STATES else f"{table.name}: {', '.join(texts)}"
            for table, texts in by_table.items()
        )
        sides.append(redactor.hide("; ".join(parts)))
    right, wrong = sides
    if (alike := sum(takewhile(bool, map(eq, right, wrong)))) > _MOST_ALIKE:
        head, start = right[: _MOST_ALIKE // 3], alike - _MOST_ALIKE // 2
        right, wrong = f"{head}…{right[start:]}", f"{head}…{wrong[start:]}"
    return redactor.quoted(right), redactor.quoted(wrong)


def what_it_does(control: Control) -> str:
    """The work of the control's event, to follow "One such event"."""
    if control.model.counted:
        return f"counts as {max(control.counts(0)):g} with the probe."
    deeds: dict[str, list[Table]] = {}
    for table in control.work:
        rows = control.rows[table]
        verb = "adds to" if any(row.added for row in rows) else "changes"
        verb = "deletes from" if all(row.removed for row in rows) else verb
        deeds.setdefault("calls" if table.kind == "calls" else verb, []).append(table)
    return "; it ".join(f"{verb} {named(tables)}" for verb, tables in sorted(deeds.items())) + "."


def state_text(records: Sequence[Record], model: Model) -> str:
    """The cells that these records leave behind, without what differs for any two objects."""
    rows: dict[tuple[Table, object], str] = {}
    for record in records:
        kept = rows_of(record, model)
        for seen in (s for s in record.changes if s.change.table in kept):
            table, row = seen.change.table, seen.change.after or {}
            cells = (
                f"{c}={'a time' if is_now(value, record, seen.clock) else _bare(c, value)}"
                for c, value in sorted(row.items())
                if model.keeps(table, c) and record.labels.isdisjoint(long_words(value))
                if not (c in table.key and number_in(value) is not None)
            )
            if model.shows_state(table):
                rows[table, seen.change.row_id] = ", ".join(cells)
    return "; ".join(sorted(f"{table.name}: {text}" for (table, _), text in rows.items() if text))


def _listed(names: Iterable[str]) -> str:
    *most, last = [f"`{printable(name)}`" for name in sorted(names)] or [""]
    return f"{', '.join(most)} and {last}" if most else last


def _end(row: NetRow | None, difference: Difference, redactor: Redactor) -> str:
    if row is None or not row.exists:
        return "nothing" if difference.table == STATES else "no row"
    if difference.table == STATES:
        return as_text(row.values["state"])
    columns = [difference.column] if difference.column else list(row.values)[:_MOST_COLUMNS]
    shown = (
        (c, redactor.excerpt(_bare(c, row.values.get(c)), _LONGEST_CELL * 10)) for c in columns
    )
    return ", ".join(f"{column}={text}" for column, text in shown)


def _sentence(difference: Difference, redactor: Redactor, usual: str) -> str:
    place, got = f"`{printable(difference.place)}`", difference.got
    once, amount = difference.amounts or (0, 0)
    if difference.table == COUNTS:
        if once == 1 and amount > 1:
            return f"The event took effect {'twice' if amount == 2 else f'{amount:g} times'}."
        return f"The probe counts {amount:g} effects, where {usual} makes {once:g}."
    if difference.column:
        return f"{place} {_of_a_cell(difference, redactor, usual)}."
    more = got and difference.outcome is Outcome.MORE
    if difference.table.kind == "calls":
        times = {0: "never called", 1: "called once", 2: "called twice"}.get(round(amount))
        last = f" The last: {_row(got.values, redactor)}." if got and more else ""
        times = times or f"called {amount:g} times"
        return f"{place} was {times}, where {usual} makes {once:g}.{last}"
    if once < 0:
        return f"{place} lost {-amount:g} rows, where {usual} removes {-once:g}."
    if got and more and not got.added:
        return f"{amount:g} rows of {place} changed, where {usual} changes {once:g}."
    if got and (amount, once) == (2, 1):
        return f"{place} got a second row: {_row(got.values, redactor)}."
    rows = {0: "no row", 1: "one row"}.get(round(amount), f"{amount:g} rows")
    return f"{place} got {rows}, where {usual} adds {once:g}."


def _of_a_cell(difference: Difference, redactor: Redactor, usual: str) -> str:
    column, theirs, ours = difference.column, difference.usual, difference.got
    assert theirs
    right, wrong = (row.values.get(column) if row else None for row in (theirs, ours))
    times = time_in(right, theirs.clock), ours and time_in(wrong, ours.clock)
    if ours and times[0] and times[1] and not _may_hold_a_secret(column):
        gap = (times[1].seconds - ours.clock) - (times[0].seconds - theirs.clock)
        if ours.shared and difference.amounts:
            unit = (number_in(right) or times[0].seconds) / times[0].seconds
            gap = (difference.amounts[1] - difference.amounts[0]) / unit
        if abs(gap) >= 60:
            span = write_span(round(abs(gap) / 60) * 60)
            return f"ends {span} {'later' if gap > 0 else 'earlier'} than after {usual}"
    if difference.amounts and not _may_hold_a_secret(column):
        once, amount = difference.amounts
        change = f"went {'up' if amount > 0 else 'down'} by {abs(amount):.10g}"
        adds = f"{'adds' if once >= 0 else 'takes'} {abs(once):.10g}"
        return f"{change if amount else 'did not change'}, where {usual} {adds}"
    shown = [_cell(column, value, redactor) for value in (wrong, right)]
    if difference.outcome is Outcome.MORE and not difference.amounts:
        return f"was written again, and ends as {shown[0]}, where {usual} leaves {shown[1]}"
    return f"ends as {shown[0]}, where {usual} leaves {shown[1]}"


def _row(row: Row, redactor: Redactor) -> str:
    filled = [(column, value) for column, value in row.items() if value is not None]
    shown = [f"{printable(c)}={_cell(c, value, redactor)}" for c, value in filled[:_MOST_COLUMNS]]
    return ", ".join(shown + ["…"] * (len(filled) > _MOST_COLUMNS))


def _cell(column: str, value: Value, redactor: Redactor) -> str:
    text = _bare(column, value)
    plain = value is None or text == HIDDEN or number_in(value) is not None
    return redactor.hide(text) if plain else redactor.quoted(text, _LONGEST_CELL)


def _bare(column: str, value: Value) -> str:
    return HIDDEN if value is not None and _may_hold_a_secret(column) else as_text(value)


def _may_hold_a_secret(column: str) -> bool:
    words = words_in(column)
    joined = map("".join, pairwise(words))
    return not _SECRET_WORDS.isdisjoint([*words, *joined]) and words[-1:] != ["id"]
