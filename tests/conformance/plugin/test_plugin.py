"""The plugin as users meet it: real pytest runs, in an empty folder, on a real socket."""

import json
import re
import ssl
import sys
import time
from xml.etree import ElementTree

import pytest
import trustme

from hookdrill.schemas import generate
from support.processes import free_port, hookdrill, run
from support.receivers.base import FIVE, SECRET, Answer, Sound
from support.receivers.faulty_stores import MarksBeforeWorking, RefusesDuplicates
from support.receivers.faulty_verifiers import OneSidedWindow, OptionalHeader
from support.receivers.serving import serving
from support.suite import PROBE_FLAGS, flags, run_pytest


@pytest.fixture(scope="module")
def sound():
    with serving(Sound()) as url:
        yield url


@pytest.mark.parametrize("provider", FIVE)
def test_a_sound_receiver_passes(tmp_path, provider):
    with serving(Sound(provider)) as url:
        done = run_pytest(tmp_path, *flags(url, provider), *PROBE_FLAGS, "--receiver-strict")
    assert done.returncode == 0, done.output
    assert sum(check.verdict == "pass" for check in done.report.values()) > 50
    assert json.loads((tmp_path / "report.json").read_text())["provider"] == provider


def test_a_finding_reads_as_rule_story_cause_fix_and_rerun(tmp_path):
    with serving(MarksBeforeWorking("oho")) as url:
        options = "--receiver-seed=7", "--receiver-settle=0.1", "-k", "retry-after-failure"
        done = run_pytest(tmp_path, *flags(url, "oho"), *PROBE_FLAGS, *options)
    assert done.returncode == 1
    assert (
        "FAIL  duplicates/retry-after-failure  (MUST, Oho: retries reuse deliveryId)\n"
        "  The handler failed once and answered 500. The retry got 200. The event never took effect"
    ) in done.stdout
    assert (
        "  Likely cause: the id is marked as seen before the work succeeds.\n"
        "  Fix: record the id in the same transaction as the work.\n"
        "  Rerun: pytest … -k duplicates/retry-after-failure --receiver-seed 7\n"
    ) in done.stdout
    assert "duplicates  1 fail" in done.stdout


def test_warnings_fail_only_in_strict_mode(tmp_path):
    with serving(OneSidedWindow()) as url:
        lenient = run_pytest(tmp_path, *flags(url), "-m", "should and timestamp")
        strict = run_pytest(tmp_path, *flags(url), "-k", "future", "--receiver-strict")
    assert (lenient.returncode, lenient.report["timestamp/future"].verdict) == (0, "warn")
    assert "WARN  timestamp/future" in lenient.stdout
    assert {(check.level, check.topic) for check in lenient.report.values()} == {
        ("SHOULD", "timestamp")
    }
    assert (strict.returncode, strict.report["timestamp/future"].verdict) == (1, "fail")


def test_last_failed_reruns_just_the_failures(tmp_path):
    (tmp_path / "test_own.py").write_text("def test_own(): pass")
    with serving(RefusesDuplicates()) as url:
        assert "test_own.py ." in run_pytest(tmp_path, *flags(url)).stdout
        again = run_pytest(tmp_path, *flags(url), "--lf")
    assert (again.returncode, list(again.report)) == (1, ["duplicates/acknowledged"])


@pytest.mark.parametrize("arguments", [[], ["test_own.py"]])
def test_only_leaves_the_projects_tests_out(tmp_path, sound, arguments):
    (tmp_path / "test_own.py").write_text("def test_own(): assert False")
    done = run_pytest(tmp_path, *flags(sound), "--receiver-only", *arguments)
    assert (done.returncode, "test_own" in done.stdout) == (0, False)


def test_xdist_runs_the_suite_once_and_every_report_says_the_same(tmp_path):
    runs = []
    for extra in ([], ["-n", "2"]):
        receiver = OptionalHeader()
        reports = "--junitxml=junit.xml", "--receiver-report=report.html", "--receiver-seed=1"
        with serving(receiver) as url:
            done = run_pytest(tmp_path, *flags(url), *reports, *extra)
        runs.append((len(receiver.requests), {id: c.verdict for id, c in done.report.items()}))
    assert runs[0] == runs[1]
    found = done.report["signature/missing-header"]
    assert found.verdict == "fail"
    cases = {
        case.get("name"): case
        for case in ElementTree.parse(tmp_path / "junit.xml").iter("testcase")
    }
    assert cases.keys() == done.report.keys()
    properties = {p.get("name"): p.get("value") for p in cases[found.id].iter("property")}
    page = (tmp_path / "report.html").read_text()
    for key in ("rule", "message", "consequence", "fix"):
        assert properties[key] == getattr(found, key)
        assert getattr(found, key) in page
    assert "< 200" in properties["exchanges"]
    assert cases[found.id].find("failure") is not None
    assert cases["duplicates/acts-once"].find("skipped") is not None


