"""What a row holds, what is learnt of each table, and how the user corrects it."""

import hashlib
from dataclasses import replace

import pytest

from hookdrill.conformance._judges import Role, Survey, is_named, learn
from hookdrill.conformance._judges.contents import Contents, contents_of
from hookdrill.conformance._records import COUNTS, STATES

from .building import (
    LOOKUP,
    MAIL,
    MODEL,
    NOTICES,
    ORDERS,
    SEEN,
    event,
    iso,
    model,
    notes_the_id,
    nothing,
    once,
    order,
    play,
    table,
    together,
)

SENT = event(3, tag="AbcdefGhijklmn", word="Abcdefghijklm", seats=12, size=123, url="/x/a1b2c3")
DIGEST = hashlib.sha256(b"something").hexdigest()
NOTES = table("notes", "key")
ANY_FORGERY = Role.LOG, "changes with every request, even a forgery of an unknown type"
FORGED_BODY = Role.LOG, "keeps the body of a forgery too"
OTHERWISE = Role.LOG, "notes forgeries too, and otherwise than valid events"
ANY_EVENT = Role.LOG, "keeps every valid event whole, even one of an unknown type"
FOR_LATER = Role.INBOX, "keeps each event for work that follows the answer"
ONLY_EVENTS = Role.INBOX, "only keeps each event, once under its id"
ONLY_IDS = Role.SEEN_IDS, "only notes each event's id"
MAY_BE_A_LOG = Role.DOUBTFUL, "holds nothing but the event or its id, so it may be a log"

CELLS = {
    "key": lambda s: s.event.id,
    "event": lambda s: s.event.id,
    "type": lambda s: s.event.type,
    "body": lambda s: s.event.body.decode(),
    "data": lambda s: s.subject,
    "verified": lambda s: s.number < 7,
    "serial": lambda s: s.number,
    "time": lambda s: s.now,
}
VALID, UNKNOWN, FORGED, FORGED_UNKNOWN = {1, 2, 3, 4}, {5}, {7}, {8}
EVERY_REQUEST = VALID | UNKNOWN | FORGED | FORGED_UNKNOWN


def notes(columns, requests=VALID):
    """A row with these of CELLS, for the requests with these numbers."""
    cells = {column: CELLS[column] for column in columns.split()}
    return lambda s: s.number in requests and s.add(NOTES, **{c: f(s) for c, f in cells.items()})


def learnt(handler, model=MODEL, forgeries_get=400):
    valid, *ordinary = (play(handler, number=n) for n in (1, 2, 3))
    forged, forged_unknown = (play(handler, number=n, status=forgeries_get) for n in (7, 8))
    unknown, repeated = play(handler, number=5), play(handler, (0, 0), 4)
    return learn(
        Survey([valid], unknown, forged_unknown, forged, ordinary, repeated), model
    ).entries


@pytest.mark.parametrize(
    ("row", "held"),
    [
        ({"note": "Paid", "count": 12, "status": "trialing", "word": "Abcdefghijklm"}, ""),
        ({"at": SENT.at, "written": iso(SENT.at)}, ""),
        ({"event": f"stripe:{SENT.id}"}, "names_event"),
        ({"key": SENT.id}, "names_event keyed"),
        ({"key": f"seen:{DIGEST}"}, "digest"),
        ({"hash": DIGEST}, ""),
        ({"key": f"{DIGEST} {SENT.subject}"}, "data"),
        ({"key": f"{DIGEST} {SENT.id}"}, "names_event keyed"),
        ({"type": SENT.type}, "type"),
        ({"size": 123}, "data"),
        ({"text": f"Paid by {SENT.subject}"}, "data"),
        ({"text": "see AbcdefGhijklmn"}, ""),
        ({"text": "see a1b2c3"}, "data"),
        ({"text": f"{SENT.id} of {SENT.subject}"}, "names_event"),
        ({"job": f'{{"event": "{SENT.id}", "of": "{SENT.subject}"}}'}, "names_event whole"),
        ({"job": f'["{SENT.id}", "{SENT.subject}"]'}, "names_event whole"),
        ({"job": f'["{SENT.id}"]'}, "names_event"),
        ({"job": f'["{SENT.subject}"]'}, "data"),
        ({"body": b"body=" + SENT.body, "of": SENT.subject}, "names_event whole data"),
    ],
)
def test_what_a_row_holds(row, held):
    found = contents_of(row, NOTES, play(nothing, events={0: SENT}), "data")
    assert found == Contents(**dict.fromkeys(held.split(), True))


