"""The judges of stories: does an object end as it does in order, and does each event count?"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from hookdrill.conformance._databases import Table, Value
from hookdrill.conformance._histories import History
from hookdrill.conformance._judges.control import Control, Place
from hookdrill.conformance._judges.judgement import Difference, Judgement, Outcome, judgement_of
from hookdrill.conformance._judges.model import Model, Role
from hookdrill.conformance._judges.rows import NetRow, Rows, paired, rows_of
from hookdrill.conformance._judges.values import (
    Likeness,
    is_events_time,
    is_now,
    number_in,
    time_in,
)
from hookdrill.conformance._judges.work import work_in
from hookdrill.conformance._records import COUNTS, Record, pieces

_GONE = b"\0gone"  # The value that a step gives to the cell "", by deleting its row.


@dataclass(frozen=True)
class StoryControl:
    """A story in order, and its first and last event each told alone, about a new object."""

    in_order: Control
    first: Record
    last: Record
    adds_up: bool = False  # No step supersedes another.

    @cached_property
    def tables(self) -> Rows:
        """The rows that could hold an object's state."""
        control, model = self.in_order, self.in_order.model
        return {
            table: rows
            for table, rows in control.rows.items()
            if model.shows_state(table) and not control.is_doubtful(table)
        }

    @cached_property
    def state(self) -> dict[Table, set[str]]:
        """The columns that later events change. The column "" is whether the row is there."""
        columns: dict[Table, set[str]] = {}
        opening = min(self.in_order.record.events)
        for row in self._own_rows():
            for column, values in self._courses(row).items():
                if any(row.existed or step != row.first_step for step in values.keys() - {opening}):
                    columns.setdefault(row.table, set()).add(column)
        for table, column in self.fetched:
            columns.setdefault(table, set()).add(column)
        return columns

    @cached_property
    def contests(self) -> list[Mapping[int, Value]]:
        """For each cell to which two steps wrote different values, what each step wrote."""
        courses = (each for row in self._own_rows() for each in self._courses(row).values())
        return [each for each in courses if len(set(each.values())) > 1]

    @cached_property
    def fetched(self) -> set[Place]:
        """Cells that the first event fills with what the provider's API says has happened since."""
        record, found = self.in_order.record, set()
        if not any(seen.change.table.kind == "lookups" for seen in record.changes):
            return set()
        early = tuple(seen for seen in record.changes if seen.step in self.first.events)
        at_first = rows_of(replace(record, changes=early), self.in_order.model)
        likeness = Likeness(record, self.first)
        for table, rows in rows_of(self.first, self.in_order.model).items():
            for told, alone in paired(at_first.get(table, ()), rows, likeness):
                if table in self.tables and told and alone and not told.shared:
                    differing = _differing(told, alone, likeness)
                    found |= {(table, c) for c in differing if (table, c) not in self._no_state}
        return found

    @property
    def shares_its_state(self) -> bool:
        """A later step overwrites a row that other experiments use too."""
        shared = (row for rows in self.tables.values() for row in rows if row.shared)
        return any(len(set(c.values())) > 1 for row in shared for c in self._courses(row).values())

    @property
    def steps_with_state(self) -> set[int | None]:
        return {step for table in self.state for row in self.tables[table] for step in row.steps}

    def set_aside(self) -> Iterator[tuple[str, str]]:
        for name in sorted(f"{t.name}.{c}" for t, c in self.tallies - self.in_order.adding):
            yield (
                name,
                "depends on how many events were applied, so it tells nothing of their order",
            )

    @property
    def ends_deleted(self) -> bool:
        return any(_GONE in each.values() for each in self.contests)

    @cached_property
    def tallies(self) -> set[Place]:
        """Cells that tell how many events were applied, and not what the last one said."""
        record, found = self.in_order.record, set(self.in_order.adding)
        likeness = Likeness(record, self.last)
        for table, rows in rows_of(self.last, self.in_order.model).items():
            for told, alone in paired(self.tables.get(table, ()), rows, likeness):
                if told and alone:
                    differing = _differing(told, alone, likeness)
                    found |= {(table, c) for c in differing if _is_a_tally(told, alone, c, record)}
        return found - self.in_order.chance

    @cached_property
    def _no_state(self) -> set[Place]:
        return self.in_order.chance | self.tallies

    def _own_rows(self) -> Iterator[NetRow]:
        return (row for rows in self.tables.values() for row in rows if not row.shared)

    def _courses(self, row: NetRow) -> dict[str, dict[int, Value]]:
        """For each cell that is state, the value with which each step that wrote it left it."""
        record, courses = self.in_order.record, {}
        for column, cell in row.cells.items():
            if (row.table, column) not in self._no_state:
                values = {each.step or 0: each.value for each in cell.writes}
                courses[column] = {s: _plain(v, record, row.clock) for s, v in values.items()}
        if not row.exists and (row.existed or row.first_step != row.last_step):
            courses[""] = {row.first_step or 0: None, row.last_step or 0: _GONE}
        return courses