def test_a_seed_replays_the_content_under_new_ids(tmp_path):
    def holders(seed):
        receiver = Sound("oho")
        with serving(receiver) as url:
            run_pytest(tmp_path, *flags(url, "oho"), "-k", "valid-event", f"--receiver-seed={seed}")
        event = json.loads(receiver.requests[0].body)
        return event["data"]["credential"]["holder"], event["deliveryId"]

    first, again, other = holders(1), holders(1), holders(2)
    assert first[0] == again[0] != other[0]
    assert first[1] != again[1]


def test_known_failures(tmp_path):
    known = "--receiver-known-failures"
    with serving(RefusesDuplicates()) as url:
        expected = run_pytest(tmp_path, *flags(url), f"{known}=duplicates/ack*")
        mended = run_pytest(tmp_path, *flags(url), f"{known}=duplicates/ack*,status/ping")
        typo = run_pytest(tmp_path, *flags(url), f"{known}=status/pong", "-n", "2")
        blocked = run_pytest(tmp_path, *flags(url), "--receiver-secret=x", f"{known}=*/valid-event")
    assert (expected.returncode, "1 xfailed" in expected.stdout) == (0, True)
    assert expected.report["duplicates/acknowledged"].known
    assert (mended.returncode, "status/ping passes now" in mended.stdout) == (1, True)
    assert (typo.returncode, "Did you mean 'status/ping'" in typo.stderr) == (4, True)
    assert blocked.returncode == 1


def test_flag_beats_environment_beats_ini(tmp_path, sound):
    (tmp_path / "pytest.ini").write_text(
        f"[pytest]\nreceiver_url = {sound}\nreceiver_provider = plusmedical\n"
        f"receiver_secret = wrong\nreceiver_seed = 1\nreceiver_strict = true\n"
    )
    env = {"PLUSMEDICAL_WEBHOOK_SECRET": SECRET}
    seeded = {**env, "HOOKDRILL_RECEIVER_SEED": 2}
    for arguments, variables, seed in (
        ([], env, 1),
        ([], seeded, 2),
        (["--receiver-seed=3"], seeded, 3),
    ):
        done = run_pytest(tmp_path, "-k", "valid-event", *arguments, env=variables)
        assert (done.returncode, f"(from ini), seed {seed}\n" in done.stdout) == (0, True)


def test_the_url_may_name_the_provider_and_proxies_are_not_used(tmp_path, sound):
    proxy = f"http://127.0.0.1:{free_port()}"
    env = {"HTTP_PROXY": proxy, "http_proxy": proxy, "ALL_PROXY": proxy, "NO_PROXY": ""}
    url = f"--receiver-url={sound}/plusmedical"
    done = run_pytest(tmp_path, url, f"--receiver-secret={SECRET}", *PROBE_FLAGS, env=env)
    assert done.returncode == 0, done.output


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        (["--receiver-secret="], "no secret: give --receiver-secret or set PLUSMEDICAL_WEBHOOK"),
        (["--receiver-provider=plusmedial"], "Did you mean 'plusmedical'"),
        (["--receiver-provider="], "which provider?"),
        (["--receiver-url=localhost:5000/hook"], "must start with http://"),
        (["--receiver-events=invoice.payed"], "Did you mean 'invoice.paid'"),
        (["--receiver-header=Bearer abc"], "'Name: value'"),
        (["--receiver-header=A: b\r\nC: d"], "on one line"),
        (["--receiver-effects=/count"], "must hold {event_id}"),
        (["--receiver-settle=nan"], "seconds from 0"),
        (["--receiver-rule=delivery.timout=1"], "Did you mean 'delivery.timeout'"),
        (["--receiver-ca=none.pem"], "cannot use the CA file"),
        (["--receiver-report=report.pdf"], ".json or .html"),
        (["--receiver-payloads=nowhere"], "no such file"),
        (["--receiver-provider=standard-webhooks", "--receiver-secret=a b"], "must be base64"),
    ],
)
def test_bad_use_gets_one_line(tmp_path, sound, arguments, says):
    done = run_pytest(tmp_path, *flags(sound), *arguments)
    (line,) = done.output.strip().splitlines()
    assert (done.returncode, says in line) == (4, True), line


