"""Was the work done, and just as often as in the control?"""

from dataclasses import replace

import pytest

from hookdrill.conformance._judges import (
    Control,
    Outcome,
    Role,
    adds_up_to,
    judge_totals,
    judge_work,
    kept_in,
    work_in,
)
from hookdrill.conformance._records import COUNTS

from .building import (
    ACCOUNTS,
    DAY,
    LOOKUP,
    MAIL,
    MODEL,
    NOTICES,
    NOW,
    ORDERS,
    SEEN,
    adds,
    at,
    control,
    instead,
    iso,
    model,
    nothing,
    notice,
    once,
    order,
    play,
    sets,
    summary,
    table,
    together,
    twice,
    words,
)

SAME, UNCLEAR = (Outcome.SAME, []), Outcome.UNCLEAR
MORE, LESS, NOTHING = Outcome.MORE, Outcome.LESS, Outcome.NOTHING
COUNTED = model(counted=True)


def takes_a_lock(s):
    s.put(NOTICES, object=s.subject)
    s.delete(NOTICES)


def removes(how_many):
    def handle(s):
        for key in range(how_many):
            s.has(ORDERS, key, object=s.subject)
            s.delete(ORDERS, key)

    return handle


def counts(usually, then):
    """What the probe says in the two controls, and in the experiment."""
    return lambda s: s.put(COUNTS, count=(*usually, then)[s.number - 1])


def test_rows_and_calls_that_write_are_work():
    calls = together(lambda s: s.add(MAIL, to=1), lambda s: s.add(LOOKUP, of=1))
    assert work_in(play(together(order, takes_a_lock, calls)), MODEL) == [ORDERS, MAIL]


@pytest.mark.parametrize("role", [each for each in Role if each is not Role.WORK])
def test_no_other_role_shows_work(role):
    assert work_in(play(order), model({ORDERS: role})) == []


def test_where_a_job_writes_too_only_rows_with_the_events_ids_are_work():
    record = play(together(order, lambda s: s.add(NOTICES, text="Tick")))
    assert work_in(record, model(background=[ORDERS, NOTICES])) == [ORDERS]


def test_a_step_has_its_own_work_and_that_which_cannot_be_placed():
    record = play(lambda s: s.step and order(s), (0, 1))
    unplaced = replace(record, changes=(replace(record.changes[0], step=None),))
    assert [work_in(record, MODEL, step) for step in (0, 1)] == [[], [ORDERS]]
    assert work_in(unplaced, MODEL, 0) == [ORDERS]


def test_deleting_what_an_earlier_step_made_is_work():
    record = play(lambda s: s.delete(ORDERS) if s.step else s.put(ORDERS, of=s.subject), (0, 1))
    assert work_in(record, MODEL, 1) == [ORDERS]


def test_an_event_is_kept_while_a_row_that_is_no_log_holds_all_of_it():
    def stores(where):
        return lambda s: s.put(where, body=s.event.body.decode())

    record = play(together(order, *map(stores, (SEEN, NOTICES, MAIL))))
    assert kept_in(record, model({NOTICES: Role.LOG})) == [SEEN]
    assert kept_in(play(together(stores(SEEN), lambda s: s.delete(SEEN))), MODEL) == []


def test_a_row_for_each_copy_is_more():
    assert summary(twice(order)) == (MORE, [("orders", (1, 2))])
    assert summary(twice(once(order))) == SAME


def test_a_missing_row_is_less_and_no_work_at_all_is_nothing():
    both = together(order, notice)
    assert summary(instead(both, order)) == (LESS, [("notices", (1, 0))])
    assert summary(instead(order, takes_a_lock)) == (NOTHING, [("orders", (1, 0))])
    assert summary(instead(nothing, nothing)) == SAME


def test_more_is_graver_than_less():
    judgement = instead(together(order, notice), together(order, order))
    assert summary(judgement) == (MORE, [("orders", (1, 2))])


def test_rows_are_held_against_those_with_the_same_ids_however_alike_others_are():
    def rows(first, second):
        def handle(s):
            s.add(ORDERS, of=f"order {s.subject}", plan=first, label=first)
            s.add(ORDERS, of=f"the order {s.event.id}", plan=second, label=second)

        return handle

    judgement = instead(rows("free", "pro"), rows("pro", "free"))
    assert {each.column for each in judgement.differences} == {"plan", "label"}


def test_deleted_rows_are_counted_downwards():
    assert summary(instead(removes(1), removes(2))) == (MORE, [("orders", (-1, -2))])
    assert summary(instead(removes(2), removes(1))) == (LESS, [("orders", (-2, -1))])


def test_a_row_of_another_writer_is_no_duplicate_unless_ours_hold_no_ids_either():
    def anonymous(s):
        s.add(ORDERS, amount=1)

    assert summary(instead(order, together(order, anonymous))) == SAME
    assert summary(twice(anonymous)) == (MORE, [("orders", (1, 2))])
    assert not twice(anonymous).differences[0].is_surely_ours
    assert twice(order).differences[0].is_surely_ours


