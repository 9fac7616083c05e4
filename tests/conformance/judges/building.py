"""Small records. A handler is a function of a `Store`, and each play has new ids and times."""

import json
from datetime import UTC, datetime

from hookdrill.conformance._databases import Change, Table
from hookdrill.conformance._judges import Control, Difference, Model, Outcome, judge_work, told
from hookdrill.conformance._judges.model import Entry
from hookdrill.conformance._judges.rows import NetRow
from hookdrill.conformance._records import Delivery, Record, Rest, Seen, Sent, long_words
from hookdrill.conformance._settings import Redactor, Settings
from hookdrill.schemas import load_contract

NOW, DAY = 1_800_000_000, 86400
STATUSES = ("trialing", "active", "canceled")
MODEL = Model("data")
SECRET = "whsec_4815162342108642"
REDACTOR = Redactor(Settings(load_contract("svix"), SECRET, "http://127.0.0.1/hook"))


def table(name, *unique, kind="rows"):
    return Table("store", name, unique[:1], frozenset(unique), kind)


ORDERS, NOTICES, ACCOUNTS = table("orders"), table("notices"), table("accounts", "id")
SEEN = table("seen", "id")
MAIL, LOOKUP = table("POST /mail", kind="calls"), table("GET /object", kind="lookups")


def model(roles=None, background=(), **more):
    entries = {each: Entry(role, "was seen to") for each, role in (roles or {}).items()}
    return Model("data", entries=entries, background=frozenset(background), **more)


def iso(seconds):
    return datetime.fromtimestamp(seconds, UTC).isoformat()


def event(number, step=0, subject=None, **data):
    """The steps of a story are a minute apart, and happened ten minutes before they are sent."""
    id, subject = f"evt_E{number}step{step}", subject or f"obj_O{number}ject"
    at, type = NOW + 1000 * number - 600 + 60 * step, f"object.{STATUSES[step]}"
    data = {"id": subject, "status": STATUSES[step], "amount": 4200, **data}
    body = json.dumps({"id": id, "type": type, "created": at, "data": data})
    return Sent(id, type, at, body.encode(), subject)


class Store:
    """What a handler sees: the `event`, its `step`, which `copy` of it this is, and `now`."""

    def __init__(self, number, events):
        self.number, self.events, self.now = number, events, NOW + 1000 * number
        self.changes, self.deliveries, self.rows, self.late = [], [], {}, False

    def deliver(self, handler, step):
        self.event, self.step, self.now = self.events[step], step, self.now + 5
        self.subject, self.status = self.event.subject, STATUSES[step]
        self.copy = 1 + sum(each.step == step for each in self.deliveries)
        self.deliveries.append(Delivery(step, "an event", 200))
        handler(self)

    def has(self, table, key=0, /, **cells):
        """The row as it is now. If there is none, it was there before, with these cells."""
        return self.rows.setdefault((table, key), cells)

    def get(self, table, key=0):
        return self.rows.get((table, key)) or {}

    def put(self, table, key=0, /, *, shared=False, expires_in=None, **cells):
        self._change(table, key, self.get(table, key) | cells, shared, expires_in)

    def add(self, table, /, **cells):
        self.put(table, f"new {len(self.changes)}", **cells)

    def delete(self, table, key=0):
        self._change(table, key, None, False, None)

    def _change(self, table, key, after, shared, expires_in):
        before, self.rows[table, key] = self.rows.get((table, key)), after
        if before == after:
            return
        ids = long_words([(each.id, each.subject) for each in self.events.values()])
        marked = not ids.isdisjoint(long_words([*(after or before).values()]))
        change = Change(table, key, before, after, expires_in)
        begun = len(self.deliveries)
        self.changes.append(Seen(change, self.step, begun, self.now, self.late, marked, shared))


def play(handler, arrivals=(0,), number=3, *, events=None, status=200, **more):
    events = events or {step: event(number, step) for step in sorted(set(arrivals))}
    store = Store(number, events)
    for step in arrivals:
        store.deliver(handler, step)
    deliveries = tuple(Delivery(each.step, each.label, status) for each in store.deliveries)
    labels = frozenset(long_words([each.id for each in events.values()]))
    more = {"rest": Rest.ANSWER, **more}
    return Record(events, deliveries, tuple(store.changes), NOW + 1000 * number, labels, **more)


def control(handler, model=MODEL, arrivals=(0,), **more):
    return Control([play(handler, arrivals, number, **more) for number in (1, 2)], model)


def twice(handler, model=MODEL):
    """The judgement of a duplicate."""
    return judge_work(play(handler, (0, 0)), control(handler, model))


def instead(usual, got, model=MODEL):
    """The judgement of a delivery that `got` handled, where `usual` handled the controls."""
    return judge_work(play(got), control(usual, model))


def differing(table, usual, got, column=""):
    """A wrong state between rows with these cells. None stands for no row."""
    rows = (cells and NetRow(table, True, 0, cells) for cells in (usual, got))
    return Difference(Outcome.WRONG_STATE, table, *rows, column)


def summary(judgement):
    return judgement.outcome, [(each.place, each.amounts) for each in judgement.differences]


def words(judgement, *usual):
    return told(judgement.differences, REDACTOR, *usual)


def together(*handlers):
    def handle(s):
        for each in handlers:
            each(s)

    return handle


def once(handler):
    return lambda s: s.copy == 1 and handler(s)


def at(step, handler):
    return lambda s: s.step == step and handler(s)


def nothing(s):
    pass


def order(s):
    s.add(ORDERS, object=s.subject, amount=4200)


def notice(s):
    s.add(NOTICES, object=s.subject, text="Paid")


def notes_the_id(s):
    s.put(SEEN, s.step, id=s.event.id)


def keeps_the_status(s):
    s.put(ACCOUNTS, id=s.subject, status=s.status)


def adds(amount, column="credits", start=lambda s: 0, shared=False):
    def handle(s):
        row = s.has(ACCOUNTS, id="known", **{column: start(s)})
        s.put(ACCOUNTS, shared=shared, **{column: row[column] + amount})

    return handle


def sets(**cells):
    """On a row that was there before, where these were empty. A function gives its value."""

    def handle(s):
        s.has(ACCOUNTS, id=s.subject, **dict.fromkeys(cells))
        s.put(ACCOUNTS, **{c: value(s) if callable(value) else value for c, value in cells.items()})

    return handle
