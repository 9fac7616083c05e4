"""A finding's cause comes from what the receiver answered and logged."""

import pytest

from support.wallet import FAILED, PAID
from support.wallet_runs import Wallet

EVERY, UNKNOWN = "payload/every-type", "status/unknown-type"
BOTH_TYPES = f"--events={PAID},{FAILED}"


@pytest.fixture
def wallet(tmp_path):
    return Wallet(tmp_path)


def roots(done):
    return [each for each in done.checks.values() if each.rank and not each.follows]


def test_a_419_is_not_blamed_on_the_secret(wallet):
    (finding,) = roots(wallet.check("csrf", ["delivery/valid-event"]))
    assert "CSRF" in finding.cause
    assert "secret" not in finding.cause + finding.fix


def test_a_hang_is_not_told_to_catch_errors(wallet):
    (finding,) = roots(wallet.check("hangs", [EVERY], BOTH_TYPES, "--rule=delivery.timeout=1"))
    assert "a call never returns" in finding.cause
    assert "catch" not in finding.fix


def test_one_exception_is_one_finding_that_leads_with_it(wallet):
    done = wallet.check("one-bug", [EVERY, UNKNOWN], BOTH_TYPES)
    (finding,) = roots(done)
    assert finding.message.startswith('Logged "LookupError: no handler is registered"')
    assert done.checks[UNKNOWN].follows == finding.id


def test_two_exceptions_are_two_findings(wallet):
    done = wallet.check("two-bugs", [EVERY, UNKNOWN], BOTH_TYPES)
    assert {each.id: each.message.split('"')[1] for each in roots(done)} == {
        EVERY: "LookupError: no dunning plan",
        UNKNOWN: "NotImplementedError: no handler is registered",
    }


def test_one_crash_is_one_finding(wallet):
    done = wallet.check("crashes", ["signature/every-type", EVERY, UNKNOWN], BOTH_TYPES)
    (finding,) = roots(done)
    assert "LookupError: no handler is registered" in finding.message.splitlines()[0]
    assert "went down" in finding.message
    assert done.verdicts[EVERY] == done.verdicts[UNKNOWN] == "fail"


def test_a_must_that_does_not_show_again_alone_is_unverified(wallet):
    done = wallet.check("slips-once", ["signature/missing-header"])
    (result,) = done.checks.values()
    assert (done.status, result.verdict) == (0, "unverified"), done.text
    assert result.message.startswith("this was seen once, and not again when it was tried alone")
    assert "Answered 200" in result.message