def test_a_body_that_is_no_text_is_still_known():
    broken = replace(SENT, body=b"\xff " + SENT.subject.encode())
    assert contents_of(
        {"body": broken.body}, NOTES, play(nothing, events={0: broken}), "data"
    ).whole


def test_a_subject_without_digits_is_data_if_it_is_too_long_for_a_word():
    def is_data(subject):
        record = play(nothing, events={0: event(3, subject=subject)})
        return contents_of({"of": subject}, NOTES, record, "data").data

    assert [is_data("Abcdefghijklmn"), is_data("Abcdefghijklm")] == [True, False]


def test_only_what_is_under_the_data_field_is_data_and_never_the_events_time_or_type():
    def is_data(value, field):
        return contents_of({"cell": value}, NOTES, play(nothing), field).data

    assert [is_data(4200, field) for field in ("data", "", "other", "dat")] == [1, 1, 0, 0]
    assert not any(is_data(value, "") for value in (SENT.at, SENT.type))


@pytest.mark.parametrize(
    ("columns", "requests", "entry"),
    [
        ("data", VALID, None),
        ("key data", VALID, None),
        ("body data", VALID, None),
        ("serial", VALID, None),
        ("key time", VALID, ONLY_IDS),
        ("key data", VALID | UNKNOWN, ONLY_IDS),
        ("key", EVERY_REQUEST, ONLY_IDS),
        ("key body", VALID, ONLY_EVENTS),
        ("body data", VALID | UNKNOWN, ANY_EVENT),
        ("event", VALID | UNKNOWN, MAY_BE_A_LOG),
        ("body", VALID, MAY_BE_A_LOG),
        ("time", EVERY_REQUEST, ANY_FORGERY),
        ("time", FORGED_UNKNOWN, ANY_FORGERY),
        ("type data", EVERY_REQUEST, ANY_FORGERY),
        ("body data", EVERY_REQUEST, ANY_FORGERY),
        ("body", VALID | FORGED, FORGED_BODY),
        ("data verified", VALID | FORGED, OTHERWISE),
        ("data", FORGED, OTHERWISE),
        ("data", {2} | FORGED, OTHERWISE),
        ("event verified", VALID | FORGED, OTHERWISE),
        ("data", EVERY_REQUEST, None),
        ("data", VALID | FORGED_UNKNOWN, None),
        ("body data", VALID | FORGED, None),
        ("data serial time", VALID | FORGED, None),
    ],
)
def test_what_is_learnt_of_a_table(columns, requests, entry):
    assert learnt(notes(columns, requests)).get(NOTES) == entry


def test_a_table_is_work_if_any_event_or_any_change_puts_data_in_it():
    def changes_an_old_row(s):
        s.has(NOTES, "old", of=s.subject)
        s.delete(NOTES, "old")

    def later_notes_the_id(s):
        s.put(NOTES, 1, size=1)
        s.put(NOTES, 2, size=1)
        s.put(NOTES, 1, key=s.event.id)

    assert learnt(together(notes("key"), notes("data", {1}))) == {}
    assert (
        learnt(lambda s: s.number in VALID and together(notes("key"), changes_an_old_row)(s)) == {}
    )
    assert learnt(lambda s: s.number in VALID and later_notes_the_id(s)) == {NOTES: ONLY_IDS}


def test_a_table_in_which_only_valid_events_get_their_object_is_a_log():
    def handler(s):
        s.add(NOTES, amount=4200, of=s.subject if s.number in VALID else None)

    assert learnt(lambda s: s.number in VALID | FORGED and handler(s)) == {NOTES: OTHERWISE}


def test_a_table_of_digests_may_be_a_log():
    assert learnt(lambda s: s.number in VALID and s.add(NOTES, key=DIGEST)) == {NOTES: MAY_BE_A_LOG}


def test_what_an_accepted_forgery_writes_is_work_if_it_is_all_that_a_valid_event_does():
    def also_an_order(s):
        return s.number in VALID and order(s)

    counts = notes("time", EVERY_REQUEST)
    assert learnt(counts, forgeries_get=200) == {}
    assert learnt(together(counts, also_an_order), forgeries_get=200) == {NOTES: ANY_FORGERY}
    assert learnt(notes("body", EVERY_REQUEST), forgeries_get=200) == {NOTES: ANY_FORGERY}


