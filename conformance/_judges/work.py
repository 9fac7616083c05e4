"""The judges of work: was it done, and just as often as in the control?"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from hookdrill.conformance._databases import Table
from hookdrill.conformance._judges.contents import contents_of
from hookdrill.conformance._judges.control import Control
from hookdrill.conformance._judges.judgement import Difference, Judgement, Outcome, judgement_of
from hookdrill.conformance._judges.model import Model, Role
from hookdrill.conformance._judges.rows import Cell, NetRow, paired, rows_of
from hookdrill.conformance._judges.values import Likeness, is_now, rise, same
from hookdrill.conformance._records import COUNTS, Record


def work_in(record: Record, model: Model, step: int | None = None) -> list[Table]:
    """The tables in which the record shows any work, or in which one of its events does."""
    return [
        table
        for table, rows in rows_of(record, model).items()
        if model.shows_effects(table) and model.role(table) is Role.WORK
        if any(
            (not row.passing or row.first_step != row.last_step)
            and (row.marked or not model.changes_by_itself(table))
            and (step is None or not row.steps.isdisjoint((step, None)))
            for row in rows
        )
    ]


def kept_in(record: Record, model: Model) -> list[Table]:
    """Where the whole event is still stored, so that its work may yet come."""
    last = {(seen.change.table, seen.change.row_id): seen.change.after for seen in record.changes}
    found = (
        table
        for (table, _), row in last.items()
        if row and table.kind == "rows" and model.role(table) is not Role.LOG
        if contents_of(row, table, record, model.data_field).whole
    )
    return list(dict.fromkeys(found))


def judge_work(record: Record, control: Control) -> Judgement:
    """The stores must end as they do after the control."""
    model, likeness = control.model, Likeness(control.record, record)
    got = rows_of(record, model)
    differences: list[Difference] = []
    for table in filter(model.shows_effects, dict.fromkeys([*control.rows, *got])):
        usual = [row for row in control.rows.get(table, ()) if not row.passing]
        mine = [row for row in got.get(table, ()) if not row.passing]
        if usual:
            found = _in_table(usual, mine, control, likeness)
            doubtful = control.is_doubtful(table)
            differences += [replace(each, doubtful=each.doubtful or doubtful) for each in found]
        elif table not in control.unsteady:
            differences += _beyond_the_control(mine, record, model)
    judgement = judgement_of(differences, model)
    idle = set(control.work).isdisjoint(work_in(record, model))
    if control.work and idle and judgement.outcome is not Outcome.MORE:
        return Judgement(Outcome.NOTHING, differences)
    return judgement


def judge_totals(record: Record, control: Control) -> Judgement:
    """Events that came at once must add what they add in turn. Any of them may write last."""
    got = rows_of(record, control.model)
    differences = []
    for table in control.work:
        usual, mine = control.rows[table], got.get(table, [])
        counts = sum(not row.passing for row in usual), sum(not row.passing for row in mine)
        if counts[1] < counts[0]:
            differences.append(Difference(Outcome.LESS, table, usual[-1], None, amounts=counts))
        for column in {c for row in usual for c, cell in row.cells.items() if len(cell.writes) > 1}:
            sums = _total(usual, column), _total(mine, column)
            if _steps_evenly(usual, column) and abs(sums[1]) < abs(sums[0]) and not same(*sums):
                row = next(iter(mine), None)
                differences.append(Difference(Outcome.LESS, table, usual[-1], row, column, sums))
    return judgement_of(differences, control.model)


def adds_up_to(record: Record, control: Control, times: int) -> bool:
    """Whether so many events each did the control's work, in rows of their own."""
    got = rows_of(record, control.model)
    return all(
        len(got.get(table, ())) >= times * sum(not row.passing for row in control.rows[table])
        for table in control.work
    )


def _total(rows: Sequence[NetRow], column: str) -> float:
    return sum(row.cells[column].rise or 0 for row in rows if column in row.cells)


