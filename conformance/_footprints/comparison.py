"""Holding what an event did against what one clean delivery does, and saying how they differ."""

from collections.abc import Collection, Iterable, Mapping, Sequence

from hookdrill.conformance._databases import Row, Table, Value
from hookdrill.conformance._footprints import cells
from hookdrill.conformance._footprints.footprint import Footprint, Kind, Trace, common_to, same
from hookdrill.conformance._footprints.roles import Roles
from hookdrill.conformance._observers import Comparison, Outcome
from hookdrill.conformance._options import flag
from hookdrill.conformance._settings import Redactor
from hookdrill.schemas._core import HIDDEN, printable

# A finding shows enough of a row to recognise it.
_MOST_TABLES, _MOST_COLUMNS, _LONGEST_CELL = 3, 6, 40


def named(tables: Iterable[Table]) -> str:
    *most, last = [f"`{printable(name)}`" for name in sorted({t.name for t in tables})] or [""]
    return f"{', '.join(most)} and {last}" if most else last


def expected_of(references: Sequence[Footprint], roles: Roles) -> Mapping[Trace, float]:
    return {t: amount for t, amount in common_to(references).items() if roles.counts(t)}


def compare(
    got: Footprint,
    references: Sequence[Footprint],
    roles: Roles,
    restless: Collection[Table],
    redactor: Redactor,
) -> Comparison:
    usual, shapes = expected_of(references, roles), references[0].shapes
    work = roles.work(references[0]) & usual.keys()
    if not work:
        return Comparison(Outcome.UNCLEAR, "no two such events change the database alike")
    differing = [t for t in usual if not same(got.amounts.get(t, 0), usual[t])]
    excess = [t for t in differing if got.amounts.get(t, 0) / usual[t] > 1]
    # A second record of one event is filed under another delivery id or signature, and is no work.
    differing = [t for t in differing if t not in excess or not shapes[t.table].once_per_event]
    certain = [t for t in differing if t.marked or t.table not in restless]
    excess = [t for t in certain if t in excess]
    repeated = {trace.table for trace in excess}
    doubtful = {table for table in repeated if roles.may_be_a_log(table, shapes[table])}
    whole = repeated == {trace.table for trace in usual}
    if whole or repeated - doubtful:
        traces = [trace for trace in excess if whole or trace.table not in doubtful]
        sentence = _told(traces, got, usual, redactor)
        if whole and doubtful == repeated:
            sentence += f" If that is only a log, give {_ignoring(doubtful)}."
        in_calls = all(trace.table.kind == "calls" for trace in traces)
        return Comparison(Outcome.MORE, sentence, in_calls)
    if work.isdisjoint(got.amounts):
        return Comparison(Outcome.NOTHING)
    if missing := [trace for trace in certain if trace.table not in doubtful]:
        return Comparison(Outcome.LESS, _told(missing, got, usual, redactor))
    if doubtful:
        return Comparison(
            Outcome.UNCLEAR,
            f"a repeated delivery writes to {named(doubtful)} again, but repeats nothing else. If "
            f"that is a log, give {_ignoring(doubtful)}; if it is work, it is done twice",
        )
    if differing:
        tables = {trace.table for trace in differing}
        return Comparison(
            Outcome.UNCLEAR,
            f"the changes in {named(tables)} bear no value from the event, and some came at no "
            f"delivery's time. Stop other writers, give {_ignoring(tables)}, or raise "
            f"{flag('settle')}",
        )
    return Comparison(Outcome.SAME)


def compare_sums(
    together: Sequence[Footprint],
    references: Sequence[Footprint],
    roles: Roles,
    restless: Collection[Table],
) -> Comparison:
    """What bears no marks can be judged only in total when several events come at once."""
    for trace, usual in expected_of(references, roles).items():
        total = sum(each.amounts.get(trace, 0) for each in together)
        due = usual * len(together)
        countable = trace.kind is not Kind.VALUE and not trace.marked
        if countable and trace.table not in restless and total / due < 1 and not same(total, due):
            place = printable(".".join(filter(None, (trace.table.name, trace.column))))
            sentence = f"`{place}` went up by {total:.6g}, where one by one they add {due:g}."
            return Comparison(Outcome.LESS, sentence)
    return Comparison(Outcome.SAME)


def _ignoring(tables: Iterable[Table]) -> str:
    names = sorted({printable(table.name) for table in tables})
    return " ".join(f"{flag('db-ignore')} {name}" for name in names)


def _told(
    traces: Sequence[Trace], got: Footprint, usual: Mapping[Trace, float], redactor: Redactor
) -> str:
    """One sentence per table. Rows say more than the sums and values in them."""
    first: dict[Table, Trace] = {}
    for trace in sorted(traces, key=lambda each: (each.kind.value, each.table.name, each.column)):
        first.setdefault(trace.table, trace)
    shown = list(first.values())[:_MOST_TABLES]
    return " ".join(_sentence(trace, got, usual[trace], redactor) for trace in shown)


def _sentence(trace: Trace, got: Footprint, usual: float, redactor: Redactor) -> str:
    table, amount = printable(trace.table.name), got.amounts.get(trace, 0)
    column = f"`{table}.{printable(trace.column)}`"
    if trace.kind is Kind.SUM and not amount:
        return f"{column} did not change, where one delivery adds {usual:g}."
    if trace.kind is Kind.SUM:
        return f"{column} went up by {amount:g}, where one delivery adds {usual:g}."
    if trace.kind is Kind.VALUE:
        place = trace.kind, trace.table, trace.column
        found = [t.value for t in got.amounts if (t.kind, t.table, t.column) == place]
        right = _cell(trace.column, trace.value, redactor)
        if not found:
            return f"{column} was not set to {right}, as one clean delivery sets it."
        wrong = _cell(trace.column, found[0], redactor)
        return f"{column} ends as {wrong}, where one clean delivery leaves {right}."
    if trace.table.kind == "calls":
        made = got.new_rows.get(trace.table)
        last = f" The last: {_row(made[-1], redactor)}." if made and amount > usual else ""
        times = {0: "never called", 1: "called once", 2: "called twice"}.get(round(amount))
        times = times or f"called {amount:g} times"
        return f"`{table}` was {times}, where one delivery makes {usual:g}.{last}"
    if usual < 0:
        return f"`{table}` lost {-amount:g} rows, where one delivery removes {-usual:g}."
    if (amount, usual) == (2, 1) and (rows := got.new_rows.get(trace.table)):
        return f"`{table}` got a second row: {_row(rows[-1], redactor)}."
    rows_got = {0: "no row", 1: "one row"}.get(round(amount), f"{amount:g} rows")
    return f"`{table}` got {rows_got}, where one delivery adds {usual:g}."


def _row(row: Row, redactor: Redactor) -> str:
    filled = [(column, value) for column, value in row.items() if value is not None]
    shown = [f"{printable(c)}={_cell(c, value, redactor)}" for c, value in filled[:_MOST_COLUMNS]]
    return ", ".join(shown + ["…"] * (len(filled) > _MOST_COLUMNS))


def _cell(column: str, value: Value, redactor: Redactor) -> str:
    if cells.may_hold_a_secret(column):
        return HIDDEN
    text = cells.as_text(value)
    return text if cells.is_number(value) else redactor.quoted(text, _LONGEST_CELL)