@pytest.mark.parametrize(
    ("columns", "requests", "entry"),
    [
        ("body", VALID, FOR_LATER),
        ("key body data", VALID, FOR_LATER),
        ("body data", VALID | UNKNOWN, FOR_LATER),
        ("body data", VALID, None),
        ("key", VALID, ONLY_IDS),
    ],
)
def test_a_stored_event_that_work_follows_is_in_an_inbox(columns, requests, entry):
    def worker(s):
        s.late = True
        return s.number in VALID and order(s)

    assert learnt(together(notes(columns, requests), worker)).get(NOTES) == entry


def test_what_a_duplicate_spares_is_work_if_the_ids_are_kept_elsewhere():
    keeps_ids = together(notes_the_id, once(notes("event")))
    assert learnt(keeps_ids) == {SEEN: ONLY_IDS}
    assert learnt(together(notes_the_id, notes("event"))) == {SEEN: ONLY_IDS, NOTES: MAY_BE_A_LOG}
    assert learnt(once(notes("event"))) == {NOTES: MAY_BE_A_LOG}


def test_a_row_that_was_there_before_is_no_note_of_the_event_that_it_names():
    def handler(s):
        s.has(NOTES, key=None)
        s.put(NOTES, key=s.event.id)

    assert learnt(lambda s: s.number in VALID and handler(s)) == {}


def test_nothing_is_learnt_from_calls_or_from_a_background_jobs_rows():
    assert learnt(lambda s: s.add(MAIL, event=s.event.id)) == {}
    assert learnt(notes("time", EVERY_REQUEST), model(background=[NOTES])) == {}
    assert learnt(notes("key"), model(background=[NOTES])) == {NOTES: ONLY_IDS}


def test_what_was_learnt_before_plays_no_part():
    earlier = model({NOTES: Role.LOG, ORDERS: Role.LOG})
    assert learnt(notes("data", VALID | FORGED), earlier) == {}


def test_valid_events_alone_are_enough_to_learn_from():
    assert learn(Survey([play(notes("key"))]), MODEL).entries == {NOTES: ONLY_IDS}


def test_the_user_names_places_in_any_case_and_by_patterns():
    assert is_named("Orders", ["x", "ORDERS"])
    assert is_named("orders.total", ["Ord*.total"])
    assert is_named("Cache[1]", ["CACHE[1]"])
    assert not is_named("orders", ["order", "orders.total"])


def test_what_is_watched():
    known = model({SEEN: Role.SEEN_IDS, NOTES: Role.DOUBTFUL}, ignored=["notices", "effects"])
    tables = (ORDERS, NOTES, MAIL, COUNTS, SEEN, NOTICES, LOOKUP)
    assert list(filter(known.is_watched, tables)) == [ORDERS, NOTES, MAIL, COUNTS]


def test_a_probe_wins_over_the_stores():
    tables, probed = (ORDERS, MAIL, LOOKUP, COUNTS, STATES), model(counted=True, stated=True)
    assert list(filter(MODEL.shows_effects, tables)) == [ORDERS, MAIL]
    assert list(filter(MODEL.shows_state, tables)) == [ORDERS]
    assert list(filter(probed.shows_effects, tables)) == [COUNTS]
    assert list(filter(probed.shows_state, tables)) == [STATES]


@pytest.mark.parametrize(
    ("insisted", "kept"), [("app.notes", ["total", "at"]), ("app.notes.total", ["total"])]
)
def test_what_the_user_calls_work_is_work(insisted, kept):
    log = table("app.notes")
    corrected = model({log: Role.LOG, SEEN: Role.LOG}, [log], insisted=[insisted, "orders.total"])

    assert (corrected.role(log), corrected.role(SEEN)) == (Role.WORK, Role.LOG)
    assert not corrected.changes_by_itself(log)
    assert [column for column in ("total", "at") if corrected.keeps(log, column)] == kept
    assert corrected.keeps(ORDERS, "at")
    assert corrected.keeps(SEEN, "at")


def test_an_ignored_column_is_left_out_but_never_a_probes():
    ignoring = model(ignored=["*.count"])
    assert [ignoring.keeps(ORDERS, "count"), ignoring.keeps(ORDERS, "total")] == [False, True]
    assert ignoring.keeps(COUNTS, "count")


def test_the_model_says_what_it_sets_aside():
    roles = {SEEN: Role.SEEN_IDS, NOTES: Role.LOG, MAIL: Role.LOG}
    known = model(roles, [ORDERS], ignored=["notes"], insisted=["POST /mail"])
    assert list(known.set_aside()) == [
        ("orders", "also changes by itself, so only rows with an event's ids count"),
        ("seen", "was seen to"),
        ("notes", "is named by --receiver-db-ignore"),
    ]
