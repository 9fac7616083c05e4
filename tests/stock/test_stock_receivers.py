"""Receivers on other people's frameworks, judged with no probe.

Each expected finding was checked against the source of the version that is pinned.
"""

import shlex
import sys
from pathlib import Path

import pytest

from support.node import installed
from support.processes import ROOT
from support.stock import check, roots, unverified

pytestmark = pytest.mark.servers
HERE = Path(__file__).parent
STUBS = f"--stubs={HERE / 'stubs.toml'}"

# None of these frameworks looks for duplicates, and their quick starts do not either.
DOUBLES = {"duplicates/acts-once": ("fail", "was called twice", "not recorded")}
# Bolt answers before it runs a listener.
ANSWERS_FIRST = {"process/killed-after-answer": ("fail", "never took effect", "goes out first")}
# A call to a stub shows work, but no state and no transaction.
WITHOUT_A_DATABASE = {"needs --db", "needs --db, or --state", "needs --db-faults"}
NO_STORY = "the receiver acts on no later step of this provider's stories"


def python(name):
    return shlex.join([sys.executable, str(HERE / name)])


def node(name):
    installed(HERE / "package.json")
    return shlex.join(["node", str(HERE / name)])


def assert_found(report, expected):
    assert roots(report) == {id: verdict for id, (verdict, _, _) in expected.items()}
    for id, (_, says, cause) in expected.items():
        assert says in report[id]["message"]
        assert cause in report[id]["cause"]


def test_bolt_for_python(tmp_path):
    report = check(tmp_path, "/slack/events", "slack", python("bolt_app.py"), STUBS, "--settle=1")
    assert_found(
        report,
        DOUBLES
        | ANSWERS_FIRST
        | {
            "process/logged-errors": ("warn", "no event.user", "after the answer"),
            "signature/garbage-body": ("warn", "not JSON", "before it is verified"),
            "timestamp/not-a-number": ("warn", "a forgery with a timestamp of 400", "escapes"),
            "status/unknown-type": ("warn", "Answered 404", "no default"),
        },
    )
    assert report["retries/passing-failure"]["follows"] == "process/killed-after-answer"
    assert not report["timestamp/not-a-number"]["needs_secret"]
    assert unverified(report) == {*WITHOUT_A_DATABASE, NO_STORY}


def test_bolt_for_javascript(tmp_path):
    # Its client repeats a failed call after a second or so, which the wait must outlast.
    report = check(tmp_path, "/slack/events", "slack", node("bolt_app.cjs"), STUBS, "--settle=4")
    assert_found(
        report,
        DOUBLES
        | ANSWERS_FIRST
        | {
            "timestamp/future": ("warn", "24 hours ahead", "only the past"),
            "status/unreadable-body": ("warn", "down after a signed body that is null", "uncaught"),
        },
    )
    assert report["retries/passing-failure"]["verdict"] == "pass"
    assert unverified(report) == {*WITHOUT_A_DATABASE, NO_STORY}


def test_probot(tmp_path):
    report = check(tmp_path, "/api/github/webhooks", "github", node("probot_app.cjs"), STUBS)
    assert_found(
        report,
        DOUBLES
        | {
            "process/no-secret": ("fail", "the key 'development'", "a default one"),
            "status/unreadable-body": ("warn", "that is null", "not caught"),
        },
    )
    assert unverified(report) == {*WITHOUT_A_DATABASE, NO_STORY}


def test_githubkit(tmp_path):
    database = "--db=sqlite:///app.db", "--db-faults"
    report = check(tmp_path, "/webhook", "github", python("githubkit_app.py"), *database)
    assert_found(
        report,
        {
            "order/late-event": ("fail", "(issues opened, issues closed)", "overwrites"),
            "process/no-secret": ("fail", "the empty key", "an empty"),
            "signature/malformed-header": ("warn", "non-ASCII", "escapes"),
            "delivery/form-body": ("warn", "as a form", "as JSON only"),
        },
    )
    assert report["status/unreadable-body"]["follows"] == "delivery/form-body"
    assert report["histories/restart"]["follows"] == "order/late-event"
    assert report["duplicates/acts-once"]["verdict"] == "pass"
    assert unverified(report) == set()


def test_shopifys_express_package(tmp_path):
    report = check(tmp_path, "/api/webhooks", "shopify", node("shopify_app.cjs"), STUBS)
    assert_found(
        report,
        DOUBLES
        | {
            "status/unknown-type": ("warn", "Answered 404", "no default"),
            "status/unreadable-body": ("warn", "cut off", "not caught"),
        },
    )
    assert "no handler for orders/paid" in report["payload/every-type"]["remark"]
    assert unverified(report) == {*WITHOUT_A_DATABASE, NO_STORY}


def test_the_example_on_flexpas_sdk(tmp_path):
    example = ROOT / "examples" / "flexpa-sdk"
    installed(example / "package.json")
    start = shlex.join(["node", str(example / "receiver.cjs")])
    report = check(tmp_path, "/hooks/flexpa", "flexpa", start, f"--stubs={example / 'stubs.toml'}")
    assert roots(report) == {}
    assert "GET /fhir/ExplanationOfBenefit" in report["retries/passing-failure"]["message"]
    assert unverified(report) == WITHOUT_A_DATABASE
