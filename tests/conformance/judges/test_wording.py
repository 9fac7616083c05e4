"""Differences in words."""

import pytest

from hookdrill.conformance._judges import (
    Outcome,
    ends,
    named,
    question,
    set_aside,
    state_text,
    what_it_does,
)
from hookdrill.conformance._records import COUNTS, STATES

from .building import (
    ACCOUNTS,
    DAY,
    MAIL,
    MODEL,
    NOTICES,
    NOW,
    ORDERS,
    REDACTOR,
    adds,
    control,
    differing,
    instead,
    iso,
    keeps_the_status,
    model,
    notes_the_id,
    nothing,
    notice,
    order,
    play,
    sets,
    table,
    together,
    twice,
    words,
)


def times(number, handler):
    return together(*[handler] * number)


def mail(s):
    s.add(MAIL, to="ann", copies=1)


def removes(s):
    s.has(ORDERS, len(s.changes), of=s.subject)
    s.delete(ORDERS, len(s.changes))


def reserves(s):
    s.has(ORDERS, len(s.changes), taken=False)
    s.put(ORDERS, len(s.changes), taken=True)


@pytest.mark.parametrize(
    ("handler", "usual", "got", "sentence"),
    [
        (order, 1, 2, '`orders` got a second row: object="obj_O3ject", amount=4200.'),
        (order, 1, 3, "`orders` got 3 rows, where one delivery adds 1."),
        (order, 2, 1, "`orders` got one row, where one delivery adds 2."),
        (order, 1, 0, "`orders` got no row, where one delivery adds 1."),
        (removes, 1, 2, "`orders` lost 2 rows, where one delivery removes 1."),
        (reserves, 1, 2, "2 rows of `orders` changed, where one delivery changes 1."),
        (mail, 1, 0, "`POST /mail` was never called, where one delivery makes 1."),
        (mail, 2, 1, "`POST /mail` was called once, where one delivery makes 2."),
        (mail, 4, 3, "`POST /mail` was called 3 times, where one delivery makes 4."),
        (
            *(mail, 1, 2),
            '`POST /mail` was called twice, where one delivery makes 1. The last: to="ann", '
            "copies=1.",
        ),
        (adds(30), 1, 2, "`accounts.credits` went up by 60, where one delivery adds 30."),
        (adds(-0.5), 1, 2, "`accounts.credits` went down by 1, where one delivery takes 0.5."),
        (adds(0.5), 1, 2, "`accounts.credits` went up by 1, where one delivery adds 0.5."),
        (adds(1), 1, 0, "`accounts.credits` did not change, where one delivery adds 1."),
    ],
)
def test_work_that_is_done_too_often_or_too_seldom(handler, usual, got, sentence):
    assert words(instead(times(usual, handler), times(got, handler))) == sentence


@pytest.mark.parametrize(
    ("usual", "got", "sentence"),
    [
        (1, 2, "The event took effect twice."),
        (1, 3, "The event took effect 3 times."),
        (2, 4, "The probe counts 4 effects, where one delivery makes 2."),
        (1, 0, "The probe counts 0 effects, where one delivery makes 1."),
    ],
)
def test_what_the_probe_counts(usual, got, sentence):
    handlers = (lambda s, n=n: n and s.put(COUNTS, count=n) for n in (usual, got))
    assert words(instead(*handlers, model(counted=True))) == sentence


def test_a_text_that_ends_otherwise():
    rewritten = twice(sets(plan=lambda s: "pro" if s.copy == 1 else "x" * 41))
    assert words(rewritten) == (
        f'`accounts.plan` was written again, and ends as "{"x" * 40}…", where one delivery leaves '
        '"pro".'
    )
    assert words(instead(sets(plan="pro"), nothing), "the story") == (
        '`accounts.plan` ends as NULL, where the story leaves "pro".'
    )


@pytest.mark.parametrize("form", [int, iso])
@pytest.mark.parametrize(
    ("seconds", "span"),
    [(30 * DAY + 20, "30 days later"), (-7200, "2 hours earlier"), (60, "60 s later")],
)
def test_a_time_is_told_by_how_far_it_is_off(form, seconds, span):
    usual, got = (sets(until=lambda s, n=n: form(s.now + DAY + n)) for n in (0, seconds))
    assert words(instead(usual, got)) == f"`accounts.until` ends {span} than after one delivery."


@pytest.mark.parametrize("unit", [1, 1000])
def test_a_time_that_all_events_extend_is_told_by_what_was_added(unit):
    def start(s):
        return (NOW + 90 * DAY * s.number) * unit

    judgement = twice(adds(30 * DAY * unit, "until", start, shared=True))
    assert words(judgement) == "`accounts.until` ends 30 days later than after one delivery."


