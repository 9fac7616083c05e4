"""A new event must not be taken for a duplicate of an earlier one."""

from dataclasses import replace

import pytest

from hookdrill.conformance._judges import (
    Control,
    Outcome,
    Role,
    judge_second,
    judge_step,
)
from hookdrill.conformance._records import COUNTS

from .building import (
    LOOKUP,
    MAIL,
    MODEL,
    NOTICES,
    ORDERS,
    SEEN,
    at,
    control,
    event,
    keeps_the_status,
    model,
    notes_the_id,
    nothing,
    notice,
    order,
    play,
    sets,
    together,
)


def later_step(handler, model=MODEL, others=()):
    """The judgement of a story's second event. `others` are the handlers of further stories."""
    stories = [control(each, model, (0, 1)) for each in (handler, *others)]
    found = judge_step(play(handler, (0, 1)), 1, control(handler, model, (1,)), stories)
    return found.outcome, found.telling, [(each.place, each.step) for each in found.differences]


def for_a_new_object(handler):
    return lambda s: len(s.deliveries) == 1 and handler(s)


COUNTED, UNTOLD = (Outcome.SAME, True, []), (Outcome.SAME, False, [])


def test_a_later_event_that_says_something_new_must_not_vanish():
    lost = Outcome.NOTHING, True, [("accounts", 1)]
    assert later_step(keeps_the_status) == COUNTED
    assert later_step(for_a_new_object(keeps_the_status)) == lost
    assert later_step(for_a_new_object(at(1, keeps_the_status))) == lost


@pytest.mark.parametrize("cell", ["pro", lambda s: s.step + 1, lambda s: f"c{s.number}"])
def test_a_later_event_with_no_new_text_may_rightly_do_nothing(cell):
    assert later_step(for_a_new_object(sets(plan="pro", cell=cell))) == UNTOLD


def test_a_later_event_need_not_reword_what_the_api_has_told_an_earlier_one():
    fetches = at(0, together(lambda s: s.add(LOOKUP, id=s.subject), sets(price="4200")))
    alone = at(1, for_a_new_object(sets(price="4200.0")))
    assert later_step(together(fetches, alone)) == UNTOLD
    assert later_step(together(at(0, sets(price="4200")), alone))[0] is Outcome.NOTHING


def test_a_later_event_is_owed_a_call_or_a_row_where_events_each_get_one():
    mails = for_a_new_object(lambda s: s.add(MAIL, to=s.subject))
    assert later_step(mails) == (Outcome.NOTHING, True, [("POST /mail", 1)])
    assert later_step(for_a_new_object(notice)) == UNTOLD
    assert later_step(for_a_new_object(notice), others=[notice])[0] is Outcome.NOTHING


def test_rows_of_two_objects_do_not_show_that_each_event_gets_one():
    handler = for_a_new_object(notice)
    events = {step: event(4, step, f"obj_4of{step}ject") for step in (0, 1)}
    apart = Control([play(notice, (0, 1), 4, events=events)], MODEL)
    judgement = judge_step(play(handler, (0, 1)), 1, control(handler, MODEL, (1,)), [apart])
    assert judgement.outcome is Outcome.SAME


def test_a_later_event_whose_id_was_noted_was_not_taken_for_a_duplicate():
    handler = together(notes_the_id, for_a_new_object(keeps_the_status))
    assert later_step(handler, model({SEEN: Role.SEEN_IDS})) == COUNTED
    assert later_step(notes_the_id, model({SEEN: Role.SEEN_IDS})) == UNTOLD
    assert later_step(handler, model({SEEN: Role.LOG}))[0] is Outcome.NOTHING
    assert later_step(handler, model(ignored=["seen"]))[0] is Outcome.NOTHING


def second(usual, got, model=MODEL):
    found = judge_second(play(got, (0, 1)), control(usual, model, (0, 1)))
    return found.outcome, found.telling


def test_the_second_of_two_events_must_leave_a_trace_where_it_usually_does():
    assert second(order, order) == (Outcome.SAME, True)
    assert second(order, at(0, order)) == (Outcome.NOTHING, True)
    assert second(order, together(at(0, order), notice)) == (Outcome.NOTHING, True)
    assert second(at(0, order), nothing) == (Outcome.SAME, False)
    assert second(lambda s: s.number == 2 and order(s), nothing) == (Outcome.SAME, False)


def test_a_stray_row_is_no_trace_and_with_a_probe_only_its_count_is():
    def tick(s):
        s.add(NOTICES, text="Tick")

    counted = together(order, lambda s: s.put(COUNTS, s.step, count=1))
    assert second(notice, tick, model(background=[NOTICES])) == (Outcome.NOTHING, True)
    assert second(notice, tick) == (Outcome.SAME, True)
    assert second(counted, order, replace(MODEL, counted=True)) == (Outcome.NOTHING, True)


def test_each_of_a_later_events_rows_is_held_against_its_like():
    def two_rows(s):
        for kind in ("plan", "seat")[:: 1 if s.step else -1]:
            s.put(ORDERS, kind, of=s.subject, kind=kind)

    assert later_step(for_a_new_object(two_rows)) == UNTOLD