def judge_order(
    record: Record, story: StoryControl, history: History, *, knowable: bool
) -> Judgement:
    """`knowable`: the receiver has the means to tell in which order these events happened."""
    control, model = story.in_order, story.in_order.model
    got, likeness = rows_of(record, model), Likeness(control.record, record)
    skippable = _overtaken(history, control)
    differences: list[Difference] = []
    for table, columns in story.state.items() if knowable else ():
        usual, mine = (
            [r for r in rows if not r.shared] for rows in (story.tables[table], got.get(table, ()))
        )
        for theirs, ours in paired(_lasting(usual), _lasting(mine), likeness):
            for each in _in_state(theirs, ours, columns, skippable, likeness, usual):
                # What the API answers is the same whichever event asks, and however it got there.
                fetched = (table, each.column) in story.fetched
                differences.append(replace(each, doubtful=False) if fetched else each)
    differences += _done_too_often(got, story)
    differences += _left_undone(record, story, history, knowable)
    adds = story.adds_up and bool(_added_by_each_step(story))
    return judgement_of(differences, model, adds or (knowable and _could_go_wrong(story, history)))


def judge_step(record: Record, step: int, alone: Control, stories: Sequence[Control]) -> Judgement:
    """A later event of a story must not vanish, if it has something to do when it comes alone."""
    model = alone.model
    if work_in(record, model, step):
        return Judgement(Outcome.SAME)
    if not model.counted and _traces(record, step, model):
        # The receiver took the event for a new one, and found that it changes nothing.
        return Judgement(Outcome.SAME, telling=bool(alone.work))
    likeness, rows = Likeness(alone.record, record), rows_of(record, model)
    # The provider's API has told the earlier events all that this one says, if in other words.
    fetched = any(s.change.table.kind == "lookups" and s.step != step for s in record.changes)
    for table in alone.work:
        adds = table.kind != "rows" or any(_gets_a_row_each(story, table) for story in stories)
        for single, told in paired(alone.rows[table], rows.get(table, ()), likeness):
            if single is None or (fetched and told and not adds):
                continue
            if adds or told is None or _says_more(single, told, likeness, stories):
                missing = Difference(Outcome.LESS, table, single, None, step=step)
                return Judgement(Outcome.NOTHING, [missing])
    return Judgement(Outcome.SAME, telling=False)


def judge_second(record: Record, control: Control) -> Judgement:
    """The second of two events must leave a trace, where it does so in the control."""
    usual = set.intersection(*(_traces(each, 1, control.model) for each in control.records))
    usual = usual & {COUNTS} if control.model.counted else usual
    handled = not usual or not usual.isdisjoint(_traces(record, 1, control.model))
    return Judgement(Outcome.SAME if handled else Outcome.NOTHING, telling=bool(usual))