@pytest.mark.parametrize("extra", [[], ["-n", "2"]])
def test_an_unreachable_receiver_is_one_error(tmp_path, extra):
    done = run_pytest(tmp_path, *flags(f"http://127.0.0.1:{free_port()}/"), "-rN", *extra)
    assert done.returncode == 1
    assert done.stdout.count("cannot reach") == 1
    assert "Traceback" not in done.output
    assert {check.verdict for check in done.report.values()} == {"unverified"}


def test_tls_with_a_private_ca(tmp_path):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    with serving(Sound(), context) as url:
        arguments = *flags(url), *PROBE_FLAGS, "-k", "passing-failure"
        untrusted = run_pytest(tmp_path, *arguments)
        trusted = run_pytest(tmp_path, *arguments, "--receiver-ca=ca.pem")
    assert (untrusted.returncode, "--receiver-ca" in untrusted.stdout) == (1, True)
    assert trusted.report["retries/passing-failure"].verdict == "pass"


def test_no_secret_or_control_character_reaches_any_output(tmp_path):
    token = "tok_9f8e7d6c5b4a"

    class Blabs(Sound):
        def verify(self, request):
            if request.headers.get("authorization") != f"Bearer {token}":
                raise Answer(401)
            if b"invoice.paid" in request.body:
                raise Answer(500, f"\x1b[2J {SECRET} {request.headers} {request.path}")
            super().verify(request)

    reports = "--junitxml=junit.xml", "--receiver-report=report.html", "-v", "--showlocals"
    with serving(Blabs()) as url:
        header = f"--receiver-header=Authorization: Bearer {token}"
        done = run_pytest(tmp_path, *flags(f"{url}?key=query-credential"), header, *reports)
    files = (tmp_path / name for name in ("junit.xml", "report.html", "report.json"))
    for output in (done.output, *(path.read_text() for path in files)):
        assert "[hidden]" in output
        assert not re.search(f"{SECRET[6:]}|{token}|query-credential|\x1b", output)


def test_an_endless_or_trickling_answer_is_cut_off(tmp_path):
    (tmp_path / "endless.py").write_text(
        "import time\n"
        "def flood(environ, start):\n"
        "    start('500 No', [])\n"
        "    while True: yield b'x' * 8192\n"
        "def drip(environ, start):\n"
        "    start('200 OK', [])\n"
        "    while True: yield b'x' * 100; time.sleep(0.05)\n"
    )
    for app, says in (("flood", "Answered 500"), ("drip", "no complete answer within 0.5 s")):
        options = f"--receiver-app=endless:{app}", "--receiver-rule=delivery.timeout=0.5"
        done = run_pytest(tmp_path, *flags("/"), *options, "-k", "valid-event")
        assert says in done.report["delivery/valid-event"].message


def test_own_payloads_from_a_folder(tmp_path):
    payload = generate("plusmedical", "invoice.paid", data={"ours": "INV-1"})
    (tmp_path / "events").mkdir()
    (tmp_path / "events" / "paid.json").write_text(json.dumps(payload), encoding="utf-16")
    receiver = Sound()
    with serving(receiver) as url:
        assert run_pytest(tmp_path, *flags(url), "--receiver-payloads=events").returncode == 0
        (tmp_path / "events" / "bad.json").write_text('{"type": "invoice.paid"}')
        invalid = run_pytest(tmp_path, *flags(url), "--receiver-payloads=events")
    assert json.loads(receiver.requests[0].body)["data"]["ours"] == "INV-1"
    assert "bad.json is not a valid PlusMedical event" in invalid.stderr


CONFTEST = """
import pytest, urllib.request
from hookdrill.conformance import check

@pytest.fixture
def receiver_effects(request):
    origin = request.config.getoption("receiver_url").removesuffix("/hook")
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    def count(event_id):
        with opener.open(f"{origin}/probe/effects/{event_id}") as answer:
            return int(answer.read())
    return count

@check("billing/paid-once", rule="an invoice is paid once", needs=["effects"])
def paid_once(receiver):
    event = receiver.event("invoice.paid", data={"total": 0})
    receiver.accepts("a free invoice", event)
    yield
    assert receiver.effects(event) == 1
    receiver.send("the same again", event)
    receiver.expect_effect(event, "A free invoice came twice.")

@check("billing/asserts", level="SHOULD", rule="teapots")
def asserts(receiver):
    assert receiver.send("an event", receiver.event()).status == 418, "not a teapot"

@check("billing/empty", rule="nothing")
def empty(receiver):
    pass

@check("billing/raises", rule="bugs")
def raises(receiver):
    {}["oops"]
"""


