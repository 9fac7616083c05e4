"""Does an object end as it does in order?"""

import pytest

from hookdrill.conformance._histories import read_history
from hookdrill.conformance._judges import (
    Outcome,
    Role,
    StoryControl,
    ends,
    judge_order,
)
from hookdrill.conformance._records import COUNTS, STATES

from .building import (
    ACCOUNTS,
    LOOKUP,
    MODEL,
    ORDERS,
    REDACTOR,
    STATUSES,
    adds,
    at,
    control,
    iso,
    keeps_the_status,
    model,
    nothing,
    notice,
    once,
    order,
    play,
    sets,
    summary,
    together,
    words,
)

SAME, WRONG_STATE = (Outcome.SAME, []), Outcome.WRONG_STATE
MORE, LESS = Outcome.MORE, Outcome.LESS
WRONG_STATUS = WRONG_STATE, [("accounts.status", None)]


def story(handler, model=MODEL, steps=(0, 1), adds_up=False):
    first, last = (play(handler, (steps[at],), number) for at, number in ((0, 5), (-1, 6)))
    return StoryControl(control(handler, model, steps), first, last, adds_up)


def told(handler, moves, model=MODEL, *, got=None, knowable=True, adds_up=False):
    """`got` handles the experiment, if not `handler`. A move that fails is retried at the end."""
    history = read_history(f"story: {moves}", {"story": 3})
    arrivals = [s for move in sorted(history.moves, key=lambda m: m.fails) for s in move.steps]
    in_order = story(handler, model, history.steps, adds_up)
    return judge_order(play(got or handler, arrivals), in_order, history, knowable=knowable)


def unless_late(handler):
    return lambda s: s.step == max(each.step for each in s.deliveries) and handler(s)


def deletes_at_the_end(s):
    return s.delete(ACCOUNTS) if s.step else keeps_the_status(s)


def counts_versions(s):
    s.put(ACCOUNTS, id=s.subject, status=s.status, applied=s.get(ACCOUNTS).get("applied", 0) + 1)


def fetches(s):
    s.add(LOOKUP, of=s.subject)
    s.put(ACCOUNTS, id=s.subject, status=STATUSES[max(s.events)], code=f"c{s.number}")


@pytest.mark.parametrize("moves", ["2 1", "1 2 1", "!1 2", "1 3 2", "3 2 1"])
def test_the_last_arrival_must_not_win(moves):
    sound = told(unless_late(keeps_the_status), moves)
    assert summary(told(keeps_the_status, moves)) == WRONG_STATUS
    assert (summary(sound), sound.telling) == (SAME, True)


def test_a_wrong_state_comes_with_both_ends():
    def both_ends(*telling):
        return ends(told(*telling).differences, REDACTOR)

    revived = '"accounts: no row"', '"accounts: id=obj_O3ject, status=trialing"'
    assert both_ends(deletes_at_the_end, "1 2 1") == revived
    assert both_ends(keeps_the_status, "2 1") == (
        '"accounts: status=active"',
        '"accounts: status=trialing"',
    )


def test_an_order_that_the_receiver_cannot_know_is_not_judged():
    judgement = told(keeps_the_status, "2 1", knowable=False)
    assert (summary(judgement), judgement.telling) == (SAME, False)


@pytest.mark.parametrize(
    ("moves", "telling"), [("1 2", False), ("2 1 3", False), ("1+2", True), ("1=2 1 2", True)]
)
def test_a_pass_needs_an_order_in_which_the_last_arrival_would_be_wrong(moves, telling):
    judgement = told(unless_late(keeps_the_status), moves)
    assert (summary(judgement), judgement.telling) == (SAME, telling)


@pytest.mark.parametrize(
    "value",
    [
        lambda s: "pro",
        lambda s: iso(s.now),
        lambda s: s.event.at,
        lambda s: s.event.at if s.step else s.now,
        lambda s: f"stripe:{s.event.id}",
        lambda s: f"c{s.number}x{s.step}",
    ],
    ids=["the same", "now", "the event's time", "either", "the event's id", "chance"],
)
@pytest.mark.parametrize("moves", ["2 1", "1+2"])
def test_a_pass_needs_two_steps_that_write_different_states_to_one_cell(value, moves):
    judgement = told(sets(plan="pro", cell=value), moves)
    assert (summary(judgement), judgement.telling) == (SAME, False)