def _traces(record: Record, step: int, model: Model) -> set[Table]:
    """Where this event shows at all, as a duplicate would not."""
    changes = (seen for seen in record.changes if seen.step == step)
    own = (
        s.change.table for s in changes if s.marked or not model.changes_by_itself(s.change.table)
    )
    return {t for t in own if model.role(t) in (Role.WORK, Role.SEEN_IDS) and not model.ignores(t)}


def _says_more(alone: NetRow, told: NetRow, likeness: Likeness, stories: Sequence[Control]) -> bool:
    """Whether the event alone writes a value that the earlier ones have not left there."""
    written = (column for column in _differing(alone, told, likeness) if column in alone.cells)
    is_text = (column for column in written if isinstance(alone.values[column], str))
    return any(not _may_be_chance(alone.table, column, stories) for column in is_text)


def _may_be_chance(table: Table, column: str, stories: Sequence[Control]) -> bool:
    return any((table, column) in story.chance for story in stories)


def _gets_a_row_each(story: Control, table: Table) -> bool:
    """Whether two events about one object were seen to add a row each."""
    steps = {row.first_step for row in story.rows.get(table, ()) if row.added}
    subjects = [event.subject for step, event in story.record.events.items() if step in steps]
    return len(set(subjects)) < len(subjects)


def _plain(value: Value, record: Record, clock: float) -> Value:
    """Which event came last, and when, is no part of an object's state."""
    if is_now(value, record, clock) or is_events_time(value, record):
        return "a time"
    words = pieces(value)
    return "an event" if len(words) <= 3 and not record.labels.isdisjoint(words) else value


def _differing(one: NetRow, other: NetRow, likeness: Likeness) -> Iterator[str]:
    for column in (each for each in one.values if each in other.values):
        mine, theirs = one.values[column], other.values[column]
        plain = _plain(mine, likeness.one, one.clock), _plain(theirs, likeness.other, other.clock)
        if plain[0] != plain[1] and not likeness.alike(mine, theirs, (one.clock, other.clock)):
            yield column


def _is_a_tally(told: NetRow, alone: NetRow, column: str, record: Record) -> bool:
    """A number that the last step writes either way, or a time that only a second write sets."""
    there, here = told.values[column], alone.values[column]
    if here is None:
        return is_now(there, record, told.clock)
    writes = told.cells[column].writes if column in told.cells else []
    last = len(writes) > 1 and writes[-1].step == alone.last_step and column in alone.cells
    return last and number_in(there) is not None and number_in(here) is not None


def _lasting(rows: Sequence[NetRow]) -> list[NetRow]:
    return [row for row in rows if not row.passing]


def _overtaken(history: History, control: Control) -> set[int | None]:
    """The steps that a receiver may skip, since a newer one about their object may come first."""
    events = control.record.events
    acting = {step for rows in control.rows.values() for row in rows for step in row.steps}
    return {
        step
        for step in events
        for later in acting & events.keys()
        if later and later > step and events[later].subject == events[step].subject
        if history.may_overtake(later, step)
    }


def _in_state(
    usual: NetRow | None,
    got: NetRow | None,
    columns: set[str],
    skippable: set[int | None],
    likeness: Likeness,
    all_usual: Sequence[NetRow],
) -> Iterator[Difference]:
    row = usual or got
    assert row
    if usual is None or (got is None and not (usual.existed and usual.exists)):
        # A table that gets a row for each step rightly lacks that of a step that was skipped.
        one_each = (
            len({each.first_step for each in _lasting(all_usual)} & {*skippable, row.last_step}) > 1
        )
        excused = usual is not None and one_each and usual.first_step in skippable
        if (row.added or row.removed) and not excused:
            yield Difference(Outcome.WRONG_STATE, row.table, usual, got)
        return
    untouched = {column: cell.before for column, cell in usual.cells.items()}
    got = got or replace(usual, values={**usual.values, **untouched}, cells={}, steps=set())
    for column in _differing(usual, got, likeness) if usual.exists else ():
        writers = [
            r.cells[column].writes[-1].step if column in r.cells else -1 for r in (usual, got)
        ]
        if column not in columns or (writers[0] in skippable and writers[0] not in got.steps):
            continue
        # The right event wrote last, so the value depends on the way there, as "previous" ones do.
        doubtful = writers[0] == writers[1] and row.table.kind == "rows"
        yield Difference(Outcome.WRONG_STATE, row.table, usual, got, column, doubtful=doubtful)