@pytest.mark.parametrize("amount", [30, -30, 0.1])
@pytest.mark.parametrize("start", [lambda s: 0, lambda s: 700 * s.number], ids=["reset", "running"])
def test_adding_for_each_copy_is_more(amount, start):
    outcome, [(place, amounts)] = summary(twice(adds(amount, start=start)))
    assert (outcome, place) == (MORE, "accounts.credits")
    assert amounts == pytest.approx((amount, 2 * amount))
    assert summary(twice(once(adds(amount, start=start)))) == SAME


def test_adding_too_little_or_nothing_is_less():
    usual, half = together(order, adds(30)), together(order, adds(15))
    assert summary(instead(usual, half)) == (LESS, [("accounts.credits", (30, 15))])
    assert summary(instead(usual, order)) == (LESS, [("accounts.credits", (30, 0))])


def test_adding_the_same_to_another_start_is_the_same():
    assert summary(instead(adds(30), adds(30, start=lambda s: 500))) == SAME


def test_a_further_period_is_work_and_a_period_from_now_is_not():
    def extends(s):
        s.put(ACCOUNTS, id=s.subject, until=s.get(ACCOUNTS).get("until", s.now) + 30 * DAY)

    assert twice(extends).outcome is MORE
    assert summary(twice(sets(until=lambda s: iso(s.now + 30 * DAY)))) == SAME


def test_another_text_is_more_if_a_copy_wrote_it_and_otherwise_less():
    rewritten = twice(sets(plan=lambda s: "pro" if s.copy == 1 else "max"))
    assert summary(rewritten) == (MORE, [("accounts.plan", None)])
    assert summary(instead(sets(plan="pro"), sets(plan="max"))) == (LESS, [("accounts.plan", None)])


def test_a_state_that_is_not_in_latin_letters_is_compared_too():
    assert instead(sets(plan="有効"), sets(plan="解約")).outcome is LESS


def test_a_cell_that_only_a_copy_fills_counts_unless_it_tells_the_time():
    def on_a_copy(value):
        return sets(plan="pro", extra=lambda s: value(s) if s.copy > 1 else None)

    assert summary(twice(on_a_copy(lambda s: s.now))) == SAME
    assert summary(twice(on_a_copy(lambda s: "bonus"))) == (MORE, [("accounts.extra", None)])


def test_a_time_that_the_user_calls_work_must_not_be_written_again():
    stamps = sets(sent_at=lambda s: iso(s.now))
    insisting = model(insisted=["accounts.sent_at"])
    assert summary(twice(stamps)) == SAME
    assert summary(twice(stamps, insisting)) == (MORE, [("accounts.sent_at", None)])
    assert summary(twice(once(stamps), insisting)) == SAME


def test_chance_is_not_compared():
    assert summary(twice(sets(plan="pro", code=lambda s: f"c{s.copy}x{s.number}"))) == SAME
    assert summary(twice(sets(plan="pro", code=lambda s: f"{'c' * s.copy}{s.number}"))) == SAME


@pytest.mark.parametrize("grown", [lambda old: f"{old} again", lambda old: f"{old[:-1]}, 2]"])
def test_a_list_that_grows_for_each_copy_is_more_even_if_it_holds_chance(grown):
    def appends(s):
        old = s.has(ACCOUNTS, id=s.subject, items=f"[{s.number}]")["items"]
        s.put(ACCOUNTS, items=grown(old))

    assert summary(twice(together(once(order), appends))) == (MORE, [("accounts.items", None)])


def test_a_shared_number_that_varies_and_is_written_again_is_unclear():
    def varying(shared):
        return together(once(order), lambda s: adds(s.number, shared=shared)(s))

    assert summary(twice(varying(shared=True))) == (UNCLEAR, [("accounts.credits", None)])
    assert summary(twice(once(varying(shared=True)))) == SAME
    assert summary(twice(varying(shared=False))) == SAME


def test_changing_a_second_row_in_the_same_way_is_more():
    def reserves(column):
        def handle(s):
            s.has(ORDERS, s.copy, seat="any", **{column(s): False})
            s.put(ORDERS, s.copy, **{column(s): True})

        return handle

    assert summary(twice(reserves(lambda s: "taken"))) == (MORE, [("orders", (1, 2))])
    assert summary(twice(reserves(lambda s: "taken" if s.copy == 1 else "dusted"))) == SAME


def test_the_cells_of_a_row_that_is_keyed_by_the_event_are_no_work():
    def notes(s):
        s.put(SEEN, id=s.event.id, object=s.subject, copies=s.copy)

    assert summary(twice(notes)) == SAME
    assert twice(notes, model(insisted=["seen"])).outcome is MORE


def test_a_row_in_a_table_that_the_control_leaves_alone_is_unclear_if_it_holds_data():
    def besides(cells):
        return summary(instead(order, together(order, lambda s: s.add(NOTICES, **cells(s)))))

    assert besides(lambda s: {"of": s.subject}) == (UNCLEAR, [("notices", (0, 1))])
    assert besides(lambda s: {"of": s.subject, "event": s.event.id}) == SAME
    assert besides(lambda s: {"of": s.subject, "body": s.event.body.decode()}) == SAME
    assert besides(lambda s: {"amount": 4200}) == SAME


