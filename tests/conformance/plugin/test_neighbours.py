"""Living in someone else's project: its options, its pre-commit run, its logs."""

import re
import sys

import pytest
import yaml

from hookdrill.cli._check import _to_rerun
from hookdrill.conformance._observers.asking import NoAnswer, for_cmd, run_command
from hookdrill.conformance._options import OPTIONS
from hookdrill.schemas import signed_event
from hookdrill.schemas._core import shown_url
from support.captures import saved
from support.processes import ROOT, hookdrill, run
from support.receivers.base import SECRET, Answer, Sound
from support.receivers.serving import serving
from support.suite import flags

FLAGS = [*(f"--receiver-{name}" for name in OPTIONS), "--webhook-fixtures"]
THEIRS = f"""
def pytest_addoption(parser):
    for flag in {FLAGS}:
        if flag == "--receiver-start":
            parser.addoption(flag, action="store_true")
        else:
            parser.getgroup("theirs").addoption(flag, default="their default")
    parser.addini("receiver_url", "theirs", type="args")
"""
ONE_FLAG = "def pytest_addoption(parser): parser.addoption('--receiver-url')"
THEIR_TEST = """
def test_own(pytestconfig):
    assert pytestconfig.getoption("--receiver-url") == {!r}
    assert pytestconfig.getoption("receiver_db") == "their default"
    assert pytestconfig.getini("receiver_url") == ["amqp://broker"]
"""


def pytest_in(folder, *arguments, env=None):
    command = [sys.executable, "-m", "pytest", "--disable-plugin-autoload", *arguments]
    done = run(command, cwd=folder, env=env)
    return done.returncode, done.stdout + done.stderr


@pytest.mark.parametrize(
    ("file", "plugins", "url"),
    [
        ("conftest.py", ["-phookdrill"], "given"),
        ("theirs.py", ["-ptheirs", "-phookdrill"], "given"),
        ("theirs.py", ["-phookdrill", "-ptheirs"], "given"),
        ("deep/er/conftest.py", ["-phookdrill"], "their default"),
    ],
)
def test_a_projects_own_options_stay_its_own(tmp_path, file, plugins, url):
    (tmp_path / "deep/er").mkdir(parents=True)
    (tmp_path / file).write_text(THEIRS)
    (tmp_path / "pytest.ini").write_text("[pytest]\nreceiver_url = amqp://broker")
    (tmp_path / "deep/er/test_own.py").write_text(THEIR_TEST.format(url))
    given = ["--receiver-url", url, "--receiver-start"] if url == "given" else []
    status, output = pytest_in(tmp_path, *plugins, *given)
    assert (status, " 1 passed in" in output, "hookdrill:" in output) == (0, True, False), output


def test_such_a_project_uses_the_variable(tmp_path):
    (tmp_path / "conftest.py").write_text(ONE_FLAG)
    with serving(Sound()) as url:
        arguments = "-phookdrill", *flags("theirs"), "--receiver-only", "-k", "valid-event"
        assert "set HOOKDRILL_RECEIVER_URL instead" in pytest_in(tmp_path, *arguments)[1]
        status, output = pytest_in(tmp_path, *arguments, env={"HOOKDRILL_RECEIVER_URL": url})
    assert (status, " 1 passed" in output) == (0, True)


def test_a_value_after_a_space_is_not_taken_for_a_path(tmp_path):
    (tmp_path / "checks").mkdir()
    (tmp_path / "checks/conftest.py").write_text(
        "def pytest_addoption(parser): parser.addoption('--own')"
    )
    (tmp_path / "pytest.ini").write_text("[pytest]\ntestpaths = checks")
    (tmp_path / "saved").mkdir()
    event = signed_event("oho", "webhook.test", secret="s")
    (tmp_path / "saved/a.har").write_bytes(saved("a.har", event.headers, event.body))
    status, output = pytest_in(tmp_path, "-phookdrill", "--webhook-fixtures", "saved", "--own=1")
    assert (status, " 1 passed in" in output) == (0, True), output


def test_a_conftest_can_load_the_plugin(tmp_path):
    (tmp_path / "conftest.py").write_text("pytest_plugins = ['hookdrill._entry']")
    assert "--receiver-url" in pytest_in(tmp_path, "--help")[1]


def test_an_ini_key_of_ours_with_a_mistake_is_still_an_error(tmp_path):
    (tmp_path / "pytest.ini").write_text("[pytest]\nreceiver_url = http://127.0.0.1:1/")
    status, output = pytest_in(tmp_path, "-phookdrill")
    assert (status, "which provider?" in output) == (4, True)


