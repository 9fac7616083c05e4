"""`--require`: a check that must be judged fails the run if it is unverified."""

from xml.etree import ElementTree

import pytest

from support.wallet_runs import Wallet

VALID, EFFECT, ONCE = "delivery/valid-event", "effects/takes-effect", "duplicates/acts-once"
CHECKS = [VALID, EFFECT, ONCE]
NOT_JUDGED = "Not judged: 2 of 3 checks (1 of effects, 1 of duplicates)."


@pytest.fixture(scope="module")
def wallet(tmp_path_factory):
    """Nothing watches its database, so no effect can be judged."""
    wallet = Wallet(tmp_path_factory.mktemp("wallet"))
    with wallet.running("sound"):
        yield wallet


def required(done):
    return {id for id, each in done.checks.items() if each.required}


def test_without_it_the_run_passes_and_its_last_lines_say_what_was_not_judged(wallet):
    done = wallet.check("sound", CHECKS)
    assert (done.status, required(done), done.report["model"]) == (0, set(), [])
    advice = "To make that fail the run, give --require effects,duplicates."
    assert f"{NOT_JUDGED} {advice} report: " in done.text


def test_an_unverified_topic_fails_the_run_and_every_report_says_so(wallet):
    reports = "--report=report.html", "--junitxml=junit.xml"
    done = wallet.check("sound", CHECKS, f"--require=effects,{VALID}", *reports)
    assert (done.status, required(done)) == (1, {VALID, EFFECT})
    assert f"{NOT_JUDGED} The run fails, since it requires {EFFECT}. report: " in done.text
    assert done.report["summary"] == {"pass": 1, "fail": 0, "warn": 0, "unverified": 2}
    page = (wallet.folder / "report.html").read_text()
    assert 'class="verdict fail">Required checks that were not judged: 1.' in page
    cases = ElementTree.parse(wallet.folder / "junit.xml").iter("testcase")
    ends = {c.get("name"): [e for e in c if e.tag != "properties"] for c in cases}
    assert {id: [e.tag for e in each] for id, each in ends.items()} == {
        VALID: [],
        EFFECT: ["failure"],
        ONCE: ["skipped"],
    }
    assert "required, but unverified: needs --db" in ends[EFFECT][0].get("message")


@pytest.mark.parametrize("source", ["flag", "ini", "variable"])
def test_pytest_takes_it_from_each_source(wallet, source):
    ini = f"receiver_require = {ONCE}\n" * (source == "ini")
    (wallet.folder / "pytest.ini").write_text(f"[pytest]\n{ini}")
    options = [f"--require={ONCE}"] * (source == "flag")
    env = {"HOOKDRILL_RECEIVER_REQUIRE": ONCE * (source == "variable")}
    done = wallet.check("sound", CHECKS, *options, front="pytest", env=env)
    assert (done.status, required(done)) == (1, {ONCE}), done.text
    assert f"The run fails, since it requires {ONCE}." in done.text


def test_a_known_failure_is_excused_and_a_check_that_is_left_out_is_not_missed(wallet):
    options = "--require=effects,duplicates", f"--known-failures={EFFECT}"
    done = wallet.check("sound", [VALID, EFFECT], *options)
    assert (done.status, done.verdicts) == (0, {VALID: "pass", EFFECT: "unverified"})
    assert "Not judged: 1 of 2 checks" in done.text
    assert "give --require" not in done.text


def test_an_unknown_name_is_refused(wallet):
    done = wallet.check("sound", CHECKS, "--require=efects")
    said = "--require: 'efects' is no topic or check of Stripe. Did you mean 'effects'?"
    assert (done.status, said in done.text) == (2, True), done.text
