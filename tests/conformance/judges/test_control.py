"""What clean deliveries show, and whether that can earn a pass."""

from dataclasses import replace

import pytest

from hookdrill.conformance._databases import Change
from hookdrill.conformance._judges import (
    Control,
    Role,
    faults_fired,
    flaw_of,
    gap_in,
    is_a_change,
    unrested,
)
from hookdrill.conformance._records import COUNTS, HANDLER, Delivery, Rest, Write

from .building import (
    ACCOUNTS,
    LOOKUP,
    MAIL,
    MODEL,
    NOTICES,
    NOW,
    ORDERS,
    REDACTOR,
    SECRET,
    SEEN,
    adds,
    control,
    iso,
    model,
    notes_the_id,
    notice,
    order,
    play,
    sets,
    table,
    together,
)

LOCKS = table("locks")
RANDOM_CODE = sets(code=lambda s: f"c{s.number}")


def tick(s):
    s.add(NOTICES, text="Tick")


def stamps(s):
    s.has(ACCOUNTS, id=s.subject, updated=iso(NOW))
    s.put(ACCOUNTS, updated=iso(s.now))


def in_the_first(handler):
    return lambda s: s.number == 1 and handler(s)


def of_two(first=None, second=None):
    """A control whose two records have these fields."""
    return Control([play(order, number=n, **f or {}) for n, f in ((1, first), (2, second))], MODEL)


def test_a_cell_that_differs_is_chance_unless_each_event_adds_the_same():
    assert control(adds(30, start=lambda s: 100 * s.number)).adding == {(ACCOUNTS, "credits")}
    assert control(lambda s: adds(s.number)(s)).chance == {(ACCOUNTS, "credits")}
    assert control(RANDOM_CODE).chance == {(ACCOUNTS, "code")}


def test_a_difference_in_any_record_makes_a_cell_chance():
    for odd in (1, 2, 3):
        handler = sets(plan="pro", bonus=lambda s, odd=odd: "yes" if s.number == odd else None)
        summed_up = Control([play(handler, number=n) for n in (1, 2, 3)], MODEL)
        assert summed_up.chance == {(ACCOUNTS, "bonus")}


def test_a_row_is_marked_or_shared_if_any_of_its_changes_is():
    def handler(s):
        s.put(ORDERS, of=s.subject, shared=True)
        s.put(ORDERS, of="nobody")

    (row,) = control(handler).rows[ORDERS]
    assert (row.marked, row.shared) == (True, True)


def test_a_deleted_row_is_known_by_what_it_held():
    def handler(s):
        s.has(ORDERS, of=s.subject)
        s.delete(ORDERS)

    (row,) = control(handler).rows[ORDERS]
    assert (row.values, row.cells) == ({"of": "obj_O2ject"}, {})


def test_ids_and_times_are_no_chance():
    summed_up = control(sets(event=lambda s: s.event.id, at=lambda s: s.now))
    assert (summed_up.chance, summed_up.adding, summed_up.work) == (set(), set(), [ACCOUNTS])


def test_rows_are_paired_by_their_ids_whatever_their_order():
    def handler(s):
        rows = [{"of": s.subject, "kind": "a"}, {"of": s.event.id, "kind": "b"}]
        for cells in rows[:: 1 if s.number == 1 else -1]:
            s.add(ORDERS, **cells)

    assert control(handler).chance == set()


def test_chance_or_a_new_time_alone_is_no_work():
    assert control(RANDOM_CODE).work == []
    assert control(stamps).work == []
    assert control(lambda s: s.add(ORDERS, code=f"c{s.number}")).work == [ORDERS]


def test_a_deletion_is_work_and_a_lock_is_not():
    def deletes(s):
        s.has(ORDERS, of=s.subject)
        s.delete(ORDERS)

    assert control(deletes).work == [ORDERS]
    assert control(together(lambda s: s.put(ORDERS, of=s.subject), deletes)).work == []


def test_a_background_jobs_rows_are_left_out_or_make_the_table_doubtful():
    busy = model(background=[NOTICES])
    assert control(together(notice, in_the_first(tick)), busy).work == [NOTICES]
    assert control(tick, busy).is_doubtful(NOTICES)
    assert control(tick, busy).work == []
    assert control(tick).work == [NOTICES]
    assert len(control(together(notice, tick)).rows[NOTICES]) == 2


def test_the_writes_of_each_record_are_places_for_faults_with_the_work_first():
    def handler(s):
        s.add(LOOKUP, path="/object")
        s.add(MAIL, to=s.subject)
        together(notice, notes_the_id, order, adds(1))(s)
        s.delete(ACCOUNTS)
        if s.number == 2:
            s.put(SEEN, tries=2)

    assert control(handler, model({NOTICES: Role.LOG, MAIL: Role.SEEN_IDS})).writes() == [
        Write(ACCOUNTS, "update"),
        Write(ACCOUNTS, "delete"),
        Write(ORDERS),
        Write(SEEN),
        Write(MAIL),
        Write(LOOKUP),
        Write(NOTICES),
    ]


