"""What a value is: a number, a time, or the same as another record's."""

from dataclasses import replace
from decimal import Decimal
from email.utils import formatdate

import pytest

from hookdrill.conformance._judges.values import (
    Likeness,
    is_events_time,
    is_now,
    number_in,
    rise,
    same,
    time_in,
)

from .building import DAY, NOW, event, iso, nothing, play

YEAR, HOUR = 365 * DAY, 3600
FORMS = {
    "seconds": int,
    "digits": lambda at: str(int(at)),
    "digits with a fraction": lambda at: f"{at:.3f}",
    "milliseconds": lambda at: int(at * 1e3),
    "microseconds": lambda at: int(at * 1e6),
    "nanoseconds": lambda at: int(at) * 10**9,
    "decimal": Decimal,
    "julian": lambda at: at / DAY + 2440587.5,
    "iso": iso,
    "iso without a zone": lambda at: iso(at)[:19].replace("T", " "),
    "rfc 1123": lambda at: formatdate(at, usegmt=True),
}
each_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
# They started 1000 s apart, and each wrote within 5 s.
ONE, OTHER, CLOCKS = play(nothing, number=1), play(nothing, number=2), (NOW + 1005, NOW + 2005)


def alike(mine, theirs, one=ONE, other=OTHER):
    return Likeness(one, other).alike(mine, theirs, CLOCKS)


def carrying(mine, theirs):
    """Two records whose events have these values in one field."""
    values = enumerate((mine, theirs), 1)
    return [play(nothing, number=n, events={0: event(n, field=value)}) for n, value in values]


def test_only_finite_numbers_are_numbers():
    assert [number_in(each) for each in (3, 2.5, Decimal("1.5"), 0)] == [3, 2.5, 1.5, 0]
    assert {number_in(each) for each in (True, "3", None, float("inf"), Decimal("NaN"))} == {None}


def test_sums_are_the_same_but_for_rounding():
    assert same(0.1 + 0.2 - 0.3, 0)
    assert same(1e12 + 0.001, 1e12)
    assert not same(100.01, 100)


@each_form
def test_a_time_is_read_in_any_form(form):
    assert time_in(form(NOW + DAY), NOW) == pytest.approx((NOW + DAY, 1.5), abs=0.001)


def test_a_time_is_as_exact_as_it_is_written():
    assert time_in("2027-01-15T08:00", NOW) == (NOW, 61.5)
    assert time_in("2027-01-15t08:00:00z", NOW) == (NOW, 1.5)
    assert time_in("2027-01-15", NOW) == (NOW - 8 * HOUR, DAY + 1.5)
    assert time_in("2027-01-15T10:00:00+02:00", NOW) == (NOW, 1.5)


@pytest.mark.parametrize(
    "value",
    [None, True, 0, 4200, "", "soon", "2027-13-45", "Abc, 15 Xyz 2027 08:00:00 GMT", 2461420],
)
def test_what_is_no_time(value):
    assert time_in(value, NOW) is None


def test_a_number_far_from_the_clock_is_no_time():
    assert time_in(NOW - 19 * YEAR, NOW)
    assert not time_in(NOW + 20 * YEAR, NOW)


@each_form
def test_now_is_between_the_start_and_the_reading(form):
    found = {s: is_now(form(ONE.started + s), ONE, CLOCKS[0]) for s in (-2, -1, 3, 6, 7, DAY)}
    assert found == {-2: False, -1: True, 3: True, 6: True, 7: False, DAY: False}


def test_only_a_written_time_may_be_a_local_one():
    def is_local(form, hours):
        return is_now(FORMS[form](CLOCKS[0] + hours * HOUR), ONE, CLOCKS[0])

    assert all(is_local("iso without a zone", hours) for hours in (-8, 5.75, 14))
    assert not any(is_local("iso without a zone", hours) for hours in (-15, 0.1, 14.25))
    assert not is_local("seconds", 2)
    assert not is_now("soon", ONE, CLOCKS[0])


