"""`--scratch-db` in whole commands, on PostgreSQL, MariaDB and Redis, with the app's own role."""

import signal
from urllib.parse import quote

import pytest

from support import servers
from support.wallet_runs import Wallet

pytestmark = pytest.mark.servers
DEEP = ["effects/takes-effect", "duplicates/acts-once", "retries/passing-failure"]


@pytest.fixture(scope="module", params=["postgresql", "mariadb", "redis"])
def server(request):
    with getattr(servers, request.param)() as running:
        yield running


@pytest.fixture
def wallet(server, tmp_path):
    return Wallet(tmp_path, server.new_database())


def on_redis(wallet):
    return wallet.url.startswith("redis")


@pytest.mark.parametrize("front", ["check", "pytest"])
def test_one_customer_serves_the_rows_end_as_found_and_no_password_shows(wallet, front):
    found = wallet.contents()
    style, checks = ("on-redis", DEEP[:2]) if on_redis(wallet) else ("sound", DEEP)
    options = f"--scratch-db={wallet.url}", "--report=report.html", "--junitxml=junit.xml"
    alias = f"--db={wallet.url.replace('127.0.0.1', 'localhost')}"
    done = wallet.check(style, checks, *options, alias, front=front)
    assert (done.status, done.verdicts) == (0, dict.fromkeys(checks, "pass")), done.text
    assert "started from the same rows" in done.text
    assert "changes by itself" not in done.text
    assert wallet.contents() == found
    files = [(wallet.folder / n).read_text() for n in ("report.json", "report.html", "junit.xml")]
    for password in (servers.PASSWORD, quote(servers.PASSWORD, safe="")):
        assert not any(password in text for text in (done.text, *files))


def test_a_doubled_payment_is_found_and_its_rerun_line_hides_the_password(wallet):
    found, style = wallet.contents(), "doubles-on-redis" if on_redis(wallet) else "doubles"
    done = wallet.check(style, DEEP[1:2], f"--scratch-db={wallet.url}")
    assert (done.status, done.verdicts) == (1, {DEEP[1]: "fail"}), done.text
    assert "went up by 60, where one delivery adds 30" in done.text
    assert ":[hidden]@127.0.0.1" in done.checks[DEEP[1]].rerun
    assert "s3cr" not in done.text + str(done.report)
    assert wallet.contents() == found


@pytest.mark.parametrize(
    ("ending", "front", "started"),
    [
        ("SIGINT", "check", False),
        ("SIGINT", "pytest", True),
        ("SIGTERM", "check", True),
        ("SIGTERM", "pytest", False),
    ],
)
def test_an_interrupted_run_puts_the_rows_back_and_leaves_no_trigger(
    wallet, ending, front, started
):
    found, style = wallet.contents(), "stalls-on-redis" if on_redis(wallet) else "stalls"
    done = wallet.interrupt(style, getattr(signal, ending), front=front, started=started)
    assert done.status == {"check": 130, "pytest": 2}[front], done.text
    assert done.report["errors"] == ["the run was interrupted"]
    assert wallet.contents() == found