def test_no_fault_is_placed_on_another_step_a_stray_row_or_what_is_ignored():
    handler = together(tick, notes_the_id, lambda s: s.step and order(s))
    summed_up = control(handler, model(background=[NOTICES, ORDERS], ignored=["seen"]), (0, 1))
    assert [summed_up.writes(step) for step in (0, 1)] == [[], [Write(ORDERS)]]


def test_nothing_is_set_aside_in_silence():
    def handler(s):
        together(stamps, in_the_first(notice), notes_the_id)(s)
        in_the_first(lambda s: s.add(MAIL, to=1))(s)
        s.has(LOCKS, beat=NOW)
        s.put(LOCKS, beat=s.now)
        s.add(ORDERS, code=f"c{s.number}", serial=f"s{s.number}", batch=f"b{s.number}")
        s.put(COUNTS, count=s.number)

    assert list(control(handler, model(insisted=["orders.serial"])).set_aside()) == [
        ("accounts.updated", "follows the clock"),
        ("locks.beat", "follows the clock"),
        ("orders.batch", "differs between like events"),
        ("orders.code", "differs between like events"),
        ("POST /mail", "is not changed alike by like events"),
        ("notices", "is not changed alike by like events"),
        ("seen", "has one row for each event id, which is counted"),
    ]
    assert list(control(stamps, model({ACCOUNTS: Role.LOG})).set_aside()) == []


@pytest.mark.parametrize(
    ("before", "after", "counts"),
    [
        (NOW - 60, NOW - 9, False),
        (NOW - 60, NOW - 12, True),
        (NOW - 60, NOW + 5, True),
        (None, NOW, True),
        ("free", "pro", True),
    ],
)
def test_a_heartbeat_is_no_change(before, after, counts):
    change = Change(ACCOUNTS, 0, {"cell": before}, {"cell": after})
    assert is_a_change(change, NOW, MODEL) is counts
    assert not is_a_change(change, NOW, model(ignored=["accounts.cell"]))


def test_a_clean_control_has_no_flaw():
    assert flaw_of(of_two(), REDACTOR) == ""


def test_each_record_of_a_control_must_be_at_rest_and_accepted():
    assert flaw_of(of_two({"rest": Rest.UNKNOWN}), REDACTOR) == unrested()
    assert unrested().endswith("when the wait ran out: raise --receiver-settle")
    assert flaw_of(of_two({"status": 500}), REDACTOR) == (
        "a plain object.trialing was turned down (see payload/every-type)"
    )


def test_an_error_is_a_flaw_if_it_is_logged_each_time():
    first, second = ({"errors": (f"no seat for obj_{n} with {SECRET}",)} for n in (1, 2))
    assert flaw_of(of_two(first, second), REDACTOR) == (
        'the receiver logs "no seat for obj_2 with [hidden]" for a plain object.trialing, so its '
        "work may be cut short. Mend that first (see process/logged-errors)"
    )
    assert flaw_of(of_two({"errors": ("disk full",)}, second), REDACTOR) == ""


def test_a_missing_route_is_a_flaw_if_it_is_missed_each_time():
    missed = {"unrouted": (f"GET /v1/plans?key={SECRET}",)}
    assert flaw_of(of_two(missed, missed), REDACTOR) == (
        "the receiver asked for GET /v1/plans?key=[hidden], which the stand-in API lacks: add the "
        "route to a file of stubs, and give --receiver-stubs=FILE"
    )
    assert flaw_of(of_two(None, missed), REDACTOR) == ""


def test_work_that_comes_for_only_one_of_two_like_events_is_a_flaw():
    assert flaw_of(control(in_the_first(notice)), REDACTOR) == (
        "two like object.trialing events do not change `notices` alike. If the work comes late, "
        "raise --receiver-settle"
    )


def test_rows_that_are_not_surely_the_events_own_work_may_come_or_not():
    shared = in_the_first(lambda s: s.add(NOTICES, shared=True, of=s.subject))
    assert flaw_of(control(in_the_first(tick)), REDACTOR) == ""
    assert flaw_of(control(shared), REDACTOR) == ""
    assert flaw_of(control(in_the_first(notice), model({NOTICES: Role.DOUBTFUL})), REDACTOR) == ""


def test_what_a_record_lacks_is_excused_by_no_rest_or_a_missing_route():
    assert gap_in(play(order), REDACTOR) == ""
    assert gap_in(play(order, rest=Rest.UNKNOWN), REDACTOR) == unrested()
    gap = gap_in(play(order, unrouted=(f"GET /{'a' * 200}", "GET /b")), REDACTOR)
    assert gap.startswith(f"the receiver asked for GET /{'a' * 115}… (85 more characters), which")


def test_each_fault_must_have_fired():
    def fired(*flags):
        faulty = [Delivery(0, "a failure", 500, fault=HANDLER, fired=each) for each in flags]
        return faults_fired(replace(play(order), deliveries=(*faulty, Delivery(0, "a retry", 200))))

    assert [fired(), fired(True), fired(True, False)] == [True, True, False]