def _done_too_often(got: Rows, story: StoryControl) -> Iterator[Difference]:
    control, model = story.in_order, story.in_order.model
    for table in filter(model.shows_effects, control.rows):
        usual, mine = _lasting(control.rows[table]), _lasting(got.get(table, ()))
        if all(row.marked for row in usual):
            mine = [row for row in mine if row.marked]
        doubtful = control.is_doubtful(table)
        counts = sum(row.added for row in usual), sum(row.added for row in mine)
        if 0 < counts[0] < counts[1] and len(usual) < len(mine) and table != COUNTS:
            yield Difference(Outcome.MORE, table, usual[-1], mine[-1], "", counts, None, doubtful)
        columns = {"count"} if table == COUNTS else {c for t, c in story.tallies if t == table}
        for column in sorted(columns):
            once, total = (
                sum(row.cells[column].rise or 0 for row in rows if column in row.cells)
                for rows in (usual, mine)
            )
            is_time = any(time_in(row.values.get(column), row.clock) for row in usual)
            is_stamp = is_time and (table, column) not in control.adding
            if abs(total) > abs(once) + 1e-6 and once and not is_stamp:
                amounts = once, total
                yield Difference(
                    Outcome.MORE, table, usual[-1], mine[-1], column, amounts, None, doubtful
                )


def _added_by_each_step(story: StoryControl) -> list[Table]:
    control = story.in_order
    return [
        table
        for table in control.work
        if _gets_a_row_each(control, table) or any(t == table for t, _ in story.tallies)
    ]


def _left_undone(
    record: Record, story: StoryControl, history: History, knowable: bool
) -> Iterator[Difference]:
    """An event that was overtaken may do nothing, unless the steps add up."""
    control, model = story.in_order, story.in_order.model
    adding = set(_added_by_each_step(story))
    for step in record.events:
        usual = work_in(control.record, model, step)
        if not (knowable and history.arrives_in_turn(step)):
            usual = [table for table in usual if table in adding and story.adds_up]
        usual = [t for t in usual if t in adding or not _only_overwrites(t, step, control)]
        usual = [table for table in usual if _is_owed(table, control)]
        if usual and not work_in(record, model, step):
            yield Difference(Outcome.LESS, usual[0], control.rows[usual[0]][0], None, step=step)


def _only_overwrites(table: Table, step: int, control: Control) -> bool:
    """Such a step may find its values there already. If it is lost, the end state shows that."""
    return table.kind == "rows" and not any(
        (not row.existed and row.first_step == step) or (not row.exists and row.last_step == step)
        for row in control.rows.get(table, ())
    )


def _is_owed(table: Table, control: Control) -> bool:
    """A row that other experiments share may have had the value already."""
    adds = any(place[0] == table for place in control.adding)
    return table in control.work and (adds or not any(row.shared for row in control.rows[table]))


def _could_go_wrong(story: StoryControl, history: History) -> bool:
    """Whether a receiver that ignores the order would have ended otherwise."""
    if story.fetched or (story.contests and (history.ties or history.races)):
        return True
    failed = [step for move in history.moves if move.fails for step in move.steps]
    for values in story.contests:
        arrivals = [step for step in (*history.arrivals, *failed) if step in values]
        if values[arrivals[-1]] != values[max(values)]:
            return True
    return False
