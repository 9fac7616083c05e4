"""The suite says of each app what test_by_hand.py shows, and leaves its rows as they were.

Which findings are true is model-labelled, from the source of the pinned versions.
"""

import re
import shlex

import pytest

from apps.by_hand import dump
from apps.catalogue import APPS
from support.stock import check, roots

pytestmark = pytest.mark.apps

DEEP = (
    "effects/takes-effect",
    "effects/same-object",
    "retries/passing-failure",
    "retries/failure-in-flight",
    "duplicates/acts-once",
    "duplicates/much-later",
    "duplicates/simultaneous",
    "duplicates/retry-after-failure",
    "order/late-event",
    "histories/any-order",
    "histories/same-second",
    "histories/at-once",
    "histories/failure",
    "histories/restart",
    "process/restart",
    "process/killed-after-answer",
    "process/killed-between-writes",
    "process/two-instances",
    "process/no-secret",
)
# Stripe's libraries look only at how old a timestamp is, and the one for Node lets NaN through.
STRIPE_FOR_PYTHON = {"timestamp/future": "warn"}
STRIPE_FOR_NODE = STRIPE_FOR_PYTHON | {"timestamp/not-a-number": "warn"}
SYNC_ENGINE = STRIPE_FOR_NODE | {
    "histories/same-second": "fail",
    "payload/numbers": "warn",
    "status/unknown-type": "warn",
}
LAST_TO_ARRIVE_WINS = ("histories/any-order", "histories/failure", "histories/restart")


@pytest.fixture
def assert_judged(server, tmp_path):
    """Every deep check passes, unless it is a root, fails because of one, or is `undecided`."""

    def assert_judged(name, expected_roots, *, following=(), undecided=()):
        app = APPS[name]
        database = app.new_database(server)
        before = dump(database)
        options = f"--scratch-db={database}", *app.options()
        start, env = shlex.join(app.command()), app.environment(database)
        report = check(tmp_path, app.path, "stripe", start, *options, env=env)
        verdicts = dict.fromkeys(DEEP, "pass") | dict.fromkeys(following, "fail") | expected_roots
        judged = [id for id in DEEP if id not in undecided]
        assert roots(report) == expected_roots
        assert {id: report[id]["verdict"] for id in judged} == {id: verdicts[id] for id in judged}
        assert dump(database) == before
        return report

    return assert_judged


def assert_revives(finding):
    assert re.search(r"status=canceled.*it ends as .*status=(active|past_due)", finding["message"])
    assert "overwrites" in finding["cause"]


def test_stripe_sync_engine(assert_judged):
    assert_judged("stripe-sync-engine", SYNC_ENGINE)


def test_stripe_sync_engine_refetching(assert_judged):
    assert_judged("stripe-sync-engine-refetching", SYNC_ENGINE)


def test_better_auth(assert_judged):
    found = {
        "retries/passing-failure": "fail",
        "duplicates/simultaneous": "fail",
        "order/late-event": "fail",
        "histories/any-order": "fail",
        "process/logged-errors": "warn",
    }
    races = "retries/failure-in-flight", "histories/at-once", "process/two-instances"
    report = assert_judged(
        "better-auth",
        STRIPE_FOR_NODE | found,
        following=("duplicates/retry-after-failure", *LAST_TO_ARRIVE_WINS),
        # A late duplicate adds a row only if an early update has taken the first one over.
        undecided=(*races, "duplicates/much-later"),
    )
    assert "not known yet" in report["order/late-event"]["cause"]
    assert_revives(report["histories/any-order"])


def test_drf_stripe_subscription(assert_judged):
    found = {
        "order/late-event": "fail",
        "process/no-secret": "fail",
        "payload/every-type": "fail",
        "payload/enum-values": "warn",
        "signature/wrong-secret": "warn",
    }
    report = assert_judged(
        "drf-stripe-subscription",
        STRIPE_FOR_PYTHON | found,
        following=LAST_TO_ARRIVE_WINS,
        undecided=("histories/at-once",),
    )
    assert_revives(report["order/late-event"])
