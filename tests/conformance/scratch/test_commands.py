"""`--scratch-db` in whole commands, on SQLite."""

import itertools
import signal
import sqlite3
from contextlib import closing, nullcontext

import pytest

from support.processes import free_port, run
from support.wallet import CUSTOMER
from support.wallet_runs import PYTEST

EFFECT, ONCE, RETRIED = "effects/takes-effect", "duplicates/acts-once", "retries/passing-failure"
REWOUND = "Each experiment started from the same rows, which were put back each time."
EVERYDAY = {("SIGINT", "check", True), ("SIGTERM", "pytest", False)}
OWN_CHECKS = """
import sqlite3
from contextlib import closing

from hookdrill.conformance import check


def credits():
    with closing(sqlite3.connect("app.db")) as db:
        return db.execute("SELECT credits FROM customers").fetchone()[0]


@check("own/adds-up", rule="payments add up", needs=["effects"])
def adds_up(receiver):
    first, second = receiver.event(), receiver.event()
    receiver.accepts("a payment", first)
    yield
    receiver.accepts("another payment", second)
    yield
    assert credits() == 67
    assert receiver.effects(first) and receiver.effects(second)


@check("own/retried", rule="a failed payment is made up for", needs=["effects", "fault"])
def retried(receiver):
    event = receiver.event()
    receiver.fail_once(event)
    assert receiver.send("a payment that fails", event).status == 500
    receiver.accepts("its retry", event)
    receiver.accepts("a copy", event)
    receiver.expect_effect(event, "A payment was retried.")


@check("own/stranger", rule="a stranger gets nothing", needs=["effects"])
def stranger(receiver):
    event = receiver.event(data={"object": {"customer": "cus_Stranger"}})
    receiver.send("a stranger's payment", event)
    receiver.expect_no_effect(event, "A stranger paid.")


@check("own/broken", rule="the customer gets nothing", needs=["effects"])
def broken(receiver):
    event = receiver.event()
    receiver.send("a payment", event)
    receiver.expect_no_effect(event, "The customer paid.")
"""


def test_one_known_customer_serves_and_the_rows_end_as_found(wallet):
    found = wallet.contents()
    options = "--scratch-db=sqlite:///app.db", "--report=report.html"
    done = wallet.check("sound", [EFFECT, ONCE, RETRIED], *options)
    assert (done.status, set(done.verdicts.values())) == (0, {"pass"}), done.text
    assert wallet.contents() == found
    assert {id for id, each in done.checks.items() if each.required} == {EFFECT}
    does, apart, aside = done.report["model"]
    assert does.startswith("One invoice.paid event adds to `payments`; it changes `customers`.")
    assert (apart, aside.startswith("Set aside: `processed_events`")) == (REWOUND, True)
    assert all(line in done.text for line in done.report["model"])
    assert f"<li>{REWOUND}</li>" in (wallet.folder / "report.html").read_text()
    assert "Not judged" not in done.text


def test_a_database_that_is_also_given_as_db_is_one_store(wallet):
    found = wallet.contents()
    options = "--scratch-db=sqlite:///app.db", "--db=sqlite:///app.db", "--db=./app.db"
    with wallet.running("doubles"):
        done = wallet.check("doubles", [ONCE], *options, front="pytest")
    assert (done.status, done.verdicts) == (1, {ONCE: "fail"}), done.text
    assert "`customers.credits` went up by 60, where one delivery adds 30" in done.text
    assert REWOUND in done.report["model"]
    assert wallet.contents() == found


@pytest.mark.parametrize(
    ("ending", "front", "started"),
    [
        pytest.param(*case, marks=[pytest.mark.thorough] * (case not in EVERYDAY))
        for case in itertools.product(("SIGINT", "SIGTERM"), ("check", "pytest"), (True, False))
    ],
)
def test_an_interrupted_run_puts_the_rows_back_and_leaves_no_trigger(
    wallet, ending, front, started
):
    found = wallet.contents()
    done = wallet.interrupt("stalls", getattr(signal, ending), front=front, started=started)
    assert done.status == {"check": 130, "pytest": 2}[front], done.text
    assert done.report["errors"] == ["the run was interrupted"]
    assert wallet.contents() == found


@pytest.mark.parametrize("front", ["check", pytest.param("pytest", marks=pytest.mark.thorough)])
def test_a_last_rewind_that_fails_fails_the_run_and_changes_no_verdict(wallet, front):
    done = wallet.check("adds-a-column", [ONCE], "--scratch-db=app.db", front=front)
    assert (done.status, done.verdicts) == (1, {ONCE: "pass"}), done.text
    (error,) = done.report["errors"]
    assert "scratch-db: not all rows were put back" in error
    assert "'payments' could not be rewound: its columns have changed" in error
    assert error in done.text
    rows, installed = wallet.contents()
    assert (rows["customers"], installed) == ([(CUSTOMER, 7, 0)], [])