def _steps_evenly(rows: Sequence[NetRow], column: str) -> bool:
    """Whether each write adds the same, as against setting a value that happens to rise."""
    steps = [
        rise(earlier.value, later.value, row.clock)
        for row in rows
        for writes in [row.cells[column].writes if column in row.cells else []]
        for earlier, later in pairwise(writes)
    ]
    return all(step and steps[0] and same(step, steps[0]) for step in steps)


def _in_table(
    usual: Sequence[NetRow], mine: Sequence[NetRow], control: Control, likeness: Likeness
) -> Iterator[Difference]:
    table = usual[0].table
    if all(row.marked for row in usual):
        # An event's rows hold its ids here, so any other new row is another writer's.
        mine = [row for row in mine if row.marked or not row.added]
    for theirs, ours in paired(usual, mine, likeness):
        row = theirs or ours
        assert row
        if theirs and ours:
            if not control.is_about_the_delivery(theirs):
                yield from _in_cells(theirs, ours, control, likeness)
        elif row.added or row.removed:
            counts = [
                sum(each.exists == row.exists for each in side) * (1 if row.exists else -1)
                for side in (usual, mine)
            ]
            outcome = Outcome.MORE if ours else Outcome.LESS
            if counts[0]:
                yield Difference(outcome, table, theirs, ours, amounts=(counts[0], counts[1]))
        elif theirs:
            untouched = {c: cell.before for c, cell in theirs.cells.items()}
            ours = replace(theirs, values={**theirs.values, **untouched}, cells={})
            yield from _in_cells(theirs, ours, control, likeness)
        elif any(each.existed and each.cells.keys() & row.cells.keys() for each in usual):
            yield Difference(Outcome.MORE, table, None, ours, amounts=(len(usual), len(mine)))


def _in_cells(
    usual: NetRow, got: NetRow, control: Control, likeness: Likeness
) -> Iterator[Difference]:
    table = usual.table
    for column in dict.fromkeys([*usual.cells, *got.cells]):
        theirs, ours = (row.cells.get(column, Cell(None)) for row in (usual, got))
        values = usual.values.get(column), got.values.get(column)
        amounts = None if theirs.rise is None or ours.rise is None else (theirs.rise, ours.rise)
        rewritten = _deliveries(ours) > _deliveries(theirs)
        doubtful = False
        if table == COUNTS:
            usually = control.counts(usual.last_step or 0)
            differs = not min(usually) <= (ours.rise or 0) <= max(usually)
        elif rewritten and control.model.insists(table, column):
            differs, amounts = True, None
        elif (table, column) in control.adding:
            differs = not (amounts and same(*amounts))
        elif (table, column) in control.chance:
            # A number that other events change too may have been added to twice.
            doubtful = rewritten and got.shared and amounts is not None
            differs, amounts = doubtful or ours.appends > theirs.appends, None
        elif values[0] is None and is_now(values[1], likeness.other, got.clock):
            differs = False  # As `updated_at` is empty until a row is written again.
        else:
            from_elsewhere = (
                theirs.before != ours.before and amounts and amounts[0] and same(*amounts)
            )
            differs = not (from_elsewhere or likeness.alike(*values, (usual.clock, got.clock)))
        if differs:
            more = abs(amounts[1]) > abs(amounts[0]) if amounts else rewritten
            outcome = Outcome.MORE if more else Outcome.LESS
            yield Difference(outcome, table, usual, got, column, amounts, doubtful=doubtful)


def _deliveries(cell: Cell) -> int:
    return len({write.deliveries for write in cell.writes})


def _beyond_the_control(
    rows: Sequence[NetRow], record: Record, model: Model
) -> Iterator[Difference]:
    """A table that the control leaves alone may list errors, or hold a second handling's work."""
    for row in rows:
        held = contents_of(row.values, row.table, record, model.data_field)
        if row.added and row.marked and held.data and not (held.whole or held.names_event):
            yield Difference(Outcome.MORE, row.table, None, row, amounts=(0, 1), doubtful=True)
