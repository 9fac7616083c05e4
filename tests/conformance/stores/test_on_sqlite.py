"""Receivers that know nothing of hookdrill, judged by their SQLite file alone."""

import pytest

from hookdrill.conformance._histories import read_history
from real_receivers.catalogue import FAULTY, WITH_REDIS
from support.clinic import drill, needs_faketime, not_passing, sqlite_in
from support.clinic_faults import CAUGHT, assert_caught

DEEP = [
    "effects/takes-effect",
    "retries/passing-failure",
    "duplicates/acts-once",
    "duplicates/simultaneous",
    "signature/refused-without-effect",
]
FEW_TYPES = ("invoice.issued", "invoice.paid", "invoice.stornoed")


def test_a_prompt_receiver_passes_every_check(tmp_path):
    results = drill("one-transaction", sqlite_in(tmp_path), strict=True, events=FEW_TYPES)
    assert not_passing(results) == {}
    does = "adds to `invoices` and `notices`; it changes `counters`"
    assert does in results["effects/takes-effect"].message
    for table in ("invoices", "counters", "notices", "processed_events"):
        assert f"`{table}`" in results["retries/passing-failure"].message


@pytest.mark.parametrize(
    "style",
    [
        *("upsert-only", "counter-only", "request-log", "inbox", "background-jobs"),
        pytest.param("lease", marks=needs_faketime),
    ],
)
def test_sound_receivers_are_judged_and_pass(tmp_path, style):
    results = drill(style, sqlite_in(tmp_path), only=DEEP, strict=True, events=("invoice.paid",))
    assert not_passing(results) == {}


@pytest.mark.parametrize(
    "style",
    [
        pytest.param(style, marks=[needs_faketime] * CAUGHT[style].needs_clock)
        for style in FAULTY
        if style not in WITH_REDIS
    ],
)
def test_each_fault_is_caught_for_its_cause(tmp_path, style):
    check = CAUGHT[style].check
    events = {
        "order/late-event": FEW_TYPES,
        "histories/restart": FEW_TYPES,
        "process/logged-errors": ("lab_order.validated",),
    }
    chosen = events.get(check, ("invoice.paid",))
    assert_caught(style, drill(style, sqlite_in(tmp_path), only=[check], events=chosen, settle=0.3))


def test_a_failure_after_an_early_answer_follows_from_that(tmp_path):
    only = ["retries/passing-failure", "process/killed-after-answer"]
    options = {"only": only, "events": ("invoice.paid",), "settle": 0.3}
    assert drill("answer-first-once", sqlite_in(tmp_path), **options)[only[0]].follows == only[1]


def test_a_restart_is_not_blamed_for_an_order_that_fails_anyway(tmp_path):
    options = {"only": ["histories/restart"], "events": FEW_TYPES, "settle": 0.1}
    (result,) = drill("last-write-wins", sqlite_in(tmp_path), **options).values()
    assert result.verdict == "fail"
    assert "overwrites" in result.cause


def test_a_step_that_is_lost_after_its_own_failure_is_not_blamed_on_the_order(tmp_path):
    history = read_history("invoice: !1 1", {"invoice": 3})
    options = {"only": ["histories/replay"], "replay": (history,), "settle": 0.1}
    (result,) = drill("id-before-work", sqlite_in(tmp_path), **options).values()
    assert (result.verdict, result.cause) == (
        "fail",
        "the id is marked as seen before the work succeeds.",
    )


def test_what_may_be_a_log_is_unverified_until_the_option_settles_it(tmp_path):
    only = ["duplicates/acts-once"]
    (unsure,) = drill("delivery-log", sqlite_in(tmp_path), only=only).values()
    assert unsure.verdict == "unverified"
    assert "--receiver-db-ignore deliveries" in unsure.message
    settled = drill("delivery-log", sqlite_in(tmp_path), only=only, db_ignore=("deliveries",))
    assert not_passing(settled) == {}


def test_a_log_alone_earns_no_pass_and_no_finding(tmp_path):
    only = ["effects/takes-effect", "retries/passing-failure", "duplicates/acts-once"]
    results = drill("event-log-only", sqlite_in(tmp_path), only=only, settle=0.1)
    assert [result.verdict for result in results.values()] == ["unverified"] * 3
    for result in results.values():
        assert "only `app_eventlog`, which notes their arrival" in result.message


def test_ignoring_a_column_sets_only_that_aside(tmp_path):
    only, ignored = ["duplicates/acts-once"], ("patient_visits.visits",)
    results = drill("visits-doubled", sqlite_in(tmp_path), only=only, db_ignore=ignored)
    assert not_passing(results) == {}


def test_the_receivers_output_stands_beside_the_finding(tmp_path):
    only = ["retries/passing-failure"]
    (result,) = drill("swallowed-error", sqlite_in(tmp_path), only=only, settle=0.1).values()
    assert result.output == ["sqlite3.OperationalError: integer overflow"]
