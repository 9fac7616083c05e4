"""The example receivers, as their headers say to run them, and the demo."""

import shlex
import sys

import pytest

from hookdrill.conformance._reports.reference import reference
from support.node import node_modules
from support.processes import ROOT, free_port, hookdrill, listening
from support.suite import NEED_THE_CLOCK, NEED_THE_PROCESS, PROBE_FLAGS, run_pytest

EXAMPLES = ROOT / "examples"
PYTHON = f"{shlex.quote(sys.executable)} -m"
SERVERS = {
    "flask": ("oho", f"{PYTHON} flask --app sound run --port $PORT"),
    "fastapi": ("flexpa", f"{PYTHON} uvicorn receiver:app --port $PORT"),
    "django": ("plusmedical", f"{PYTHON} waitress --listen=127.0.0.1:$PORT receiver:app"),
}
DATABASE = "--receiver-db=sqlite:///receiver.db", "--receiver-db-faults", "--receiver-strict"


def not_passing(done):
    return {id for id, check in done.report.items() if check.verdict != "pass"}


@pytest.mark.servers
@pytest.mark.parametrize("example", SERVERS)
def test_passes_every_check_in_strict_mode(tmp_path, example):
    provider, command = SERVERS[example]
    options = f"--receiver-url=/hooks/{provider}", f"--receiver-start={command}", *DATABASE
    done = run_pytest(tmp_path, *options, env={"PYTHONPATH": EXAMPLES / example})
    assert (done.returncode, not_passing(done)) == (0, set()), done.output


def test_the_example_with_probes_passes_in_strict_mode(tmp_path):
    port = free_port()
    env = {"OPESCARE_WEBHOOK_SECRET": "s", "PROBES": 1, "PORT": port, "NODE_PATH": node_modules()}
    with listening(["node", "receiver.cjs"], port, cwd=EXAMPLES / "express", env=env):
        url = f"--receiver-url=http://127.0.0.1:{port}/hooks/opescare"
        done = run_pytest(tmp_path, url, *PROBE_FLAGS, "--receiver-strict", env=env)
    assert done.returncode == 0, done.output
    assert not_passing(done) == NEED_THE_CLOCK | NEED_THE_PROCESS


@pytest.mark.parametrize(
    ("example", "arguments"),
    [
        ("flask", ["--receiver-app=sound:create_app()"]),
        pytest.param("fastapi", ["--receiver-app=receiver:app"], marks=pytest.mark.thorough),
        pytest.param(
            "django",
            ["--receiver-app=receiver:app", "--receiver-url=/hooks/plusmedical"],
            marks=pytest.mark.thorough,
        ),
    ],
)
def test_passes_in_process(tmp_path, example, arguments):
    provider = SERVERS[example][0]
    options = f"--receiver-provider={provider}", "--receiver-secret=whsec_1", *DATABASE
    env = {f"{provider.upper()}_WEBHOOK_SECRET": "whsec_1", "PYTHONPATH": EXAMPLES / example}
    done = run_pytest(tmp_path, *arguments, *options, env=env)
    assert (done.returncode, not_passing(done)) == (0, NEED_THE_PROCESS), done.output


@pytest.mark.parametrize(
    ("source", "says"),
    [
        ("raise KeyError('NO_DATABASE')", "cannot load ours:app: KeyError"),
        ("app = 3", "not a WSGI or ASGI app"),
        (
            "async def app(scope, receive, send):\n"
            "    await receive()\n"
            "    await send({'type': 'lifespan.startup.failed'})",
            "lifespan did not start",
        ),
        (
            "import flask\napp = flask.Flask('a')\n"
            "app.post('/a', endpoint='a')(str)\napp.post('/b', endpoint='b')(str)",
            "one of: /a, /b",
        ),
    ],
)
def test_an_app_that_cannot_be_served_is_a_set_up_error(tmp_path, source, says):
    (tmp_path / "ours.py").write_text(source)
    options = "--receiver-app=ours:app", "--receiver-provider=oho", "--receiver-secret=whsec_1"
    done = run_pytest(tmp_path, *options)
    assert (done.returncode, says in done.stdout) == (1, True), done.output


def test_the_demo(tmp_path):
    done = hookdrill("demo", cwd=tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    sound, flawed = done.stdout.split("A flawed one")
    assert "FAIL" not in sound
    for found in ("timestamp/long-expired", "retries/passing-failure", "order/late-event"):
        assert f"FAIL  {found}" in flawed
    assert "auto_disabled" in flawed


def test_the_reference_of_checks_is_current():
    assert (ROOT / "docs" / "checks.md").read_text("utf-8") == reference()