def test_an_events_own_time_is_known():
    at = ONE.events[0].at
    assert [is_events_time(each, ONE) for each in (at, iso(at + 1.5))] == [True, True]
    assert [is_events_time(each, ONE) for each in (at - 2, "soon")] == [False, False]


@pytest.mark.parametrize(
    ("before", "after", "amount"),
    [
        (5, 35, 30),
        (None, 30, 30),
        (5, 0, -5),
        ("many", 30, None),
        (iso(NOW), iso(NOW + DAY), DAY),
        (str(NOW), str(NOW + DAY), DAY),
        (None, iso(NOW), None),
        (iso(NOW), None, None),
    ],
)
def test_by_how_much_a_cell_rose(before, after, amount):
    assert rise(before, after, NOW) == amount


@pytest.mark.parametrize(
    ("mine", "theirs"),
    [
        (None, None),
        (3, 3.0),
        (0.1 + 0.2, 0.3),
        (2.9999999999999996, 3),
        ("obj_O1ject", "obj_O2ject"),
        ("Paid: obj_O1ject, by evt_E1step0 (€)", "Paid: obj_O2ject, by evt_E2step0 (€)"),
    ],
)
def test_values_that_are_alike(mine, theirs):
    assert alike(mine, theirs)


@pytest.mark.parametrize(
    ("mine", "theirs"),
    [
        (None, "NULL"),
        ("NULL", None),
        (1, 2),
        (1.5, 1.51),
        (5_000_000.25, 5_000_000.251),
        (10**13, 10**13 + 1),
        (-30, 30),
        (0.5, -0.5),
        (1, "one"),
        ("active", "canceled"),
        ("paid", "paid twice"),
        ("obj_O1ject", "obj_O9ject"),
        ("obj_O1ject", "evt_E2step0"),
        ("evt_E1step0", "evt_E9step0"),
        (iso(NOW), "never"),
        ("активна", "отменена"),
        ("有効", "解約"),
        ("obj_O1ject ✓", "obj_O2ject ✗"),
    ],
)
def test_values_that_differ(mine, theirs):
    assert not alike(mine, theirs)


@pytest.mark.parametrize(
    "values", [(1_838_371_846, 1_799_000_111), (-5, -7), ("José", "Anna"), ("Иван", "Пётр")]
)
def test_a_value_that_was_sent_is_that_value(values):
    assert alike(*values, *carrying(*values))
    assert not alike(*values)
    assert not alike(*values[::-1], *carrying(*values))


def test_the_values_of_every_step_were_sent_however_many_words_they_have():
    one, other = (
        play(nothing, (0, 1), n, events={0: event(n, name=name), 1: event(n, 1)})
        for n, name in ((1, "Ann Lee"), (2, "Bo"))
    )
    assert alike("Ann", "Bo", one, other)


def test_the_ids_of_an_event_count_though_its_body_lacks_them():
    one, other = (
        replace(each, events={0: replace(each.events[0], body=b"")}, labels=frozenset())
        for each in (ONE, OTHER)
    )
    assert alike("obj_O1ject evt_E1step0", "obj_O2ject evt_E2step0", one, other)


def test_any_two_names_of_a_delivery_are_alike():
    one, other = replace(ONE, labels=frozenset({"abc123"})), replace(OTHER, labels={"def456"})
    assert alike("abc123", "def456", one, other)


@each_form
def test_a_time_that_moves_with_the_clock_is_alike_and_a_further_period_is_not(form):
    def after(seconds):
        return alike(form(NOW + 30 * DAY), form(NOW + 30 * DAY + seconds))

    assert all(map(after, (994, 1000, 1006)))
    assert not any(map(after, (993, 1007, -1000, 1000 + 30 * DAY)))


def test_a_time_that_moves_with_the_event_is_alike():
    backdated = replace(OTHER, events={0: replace(OTHER.events[0], at=ONE.events[0].at - 500)})
    assert alike(NOW + DAY, NOW + DAY - 500, ONE, backdated)
    assert not alike(NOW + DAY, NOW + DAY - 500)
