"""How long a store that drops rows by itself remembers an event."""

import pytest

from hookdrill.conformance._judges import Role, adds_up, expiring_claim, expiry_of
from hookdrill.conformance._judges.expiry import Expiry

from .building import (
    ACCOUNTS,
    MAIL,
    NOTICES,
    ORDERS,
    SEEN,
    adds,
    control,
    keeps_the_status,
    model,
    notes_the_id,
    order,
    play,
    sets,
    table,
    together,
)

CACHE, LOCKS = table("seen:*", "name"), table("lock:*", "name")
NO_WORK = {CACHE: Role.SEEN_IDS, LOCKS: Role.SEEN_IDS, SEEN: Role.SEEN_IDS}


def key(where, seconds, name=lambda s: s.event.id):
    return lambda s: s.put(where, name=name(s), expires_in=seconds)


def expiry(*handlers, roles=NO_WORK):
    return expiry_of(control(together(*handlers), model(roles)))


def test_the_longest_lived_key_that_names_the_event_counts():
    assert expiry(key(LOCKS, 30), key(CACHE, 3600), order) == Expiry(
        CACHE, 3600, names_event=True, lasting_record=None, lasting_mention=False, repeatable=True
    )
    assert not expiry(key(CACHE, 3600), keeps_the_status).repeatable


def test_a_key_lives_as_long_as_its_last_write_says():
    def done(s):
        s.put(CACHE, state="done", expires_in=3600)

    assert expiry(key(CACHE, 30), done).seconds == 3600


def test_an_id_that_stays_is_a_record_only_under_a_unique_key():
    kept = expiry(key(CACHE, 60), notes_the_id)
    mentioned = expiry(key(CACHE, 60), lambda s: s.add(NOTICES, event=s.event.id))
    assert (kept.lasting_record, kept.lasting_mention) == (SEEN, True)
    assert (mentioned.lasting_record, mentioned.lasting_mention) == (None, True)


def test_a_key_without_the_id_counts_only_if_none_has_it_and_it_holds_no_data():
    opaque = key(CACHE, 60, lambda s: f"k{s.number}")
    assert expiry(opaque) == Expiry(CACHE, 60, False, None, False, False)
    assert expiry(opaque, key(LOCKS, 30)).table == LOCKS
    assert expiry(key(CACHE, 60, lambda s: s.subject)) is None


def test_what_is_gone_was_there_before_or_is_a_log_is_no_memory_of_the_event():
    assert expiry(notes_the_id) is None
    assert expiry(key(CACHE, 60), lambda s: s.delete(CACHE)) is None
    assert expiry(lambda s: s.has(CACHE, name="old"), key(CACHE, 60)) is None
    assert expiry(key(CACHE, 60), roles={CACHE: Role.LOG}) is None
    assert expiry(key(MAIL, 60)) is None


def test_a_claim_is_a_key_of_the_events_that_is_still_there_and_will_expire():
    claim = expiring_claim(play(together(order, key(CACHE, 9, lambda s: "rate"), key(LOCKS, 30))))
    assert (claim.table, claim.expires_in) == (LOCKS, 30)
    assert expiring_claim(play(together(key(LOCKS, 30), lambda s: s.delete(LOCKS)))) is None


@pytest.mark.parametrize(
    ("handler", "harmful"),
    [
        (order, True),
        (adds(30), True),
        (lambda s: s.add(ACCOUNTS, id=s.subject, member="x"), True),
        (lambda s: s.add(ACCOUNTS, id="x", of=s.subject), True),
        (lambda s: s.add(ACCOUNTS, id=s.subject, seats=3), False),
        (sets(plan="pro"), False),
        (together(keeps_the_status, lambda s: s.add(ORDERS, total=1)), True),
    ],
)
def test_work_adds_up_unless_it_only_sets_the_cells_of_the_objects_row(handler, harmful):
    assert adds_up(control(handler)) is harmful