def test_own_checks_and_python_probes(tmp_path, sound):
    (tmp_path / "conftest.py").write_text(CONFTEST)
    done = run_pytest(tmp_path, *flags(sound), "-m", "billing")
    assert {id: check.verdict for id, check in done.report.items()} == {
        "billing/paid-once": "pass",
        "billing/asserts": "warn",
        "billing/empty": "unverified",
        "billing/raises": "unverified",
    }
    assert "not a teapot" in done.report["billing/asserts"].message
    assert (done.returncode, "billing/raises raised KeyError" in done.stdout) == (1, True)


def test_a_probe_fixture_that_the_suite_cannot_see_is_an_error(tmp_path, sound):
    (tmp_path / "tests").mkdir()
    (tmp_path / "tests" / "conftest.py").write_text(CONFTEST)
    done = run_pytest(tmp_path, *flags(sound), "-k", "acts-once")
    assert (done.returncode, "rootdir" in done.stdout) == (1, True)


def test_unused_it_adds_no_tests_and_imports_nothing_heavy(tmp_path):
    (tmp_path / "schemas").mkdir()
    (tmp_path / "schemas" / "__init__.py").write_text("OURS = True")
    (tmp_path / "test_own.py").write_text(
        "import sys, schemas\n"
        "def test_own(pytestconfig):\n"
        "    assert schemas.OURS and pytestconfig.pluginmanager.has_plugin('hookdrill')\n"
        "    heavy = {'flask', 'faker', 'jsonschema', 'requests', 'hookdrill.schemas'}\n"
        "    assert not heavy & sys.modules.keys()\n"
    )
    command = [sys.executable, "-m", "pytest", "--disable-plugin-autoload", "-p", "hookdrill"]
    assert " 1 passed in" in run(command, cwd=tmp_path).stdout


def test_a_projects_own_schemas_and_cli_keep_their_plain_asserts(tmp_path):
    for name in ("schemas", "cli"):
        (tmp_path / f"{name}.py").write_text("def check(age):\n    assert age > 0, 'too young'")
    (tmp_path / "test_own.py").write_text(
        "import pytest, schemas, cli\n"
        "@pytest.mark.parametrize('module', [schemas, cli])\n"
        "def test_own(module):\n"
        "    with pytest.raises(AssertionError, match='^too young$'):\n"
        "        module.check(0)\n"
    )
    assert " 2 passed in" in run_pytest(tmp_path).stdout


def test_the_check_command(tmp_path):
    (tmp_path / "conftest.py").write_text("raise SystemExit('not for the command')")
    with serving(RefusesDuplicates()) as url:
        options = "--provider", "plusmedical", "--secret", SECRET
        done = hookdrill("check", url, *options, "--report", "out/r.json", cwd=tmp_path)
        chosen = hookdrill("check", url, *options, "-k", "ping", cwd=tmp_path)
        misused = hookdrill("check", url, "--provider", "oho", cwd=tmp_path)
    assert (done.returncode, chosen.returncode, misused.returncode) == (1, 0, 2)
    assert "FAIL  duplicates/acknowledged" in done.stdout
    assert "UNVERIFIED  needs --db, or --effects" in done.stdout
    assert "give --secret or set OHO_WEBHOOK_SECRET" in misused.stderr
    assert json.loads((tmp_path / "out" / "r.json").read_text())["summary"]["fail"] == 1


def test_a_time_limit_does_not_start_the_suite_again(tmp_path):
    class Slow(Sound):
        def receive(self, request):
            time.sleep(0.05)
            super().receive(request)

    with serving(Slow()) as url:
        done = run_pytest(tmp_path, *flags(url), "--timeout=3")
    assert (done.returncode, ", 1 error in" in done.stdout) == (1, True)
    assert "must allow for the whole suite" in done.stdout


def test_an_app_gets_pytest_djangos_test_database(tmp_path):
    (tmp_path / "ours.py").write_text(
        "SECRET_KEY, ROOT_URLCONF, ALLOWED_HOSTS = 'k', 'web', ['*']\n"
        "DATABASES = {'default': {'ENGINE': 'django.db.backends.sqlite3', 'NAME': 'real.db'}}\n"
        "DATABASES['default']['TEST'] = {'NAME': 'test.db'}\n"
    )
    (tmp_path / "web.py").write_text(
        "from django import db, http, urls\n"
        "from django.core.wsgi import get_wsgi_application\n"
        "def hook(request):\n"
        "    db.connection.cursor().execute('SELECT 1')\n"
        "    return http.HttpResponse()\n"
        "app, urlpatterns = get_wsgi_application(), [urls.path('hook', hook)]\n"
    )
    options = "--ds=ours", "--receiver-app=web:app", "-k", "valid-event"
    done = run_pytest(tmp_path, *flags("/hook"), *options)
    assert done.returncode == 0, done.output
    assert not (tmp_path / "real.db").exists()
