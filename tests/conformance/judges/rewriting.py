"""A saved run as it would have been with other names, or with other ids."""

import re
from dataclasses import replace

from hookdrill.conformance._records import long_words

# Such as `cus_Ab12Cd`, a UUID or a long number.
_WORD = re.compile(r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}|(?:[a-z]+_)*[A-Za-z0-9]{6,}")
_ID_FIELD = re.compile(r"(^|[._])id$|[a-z]Id$|\.customer$")


def tables_and_columns(saved):
    changes = [seen.change for record in saved.records for seen in record.changes]
    stored = [each for each in changes if each.table.kind == "rows"]
    tables = {each.table for each in stored}.union(saved.background)
    columns = {column for each in stored for column in each.after or each.before}
    return sorted(table.name for table in tables), sorted(
        columns.union(*(t.unique for t in tables))
    )


def renamed(saved, tables, columns):
    """Each maps the old names to the new ones. The routes of an API keep theirs."""

    def table(old):
        if old.kind != "rows":
            return old
        key, unique = (map(columns.get, names) for names in (old.key, old.unique))
        return replace(old, name=tables[old.name], key=tuple(key), unique=frozenset(unique))

    def change(old):
        if old.table.kind != "rows":
            return old
        new = _with_rows(old, lambda row: {columns[c]: value for c, value in row.items()})
        return replace(new, table=table(old.table))

    records = [_with_changes(each, change) for each in saved.records]
    return replace(saved, records=records, background=list(map(table, saved.background)))


def sent_ids(saved):
    events = [event for record in saved.records for event in record.events.values()]
    values = {str(v) for e in events for path, v in e.fields.items() if _ID_FIELD.search(path)}
    values |= {each for event in events for each in (event.id, event.subject)}
    return sorted(filter(_WORD.fullmatch, values))


def with_ids(saved, ids, kind):
    """`ids` maps the old ids to numbers. A cell that holds nothing but one holds it as a `kind`."""
    labels = {word: str(new) for old, new in ids.items() for word in long_words(old)}

    def text(old):
        return _WORD.sub(lambda found: str(ids.get(found[0], found[0])), old)

    def cell(old):
        if str(old) in ids:
            return kind(ids[str(old)])
        return text(old) if isinstance(old, str) else old

    def event(old):
        body = text(old.body.decode()).encode()
        return replace(old, id=text(old.id), subject=text(old.subject), body=body)

    def change(old):
        return _with_rows(old, lambda row: {c: cell(value) for c, value in row.items()})

    def record(old):
        return replace(
            _with_changes(old, change),
            events={step: event(each) for step, each in old.events.items()},
            labels=frozenset(labels.get(each, each) for each in old.labels),
        )

    return replace(saved, records=list(map(record, saved.records)))


def _with_changes(record, rewrite):
    changes = (replace(seen, change=rewrite(seen.change)) for seen in record.changes)
    return replace(record, changes=tuple(changes))


def _with_rows(change, rewrite):
    before, after = (row and rewrite(row) for row in (change.before, change.after))
    return replace(change, before=before, after=after)