def test_a_longer_text_that_names_the_event_is_state():
    judgement = told(sets(status=lambda s: f"{s.status} by {s.event.id}"), "2 1")
    assert summary(judgement) == WRONG_STATUS


def test_the_state_is_what_later_events_change():
    def handler(s):
        keeps_the_status(s)
        notice(s)

    assert story(handler).state == {ACCOUNTS: {"status"}}
    assert story(handler).steps_with_state == {0, 1}
    assert story(at(1, sets(plan="pro"))).state == {ACCOUNTS: {"plan"}}
    assert story(at(0, sets(plan="pro"))).state == {}
    assert story(handler, model({ACCOUNTS: Role.DOUBTFUL})).state == {}


def test_a_cell_that_only_the_first_arrival_sets_is_no_state():
    def begins(s):
        s.put(ACCOUNTS, id=s.subject, began_as=s.get(ACCOUNTS).get("began_as", s.status))

    assert summary(told(together(begins, unless_late(keeps_the_status)), "2 1")) == SAME
    assert summary(told(together(begins, keeps_the_status), "2 1")) == WRONG_STATUS


def test_a_deleted_object_must_not_come_back():
    assert summary(told(deletes_at_the_end, "1 2 1")) == (WRONG_STATE, [("accounts", None)])
    sound = told(unless_late(deletes_at_the_end), "2 1")
    assert (summary(sound), sound.telling) == (SAME, True)
    assert story(deletes_at_the_end).ends_deleted
    assert not story(keeps_the_status).ends_deleted


def test_a_row_that_was_there_before_must_go_or_change_as_in_order():
    def deletes(s):
        s.has(ACCOUNTS, id=s.subject)
        s.delete(ACCOUNTS)

    changes = sets(status=lambda s: s.status)
    assert summary(told(at(1, deletes), "2 1", got=nothing)) == (WRONG_STATE, [("accounts", None)])
    assert summary(told(at(1, deletes), "2 1")) == SAME
    assert summary(told(changes, "2 1", got=nothing)) == WRONG_STATUS


def test_an_object_that_is_never_stored_is_a_wrong_state():
    judgement = told(keeps_the_status, "2 1", got=nothing)
    assert summary(judgement) == (WRONG_STATE, [("accounts", None)])
    assert ends(judgement.differences, REDACTOR)[0] == '"accounts: id=obj_O2ject, status=active"'


def test_a_skipped_step_rightly_leaves_no_row_of_its_own():
    def periods(s):
        if s.get(ORDERS, s.step - 1):
            s.put(ORDERS, s.step - 1, open=False)
        s.put(ORDERS, s.step, of=s.subject, status=s.status, open=True)

    assert summary(told(unless_late(periods), "2 1")) == SAME
    assert told(periods, "1 2", got=at(1, periods)).outcome is WRONG_STATE


def test_a_skipped_step_rightly_leaves_its_cell_unwritten():
    def handler(s):
        sets(status=s.status, trial=True if s.step == 1 else s.get(ACCOUNTS).get("trial"))(s)

    in_part = together(unless_late(handler), lambda s: s.put(ACCOUNTS, by=s.event.id))
    assert summary(told(unless_late(handler), "1 3 2")) == SAME
    assert summary(told(in_part, "1 3 2")) == (WRONG_STATE, [("accounts.trial", None)])


def test_an_event_that_the_receiver_ignores_is_no_reason_to_skip_another():
    def ignores_the_third(handler):
        return lambda s: s.step < 2 and handler(s)

    handler = ignores_the_third(unless_late(keeps_the_status))
    assert summary(told(handler, "1 3 2")) == WRONG_STATUS


def test_what_a_row_held_when_it_was_deleted_is_no_state():
    def until_deleted(status):
        return lambda s: s.delete(ACCOUNTS) if s.step == 2 else sets(status=status)(s)

    usual, other = until_deleted(lambda s: s.status), until_deleted(lambda s: f"was {s.status}")
    assert summary(told(usual, "1 2 3", got=other)) == SAME