def test_a_table_that_like_events_do_not_change_alike_is_not_compared():
    assert summary(twice(together(once(order), lambda s: s.number > 1 and notice(s)))) == SAME


def test_a_difference_in_what_may_be_a_log_is_unclear():
    judgement = twice(together(once(order), notice), model({NOTICES: Role.DOUBTFUL}))
    assert summary(judgement) == (UNCLEAR, [("notices", (1, 2))])


@pytest.mark.parametrize("name", ["attempts", "retryCount", "lock_version", "HTTPErrors"])
def test_the_name_of_a_column_softens_until_the_user_calls_it_work(name):
    assert twice(adds(1, name)).outcome is UNCLEAR
    assert twice(adds(1, name), model(insisted=["accounts"])).outcome is MORE
    assert twice(adds(1, name), model(insisted=[f"accounts.{name}"])).outcome is MORE


@pytest.mark.parametrize(
    ("where", "outcome"),
    [
        (table("audit_log"), UNCLEAR),
        (table("OrderHistory"), UNCLEAR),
        (table("catalog"), MORE),
        (table("attempts"), MORE),
        (table("POST /logs", kind="calls"), MORE),
    ],
)
def test_the_name_of_a_table_softens_only_as_a_whole_word(where, outcome):
    assert twice(lambda s: s.add(where, object=s.subject)).outcome is outcome


@pytest.mark.parametrize(("count", "outcome"), [(1, LESS), (2, SAME[0]), (3, SAME[0]), (4, MORE)])
def test_a_probe_wins_over_the_stores_and_may_count_as_any_control_did(count, outcome):
    handler = together(order, counts((2, 3), count))
    assert twice(handler, COUNTED).outcome is outcome


def test_the_probe_is_compared_step_by_step():
    def handler(s):
        s.put(COUNTS, s.step, count=s.step + 1)

    usual = control(handler, COUNTED, (0, 1))
    doubled = play(lambda s: s.put(COUNTS, s.step, count=2), (0, 1))
    assert summary(judge_work(play(handler, (0, 1)), usual)) == SAME
    assert summary(judge_work(doubled, usual)) == (MORE, [("effects.count", (1, 2))])
    assert summary(judge_work(play(at(1, handler), (0, 1)), usual))[0] is LESS


def at_once(usual, got, arrivals=(0, 1, 2)):
    return summary(judge_totals(play(got, arrivals), control(usual, arrivals=arrivals)))


def test_events_at_once_must_leave_as_many_rows_as_in_turn():
    assert at_once(order, order) == SAME
    assert at_once(order, together(order, order)) == SAME
    assert at_once(order, lambda s: s.step and order(s)) == (LESS, [("orders", (3, 2))])
    assert at_once(order, nothing) == (LESS, [("orders", (3, 0))])


@pytest.mark.parametrize("amount", [30, -30])
def test_a_lost_update_is_less(amount):
    lost = at_once(adds(amount), lambda s: s.step and adds(amount)(s), (0, 1))
    assert lost == (LESS, [("accounts.credits", (2 * amount, amount))])
    assert at_once(adds(amount), adds(amount)) == SAME
    assert at_once(adds(amount), adds(2 * amount)) == SAME


def test_a_lost_update_is_told_by_the_totals():
    def sentence(got):
        def beside(s):
            s.put(ACCOUNTS, "other", plan="pro")

        usual = control(together(adds(30), beside), arrivals=(0, 1, 2))
        return words(judge_totals(play(together(got, beside), (0, 1, 2)), usual), "the turn")

    assert sentence(at(1, adds(30))) == "`accounts.credits` went up by 30, where the turn adds 90."
    assert at_once(adds(30), nothing)[1] == [("accounts", (1, 0)), ("accounts.credits", (90, 0))]


def test_a_lost_extension_of_a_written_time_is_less():
    def extends(s):
        s.has(ACCOUNTS, id="known", until=iso(NOW))
        s.put(ACCOUNTS, until=iso(NOW + DAY * (len(s.changes) + 1)))

    assert at_once(extends, at(0, extends)) == (LESS, [("accounts.until", (3 * DAY, DAY))])


def test_any_event_may_be_the_last_to_set_a_value():
    assert at_once(sets(seats=lambda s: (1, 2, 9)[s.step]), sets(seats=1)) == SAME
    assert at_once(sets(plan=lambda s: s.status), sets(plan="active")) == SAME
    assert at_once(sets(seats=9), sets(seats=1)) == SAME


def test_a_burst_adds_up_if_each_event_has_its_rows():
    usual = control(together(order, order, notice))
    burst = play(together(order, order, notice), (0, 1, 2))
    assert [adds_up_to(burst, usual, times) for times in (2, 3, 4)] == [True, True, False]
    assert not adds_up_to(play(together(order, notice), (0, 1, 2)), usual, 3)
    assert not adds_up_to(play(nothing), Control([play(order)], MODEL), 1)


def test_which_outcomes_fall_short():
    assert {each for each in Outcome if each.falls_short} == {NOTHING, LESS}