def test_a_time_in_place_of_something_else_is_shown_as_it_is():
    assert words(instead(sets(until="never"), sets(until="2027-02-01"))) == (
        '`accounts.until` ends as "2027-02-01", where one delivery leaves "never".'
    )


def test_a_long_row_is_cut_and_its_empty_cells_are_left_out():
    def row(width):
        return words(twice(lambda s: s.add(ORDERS, no=None, **dict.fromkeys("abcdefg"[:width], 1))))

    assert row(6) == "`orders` got a second row: a=1, b=1, c=1, d=1, e=1, f=1."
    assert row(7) == "`orders` got a second row: a=1, b=1, c=1, d=1, e=1, f=1, …."


def test_three_tables_get_a_sentence_each_and_rows_come_first():
    def handler(s):
        adds(1)(s)
        for name in "dcb":
            s.add(table(name), n=1)

    assert words(twice(handler)) == " ".join(f"`{name}` got a second row: n=1." for name in "bcd")


def test_of_a_tables_cells_an_amount_is_told():
    judgement = instead(sets(plan="pro", seats=2), sets(plan="max", seats=1))
    assert words(judgement) == "`accounts.seats` went up by 1, where one delivery adds 2."


def test_the_question_names_the_options_that_settle_it():
    judgement = twice(together(adds(1, "tries"), lambda s: s.add(table("log"), n=1)))
    assert judgement.outcome is Outcome.UNCLEAR
    assert question(judgement.differences) == (
        "only `accounts.tries` and `log` ended otherwise than after a clean delivery. If that is a "
        "log or bookkeeping, give --receiver-db-ignore accounts.tries --receiver-db-ignore log; if "
        "it is work, give --receiver-db-work accounts.tries --receiver-db-work log"
    )


def test_both_ends_of_a_state_are_shown():
    cells = [
        differing(ACCOUNTS, {c: right, "z": 1}, {c: 0}, c) for c, right in (("a", "x"), ("b", None))
    ]
    gone = differing(ORDERS, None, dict.fromkeys("abcdefg", 1))
    assert ends([*cells, gone], REDACTOR) == (
        '"accounts: a=x, b=NULL; orders: no row"',
        '"accounts: a=0, b=0; orders: a=1, b=1, c=1, d=1, e=1, f=1"',
    )


def test_a_probes_states_are_shown_as_they_are():
    states = [differing(STATES, {"state": "paid"}, got) for got in ({"state": "open"}, None)]
    assert ends(states, REDACTOR) == ('"paid / paid"', '"open / nothing"')


@pytest.mark.parametrize(
    ("alike", "shown"), [(120, "ab" * 60), (122, f"{'ab' * 20}…{'ab' * 30}")], ids=["whole", "cut"]
)
def test_long_states_are_cut_to_where_they_differ(alike, shown):
    right, wrong = ({"state": "ab" * (alike // 2) + end} for end in ("paid", "open"))
    assert ends([differing(STATES, right, wrong)], REDACTOR) == (f'"{shown}paid"', f'"{shown}open"')


def test_what_an_event_does():
    handler = together(notice, mail, removes, adds(1), lambda s: s.add(table("bills"), n=1))
    assert what_it_does(control(handler)) == (
        "adds to `bills` and `notices`; it calls `POST /mail`; it changes `accounts`; it deletes "
        "from `orders`."
    )
    probed = control(lambda s: s.put(COUNTS, count=s.number), model(counted=True))
    assert what_it_does(probed) == "counts as 2 with the probe."


def test_a_state_in_words_has_nothing_that_differs_for_any_two_objects():
    def handler(s):
        together(keeps_the_status, notes_the_id, mail)(s)
        s.put(table("plans", "id"), id=s.number, seats=2, at=s.now, by=s.event.id, note="x")
        s.put(NOTICES, text="Paid")
        s.delete(NOTICES)

    assert state_text([play(handler, (0, 1))], model(ignored=["plans.note"])) == (
        "accounts: id=obj_O3ject, status=active; plans: at=a time, seats=2"
    )
    assert state_text([play(order)], model(ignored=["orders"])) == ""
    assert state_text([play(order)], MODEL) == "orders: amount=4200, object=obj_O3ject"


def test_lists_of_names():
    assert named([]) == ""
    assert named([ORDERS, NOTICES, ORDERS, table("a\nb")]) == r"`a\nb`, `notices` and `orders`"
    assert list(set_aside([("b", "is a log"), ("c", "is chance"), ("a", "is a log")])) == [
        "Set aside: each of `a` and `b` is a log.",
        "Set aside: `c` is chance.",
    ]