def test_a_value_that_depends_on_the_way_there_is_unclear():
    def handler(s):
        s.put(ACCOUNTS, id=s.subject, status=s.status, previous=s.get(ACCOUNTS).get("status", "-"))

    judgement = told(unless_late(handler), "2 1")
    assert summary(judgement) == (Outcome.UNCLEAR, [("accounts.previous", None)])


def test_a_probes_state_wins_over_the_stores():
    def probed(s):
        s.put(STATES, object=s.subject, state=s.status)

    stated = model(stated=True)
    assert summary(told(probed, "2 1", stated)) == (WRONG_STATE, [("state.state", None)])
    assert summary(told(together(keeps_the_status, unless_late(probed)), "2 1", stated)) == SAME


def test_a_count_of_applied_events_may_be_lower_but_not_higher():
    assert summary(told(unless_late(counts_versions), "2 1")) == SAME
    assert words(told(counts_versions, "1 2 2"), "the story") == (
        "`accounts.applied` went up by 3, where the story adds 2."
    )
    assert list(story(counts_versions).set_aside()) == [
        (
            "accounts.applied",
            "depends on how many events were applied, so it tells nothing of their order",
        )
    ]


def test_each_table_may_have_its_tallies():
    def also(s):
        s.put(ORDERS, of=s.subject, applied=len(s.deliveries))

    assert story(together(counts_versions, also)).tallies == {
        (ACCOUNTS, "applied"),
        (ORDERS, "applied"),
    }


@pytest.mark.parametrize(
    ("in_order", "alone"),
    [((0, 0, 5), 0), ((0, 0, 5), 7), ((1, 2, 2), 7), ((1, 2, 3), "none"), ((0, 0, 0), 7)],
    ids=["not written alone", "written once", "not by the last", "no number", "only alone"],
)
def test_a_tally_is_a_number_that_the_last_event_writes_again_and_also_alone(in_order, alone):
    def handler(s):
        s.has(ACCOUNTS, id=s.subject, status=None, cell=0)
        s.put(ACCOUNTS, status=s.status, cell=in_order[s.step] if s.events.get(0) else alone)

    assert story(handler, steps=(0, 1, 2)).tallies == set()


def test_a_number_that_each_event_sets_is_state():
    assert story(sets(code=lambda s: s.step + 1)).tallies == set()
    assert told(sets(code=lambda s: s.step + 1), "2 1").outcome is WRONG_STATE


def test_a_time_that_only_a_second_write_sets_is_a_tally():
    def handler(value):
        return lambda s: s.put(
            ACCOUNTS, id=s.subject, updated=value(s) if s.get(ACCOUNTS) else None
        )

    assert story(handler(lambda s: s.now)).tallies == {(ACCOUNTS, "updated")}
    assert story(handler(lambda s: "yes")).tallies == set()


def test_a_later_time_of_update_is_not_more_work_even_beside_a_running_total():
    def stamps(s):
        was = s.has(ORDERS, of=s.subject, status=None, updated=None)["status"]
        s.put(ORDERS, status=s.status, updated=was and s.now)

    total = adds(30, start=lambda s: 700 * s.number, shared=True)
    assert summary(told(stamps, "1 2")) == SAME
    assert summary(told(together(stamps, total), "1 2")) == SAME


def test_a_time_that_all_events_extend_is_a_running_total():
    extends = adds(86400, "until", lambda s: s.now + s.number * 10**6, shared=True)
    assert summary(told(extends, "1 2 1")) == (MORE, [("accounts.until", (172800, 259200))])


@pytest.mark.parametrize("amount", [30, -30])
def test_a_running_total_must_not_get_more_than_in_order(amount):
    handler = adds(amount, start=lambda s: 700 * s.number, shared=True)
    more = MORE, [("accounts.credits", (2 * amount, 3 * amount))]
    assert summary(told(handler, "1 2 1")) == more
    assert summary(told(once(handler), "1 2 1")) == SAME
    assert list(story(handler).set_aside()) == []


def test_a_late_copy_must_add_no_row():
    stray = together(once(order), lambda s: s.copy > 1 and s.add(ORDERS, amount=1))
    assert summary(told(order, "1 2 1")) == (MORE, [("orders", (2, 3))])
    assert words(told(at(0, lambda s: s.add(ORDERS, copy=s.copy)), "1 2 1")) == (
        "`orders` got a second row: copy=2."
    )
    assert summary(told(stray, "1 2 1")) == SAME
    assert told(order, "1 2 1", model({ORDERS: Role.DOUBTFUL})).outcome is Outcome.UNCLEAR


