"""What the judges were given in one run, as a JSON file, and the way back."""

import json
import re
from dataclasses import asdict, dataclass, fields
from functools import cache
from operator import eq
from pathlib import Path

from hookdrill.conformance._databases import Change, Table
from hookdrill.conformance._records import Delivery, Record, Rest, Seen, Sent, Write

FOLDER = Path(__file__).with_name("saved")
_AFTER_A_COMMA = re.compile(r"(?<=,)")


@dataclass(frozen=True)
class Saved:
    """`survey` and `trials` name records by their places in `records`."""

    records: list[Record]
    data_field: str
    background: list[Table]
    survey: dict
    trials: list[dict]


def write(name, saved):
    tables, bodies = [], []
    records = [_packed(each, tables, bodies) for each in saved.records]
    background = [place_in(tables, each) for each in saved.background]
    document = {
        **vars(saved),
        "records": records,
        "background": background,
        "tables": [[t.name, t.key, sorted(t.unique), t.kind] for t in tables],
        "bodies": ["".join(each) for each in bodies],
    }
    text = json.dumps(document, separators=(",", ":"))
    (FOLDER / f"{name}.json").write_text(f"{text}\n", "ascii")


@cache
def load(name):
    document = json.loads((FOLDER / f"{name}.json").read_text("ascii"))
    # A store's label is left out of the file, since it has a path in it.
    tables = [
        Table("store", name, tuple(key), frozenset(unique), kind)
        for name, key, unique, kind in document.pop("tables")
    ]
    bodies = [_AFTER_A_COMMA.split(each) for each in document.pop("bodies")]
    records = [_unpacked(each, tables, bodies) for each in document.pop("records")]
    background = [tables[each] for each in document.pop("background")]
    return Saved(records, background=background, **document)


def place_in(items, item):
    if item not in items:
        items.append(item)
    return items.index(item)


def _packed(record, tables, bodies):
    def delivery(each):
        fault = each.fault and [place_in(tables, each.fault.table), each.fault.operation]
        return _stated(each) | ({"fault": [*fault, each.fault.action]} if fault else {})

    def seen(each):
        change = _stated(each.change) | {"table": place_in(tables, each.change.table)}
        return _stated(each) | {"change": change}

    changes = [seen(each) for each in record.changes]
    written = json.dumps(changes).lower().replace("-", "")
    return _stated(record) | {
        "events": {
            step: asdict(event) | {"body": _as_edits(event.body, bodies)}
            for step, event in record.events.items()
        },
        "deliveries": [delivery(each) for each in record.deliveries],
        "changes": changes,
        # Most labels are digests, which no judge can meet unless a row holds them.
        "labels": sorted(label for label in record.labels if label in written),
        "errors": [error.splitlines()[-1] for error in record.errors],
        "rest": record.rest.name,
    }


def _unpacked(stated, tables, bodies):
    def delivery(each):
        fault = each.get("fault")
        return Delivery(**each | {"fault": fault and Write(tables[fault[0]], *fault[1:])})

    def seen(each):
        change, row_id = each["change"], each["change"]["row_id"]
        change |= {"table": tables[change["table"]], "row_id": json.dumps(row_id)}
        return Seen(**each | {"change": Change(**change)})

    def sent(each):
        base, edits = each["body"]
        parts = (edits.get(str(n), part) for n, part in enumerate(bodies[base]))
        return Sent(**each | {"body": "".join(parts).encode()})

    made = {
        "events": {int(step): sent(each) for step, each in stated["events"].items()},
        "deliveries": tuple(map(delivery, stated["deliveries"])),
        "changes": tuple(map(seen, stated["changes"])),
        "labels": frozenset(stated["labels"]),
        "errors": tuple(stated["errors"]),
        "unrouted": tuple(stated.get("unrouted", ())),
        "rest": Rest[stated["rest"]],
    }
    return Record(**stated | made)


def _stated(instance):
    """Its fields, without those that have their defaults."""
    values = ((each, getattr(instance, each.name)) for each in fields(instance))
    return {each.name: value for each, value in values if value != each.default}


def _as_edits(body, bodies):
    """A body that is kept once, and the parts in which this one differs from it."""
    parts = _AFTER_A_COMMA.split(body.decode())
    near = (
        each
        for each in bodies
        if len(each) == len(parts) and sum(map(eq, each, parts)) > len(parts) / 2
    )
    base = next(near, parts)
    edits = {n: part for n, part in enumerate(parts) if part != base[n]}
    return place_in(bodies, base), edits