@pytest.mark.thorough
@pytest.mark.parametrize("started", [True, False])
def test_an_app_that_keeps_its_balance_in_memory_gets_no_finding(wallet, started):
    found = wallet.contents()
    with nullcontext() if started else wallet.running("keeps-the-balance"):
        done = wallet.check("keeps-the-balance", [EFFECT, ONCE, RETRIED], "--scratch-db=app.db")
    assert len(done.verdicts) == 3
    assert set(done.verdicts.values()) <= {"pass", "unverified"}, done.text
    assert "give the database as --scratch-db" not in done.text
    assert wallet.contents() == found


def test_an_app_that_remembers_gets_no_finding_and_no_green_run(wallet):
    found = wallet.contents()
    done = wallet.check("remembers", [EFFECT, ONCE], "--scratch-db=app.db", "--settle=0.1")
    assert (done.status, set(done.verdicts.values())) == (1, {"unverified"}), done.text
    assert "may remember them" in done.checks[EFFECT].message
    assert f"The run fails, since it requires {EFFECT}" in done.text
    assert wallet.contents() == found


@pytest.mark.thorough
def test_the_stand_in_api_forgets_its_objects_with_each_rewind(wallet):
    done = wallet.check("counts-invoices", [ONCE], "--scratch-db=app.db")
    assert (done.verdicts, REWOUND in done.report["model"]) == ({ONCE: "pass"}, True), done.text
    assert (wallet.folder / "counts").read_text().split()[-5:] == ["1"] * 5


def test_beside_a_scratch_store_db_is_still_never_written(wallet):
    with closing(sqlite3.connect(wallet.folder / "other.db")) as db:
        db.execute("CREATE TABLE things (id)")
    options = "--db=app.db", "--scratch-db=other.db"
    with closing(sqlite3.connect(wallet.folder / "app.db")) as db:
        (version,) = db.execute("PRAGMA schema_version").fetchone()
        done = wallet.check("sound", [RETRIED], *options)
        assert db.execute("PRAGMA schema_version").fetchone() == (version,)
    assert done.verdicts == {RETRIED: "unverified"}, done.text
    rows, _ = wallet.contents()
    assert rows["customers"] == [(CUSTOMER, 7 + 30 * (len(rows["payments"]) - 1), 0)]
    assert len(rows["payments"]) == len(rows["processed_events"]) > 1


def test_an_own_check_starts_from_the_first_rows_and_keeps_its_changes(wallet):
    (wallet.folder / "conftest.py").write_text(OWN_CHECKS)
    found = wallet.contents()
    done = wallet.check("sound", ["own/"], "--scratch-db=app.db", front="pytest")
    passing = dict.fromkeys(("own/adds-up", "own/retried", "own/stranger"), "pass")
    assert done.verdicts == {**passing, "own/broken": "fail"}, done.text
    assert done.checks["own/broken"].message.startswith("The customer paid. It took effect")
    assert wallet.contents() == found


@pytest.mark.thorough
def test_an_app_in_pytests_own_process_is_rewound_too(wallet):
    (wallet.folder / "served.py").write_text(
        "import flask\n"
        "from support.wallet import Sound\n"
        "app, wallet = flask.Flask('served'), Sound('sqlite:///app.db')\n"
        "@app.post('/hook')\n"
        "def hook():\n"
        "    return '', wallet.receive(flask.request.headers, flask.request.get_data())\n"
    )
    (wallet.folder / "pytest.ini").write_text(
        "[pytest]\nreceiver_app = served:app\nreceiver_provider = stripe\n"
        f"receiver_scratch_db = sqlite:///app.db\nreceiver_value = customer_id={CUSTOMER}\n"
    )
    found = wallet.contents()
    done = run([*PYTEST, "-k", ONCE], cwd=wallet.folder, env=wallet.env)
    assert (done.returncode, "1 passed" in done.stdout) == (0, True), done.stdout
    assert REWOUND in done.stdout
    assert wallet.contents() == found


@pytest.mark.servers
def test_the_password_of_a_store_that_cannot_be_reached_is_hidden(wallet):
    url = f"postgresql://app:hunter2%40home@127.0.0.1:{free_port()}/shop"
    reports = "--report=report.html", "--junitxml=junit.xml"
    done = wallet.check("sound", [EFFECT], f"--scratch-db={url}", *reports)
    assert (done.status, "--scratch-db: postgresql://127.0.0.1:" in done.text) == (1, True)
    files = [(wallet.folder / n).read_text() for n in ("report.json", "report.html", "junit.xml")]
    assert not any("hunter2" in text for text in (done.text, *files))


def test_a_required_check_that_cannot_apply_is_told_how_to_be_left_out(wallet):
    done = wallet.check("sound", [EFFECT, "effects/same-object"], "--scratch-db=app.db")
    assert (done.status, done.verdicts[EFFECT]) == (1, "pass"), done.text
    assert "leave it out: -k 'not effects/same-object'." in done.text
