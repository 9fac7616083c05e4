"""What differs by chance between like events is no difference."""

import json
import time

from hookdrill.conformance._footprints.cells import without_times
from hookdrill.conformance._footprints.marks import Marks
from hookdrill.conformance._wire import Request
from hookdrill.schemas import Event


def mention(marks, id, user, status="PENDING"):
    body = json.dumps({"text": f"hello <@{user}>", "status": status}).encode()
    event = Event(id=id, type="mention", at=0, body=body)
    marks.add(Request(event, {}, body))


def test_an_id_without_a_digit_is_a_mark_where_ids_have_stood():
    marks = Marks()
    mention(marks, "first", "UTEST4KNKT3")
    mention(marks, "second", "UTESTWPZKMC")
    assert marks.blanked("UTEST4KNKT3 UTESTWPZKMC PENDING") == "… … PENDING"
    assert marks.owners(["Hello, UTESTWPZKMC"]) == ["second"]


def test_a_status_stays_a_word_after_an_odd_value_has_stood_in_its_place():
    marks = Marks()
    for id, status in enumerate(["IN_PROGRESS", "A1B2C3D4", "IN_PROGRESS"]):
        mention(marks, f"event-{id}", "U", status)
    assert marks.blanked("IN_PROGRESS A1B2C3D4") == "IN_PROGRESS …"


def test_unix_times_within_a_stored_object_are_set_aside():
    def stored(at, amount):
        return without_times(json.dumps({"paid_at": at, "ms": at * 1000, "amount": amount}))

    now = int(time.time())
    assert stored(now, 5_000_000_000) == stored(now - 60, 5_000_000_000)
    assert stored(now, 5_000_000_000) != stored(now, 5_000_000_001)
