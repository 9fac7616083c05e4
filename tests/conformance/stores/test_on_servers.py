"""The same receivers on real PostgreSQL, MariaDB and Redis servers, and in Node and PHP."""

import contextlib

import pytest

from hookdrill.conformance._process import FakeClock
from real_receivers.catalogue import HERE, node_command, php_command
from support import servers
from support.clinic import drill, not_passing, sqlite_in
from support.clinic_faults import CAUGHT, assert_caught
from support.node import installed

pytestmark = pytest.mark.servers
INVOICES = ("invoice.issued", "invoice.paid", "invoice.stornoed")
DEEP = [
    "effects/takes-effect",
    "retries/passing-failure",
    "duplicates/acts-once",
    "duplicates/simultaneous",
    "duplicates/retry-after-failure",
    "process/killed-between-writes",
]


@pytest.fixture(scope="module")
def new_database():
    """Each server is started when it is first asked for."""
    assert FakeClock.find(), "these tests need libfaketime"
    running = {}
    with contextlib.ExitStack() as stack:

        def new(kind):
            if kind not in running:
                running[kind] = stack.enter_context(getattr(servers, kind)())
            return running[kind].new_database()

        yield new


@pytest.mark.parametrize("kind", ["postgresql", "mariadb"])
def test_one_transaction_passes_every_check(new_database, kind):
    results = drill("one-transaction", new_database(kind), strict=True, events=INVOICES)
    assert not_passing(results) == {}


@pytest.mark.parametrize("kind", ["postgresql", "mariadb"])
@pytest.mark.parametrize("style", ["upsert-only", "request-log", "inbox", "lease"])
def test_other_sound_receivers_are_judged_and_pass(new_database, style, kind):
    results = drill(style, new_database(kind), only=DEEP, strict=True, events=("invoice.paid",))
    assert not_passing(results) == {}


def test_late_work_that_bears_no_value_is_judged_one_delivery_at_a_time(new_database):
    database = new_database("postgresql")
    results = drill("inbox-counter", database, only=DEEP, strict=True, events=("invoice.paid",))
    assert not_passing(results) == {}


@pytest.mark.parametrize("kind", ["postgresql", "mariadb"])
@pytest.mark.parametrize(
    "style",
    [
        *("no-dedup-counter", "no-dedup-upsert-notice", "check-then-insert", "id-before-work"),
        *("swallowed-error", "half-done", "last-write-wins", "answer-first"),
    ],
)
def test_faults_are_caught(new_database, style, kind):
    check = CAUGHT[style].check
    events = INVOICES if check.startswith("order") else ("invoice.paid",)
    assert_caught(style, drill(style, new_database(kind), only=[check], events=events, settle=0.3))


@pytest.mark.parametrize("kind", ["postgresql", "mariadb"])
def test_a_stuck_claim_only_warns_where_the_servers_clock_might_free_it(new_database, kind):
    options = {"only": ["process/killed-between-writes"], "events": INVOICES[:1], "settle": 0.3}
    (result,) = drill("claim-freed-on-exception", new_database(kind), **options).values()
    assert (result.verdict, "a clock that was not moved" in result.message) == ("warn", True)


def test_ids_in_redis_in_front_of_a_constraint(new_database):
    only = [*DEEP, "duplicates/after-last-retry"]
    stores = {"database": new_database("postgresql"), "redis": new_database("redis")}
    results = drill("redis-cache", **stores, only=only, strict=True, events=("invoice.paid",))
    assert not_passing(results) == {}
    assert "which outlasts the retries" in results["duplicates/after-last-retry"].message


def test_redis_alone_shows_all_but_failed_writes(new_database):
    results = drill("redis-only", redis=new_database("redis"), strict=True, events=INVOICES)
    assert not_passing(results).keys() == {
        *("retries/passing-failure", "retries/failure-in-flight", "histories/failure"),
        *("duplicates/retry-after-failure", "process/killed-between-writes"),
    }
    assert {result.verdict for result in results.values()} == {"pass", "unverified"}


def test_a_short_expiry_in_redis_needs_no_clock(new_database):
    style = "redis-short-expiry"
    assert_caught(style, drill(style, redis=new_database("redis"), only=[CAUGHT[style].check]))


@pytest.mark.parametrize(
    ("command", "kind"), [(node_command, "postgresql"), (php_command, "mariadb"), (php_command, "")]
)
def test_other_languages(new_database, tmp_path, command, kind):
    if command is node_command:
        installed(HERE / "node" / "package.json")
    database = new_database(kind) if kind else sqlite_in(tmp_path)
    sound = drill("one-transaction", database, command=command, strict=True, events=INVOICES)
    assert not_passing(sound) == {}
    options = {"only": [CAUGHT["id-before-work"].check], "events": INVOICES[:1], "settle": 0.3}
    faulty = drill("id-before-work", database, command=command, **options)
    assert_caught("id-before-work", faulty)