def test_a_late_copy_must_not_raise_the_probes_count():
    judgement = told(lambda s: s.put(COUNTS, s.step, count=s.copy), "1 2 1", model(counted=True))
    assert summary(judgement) == (MORE, [("effects.count", (2, 3))])
    assert summary(told(order, "1 2 1", model(counted=True))) == SAME


def test_a_total_in_what_may_be_a_log_is_unclear():
    handler = adds(1, start=lambda s: 700 * s.number, shared=True)
    assert told(handler, "1 2 1", model({ACCOUNTS: Role.DOUBTFUL})).outcome is Outcome.UNCLEAR


def test_an_event_in_its_turn_may_find_its_values_there_already():
    reopens = sets(state=lambda s: "open" if s.step == 1 else "closed")
    assert summary(told(reopens, "2 1 3")) == SAME
    assert told(reopens, "1 3 2").outcome is WRONG_STATE


def test_an_event_in_its_turn_must_do_its_work():
    judgement = told(order, "1 2", got=at(0, order))
    assert summary(judgement) == (LESS, [("orders", None)])
    assert judgement.differences[0].step == 1
    assert summary(told(order, "1 2", got=at(0, order), knowable=False)) == SAME


@pytest.mark.parametrize("work", [order, adds(30, start=lambda s: s.number, shared=True)])
def test_a_late_event_may_be_skipped_unless_the_steps_add_up(work):
    done = told(work, "2 1", adds_up=True, knowable=False)
    assert summary(told(unless_late(work), "2 1")) == SAME
    assert told(unless_late(work), "2 1", adds_up=True).outcome is LESS
    assert (summary(done), done.telling) == (SAME, True)
    assert not told(work, "2 1").telling


def test_steps_that_only_set_cells_add_nothing_up():
    assert summary(told(unless_late(keeps_the_status), "2 1", adds_up=True)) == SAME
    assert not told(sets(plan="pro"), "2 1", adds_up=True).telling


def test_a_row_that_other_experiments_share_is_not_compared():
    def shared(s):
        s.has(ACCOUNTS, id="known", status=None)
        s.put(ACCOUNTS, shared=True, status=s.status)

    assert story(shared).shares_its_state
    assert not story(at(1, shared)).shares_its_state
    assert not story(keeps_the_status).shares_its_state
    assert (summary(told(shared, "2 1")), told(shared, "2 1").telling) == (SAME, False)
    assert summary(told(shared, "1 2", got=nothing)) == SAME


def test_what_the_first_event_fetches_from_the_api_is_state():
    assert story(fetches).fetched == {(ACCOUNTS, "status")}
    assert story(fetches, model(ignored=["accounts"])).fetched == set()
    assert (summary(told(fetches, "2 1")), told(fetches, "2 1").telling) == (SAME, True)
    assert summary(told(fetches, "2 1", got=keeps_the_status)) == WRONG_STATUS


def test_each_table_may_have_fetched_cells_unless_its_rows_are_shared():
    def also(shared):
        def handle(s):
            s.put(ORDERS, "first", of=s.subject, latest=max(s.events), shared=shared)
            s.put(ORDERS, "second", of=s.event.id)

        return story(together(fetches, at(0, handle))).fetched

    assert also(shared=False) == {(ACCOUNTS, "status"), (ORDERS, "latest")}
    assert also(shared=True) == {(ACCOUNTS, "status")}


def test_a_row_that_the_first_event_writes_only_when_it_is_alone_has_nothing_fetched():
    handler = together(fetches, lambda s: len(s.events) == 1 and order(s), at(1, order))
    assert story(handler).fetched == {(ACCOUNTS, "status")}


def test_nothing_is_fetched_without_a_lookup_or_if_the_event_itself_is_stored():
    assert story(together(lambda s: s.add(LOOKUP, of=1), keeps_the_status)).fetched == set()
    assert story(sets(status=lambda s: STATUSES[max(s.events)])).fetched == set()