def test_an_unmatched_selection(tmp_path):
    with serving(receiver := Sound()) as url:
        status, output = pytest_in(tmp_path, "-phookdrill", *flags(url), "-k", "duplicats")
        options = "--provider=plusmedical", "--secret=s", "-k", "duplicats"
        done = hookdrill("check", url, *options, cwd=tmp_path)
    assert (status, done.returncode, receiver.requests) == (5, 2, [])
    assert (
        "-k 'duplicats' selects no check, so nothing was sent. Did you mean 'duplicates'" in output
    )
    assert "matches no check" in done.stderr


def test_no_token_or_short_password_reaches_any_output(tmp_path):
    class Blabs(Sound):
        def receive(self, request):
            raise Answer(500, f"{request.path} {request.headers.get('x-key')}")

    with serving(Blabs()) as url:
        url += "/Zx81kQ7pLm29?token=q9z&more=in%2Fthe-query"
        options = "--provider=plusmedical", "--secret=j'x", "--header=X-Key: w7w"
        more = (
            "--effects-cmd=PGPASSWORD=k3k API_KEY=k4k echo 0",
            "--report=r.json",
            "--report=r.html",
            "-v",
        )
        check = hookdrill("check", url, *options, *more, "--junitxml=r.xml", cwd=tmp_path)
        sent = hookdrill("send", "oho", "webhook.test", "--to", url, *options[1:])
        _, under_pytest = pytest_in(tmp_path, "-phookdrill", *flags(url), "-k", "valid-event")
    assert "--secret='…' --header='X-Key: …'" in check.stdout
    files = [path.read_text() for path in tmp_path.glob("r.*")]
    assert len(files) == 3
    for output in (check.stdout, sent.stdout, under_pytest, *files):
        assert "/hook/[hidden]" in output
        assert not re.search(f"Zx81kQ7pLm29|q9z|the-query|w7w|k[34]k|j'|{SECRET}", output)


def test_a_databases_password_is_not_in_the_command_to_rerun():
    given = [("db", "postgresql://app:p'@db/x"), ("effects", "/?a={event_id}"), ("seed", "1")]
    assert _to_rerun(given, ["strict"]) == (
        "hookdrill check --db='postgresql://app:[hidden]@db/x' --effects='/?a={event_id}' --strict"
    )


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("https://a.example/api/v2/webhooks/OpesCare/lab_results.php", None),
        ("/healthchecks/stripe-webhooks-v2/", None),
        ("https://u:p@a.example/hook?a=1&Zm9v#x", "https://a.example/hook?a=…&…"),
        ("/hook/6513270e-269e-4d37-b2a7-4de452e6b438/x", "/hook/…/x"),
        ("/T0123ABCD/xKfPqRsTuVwZ", "/…/…"),
        ("/hook/token/abc", "/hook/token/…"),
        ("/hook/my-secret-path", "/hook/…"),
    ],
)
def test_which_parts_of_a_url_are_tokens(url, shown):
    assert shown_url(url) == (shown or url)


@pytest.mark.parametrize("command", ["yes", "yes >&2"])
def test_a_probe_commands_output_is_capped(command):
    with pytest.raises(NoAnswer, match="more than 1 MiB"):
        run_command(command, {})


def test_a_probe_command_is_spelt_for_cmd_on_windows():
    command = "count $EVENT_ID ${EVENT_ID} $EVENT_IDS $env:EVENT_ID"
    spelt = "count %EVENT_ID% %EVENT_ID% $EVENT_IDS $env:EVENT_ID"
    assert for_cmd(command, {"EVENT_ID": "urn:evt_1"}) == spelt
    with pytest.raises(NoAnswer, match="safely"):
        for_cmd(command, {"EVENT_ID": "a & b"})


@pytest.mark.parametrize(
    ("path", "taken"),
    [
        ("webhooks/paid.json", True),
        ("tests/fixtures/stripe_webhooks/invoice/paid.jsonl", True),
        ("webhook-fixtures/oho/a.json", True),
        ("webhook-service/test/webhooks/a.json", True),
        ("webhook-service/package.json", False),
        ("webhook-service/locales/en.json", False),
        ("webhook-service/tests/fixtures/users.json", False),
        ("apps/webhooks/package.json", False),
        ("apps/webhooks/tsconfig.build.json", False),
        ("apps/webhooks/src/locales/en.json", False),
    ],
)
def test_the_files_of_the_pre_commit_hook(path, taken):
    (hook,) = yaml.safe_load((ROOT / ".pre-commit-hooks.yaml").read_text())
    assert bool(re.search(hook["files"], path) and not re.search(hook["exclude"], path)) is taken
