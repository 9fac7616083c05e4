"""The example receivers, as their headers say to run them, and the demo."""

import sys

import pytest

from hookdrill.conformance._reports.reference import reference
from support.node import node_modules
from support.processes import ROOT, free_port, hookdrill, listening
from support.suite import NEED_THE_CLOCK, PROBE_FLAGS, run_pytest

EXAMPLES = ROOT / "examples"
PYTHON = [sys.executable, "-m"]
SERVERS = {
    "flask": ("oho", [*PYTHON, "flask", "--app", "sound", "run", "--port", "{port}"]),
    "fastapi": ("flexpa", [*PYTHON, "uvicorn", "receiver:app", "--port", "{port}"]),
    "django": ("plusmedical", [*PYTHON, "waitress", "--listen=127.0.0.1:{port}", "receiver:app"]),
    "express": ("opescare", ["node", "receiver.cjs"]),
}


def variables(provider, tmp_path):
    secret = {f"{provider.upper()}_WEBHOOK_SECRET": "whsec_for_the_examples"}
    return {**secret, "PROBES": 1, "RECEIVER_DB": tmp_path / "receiver.db"}


def not_passing(done):
    return {id for id, check in done.report.items() if check.verdict != "pass"}


@pytest.mark.parametrize("example", SERVERS)
def test_passes_in_strict_mode_from_another_process(tmp_path, example):
    (provider, command), port = SERVERS[example], free_port()
    env = {**variables(provider, tmp_path), "PORT": port}
    if example == "express":
        env["NODE_PATH"] = node_modules()
    command = [part.format(port=port) for part in command]
    with listening(command, port, cwd=EXAMPLES / example, env=env):
        url = f"--receiver-url=http://127.0.0.1:{port}/hooks/{provider}"
        done = run_pytest(tmp_path, url, *PROBE_FLAGS, "--receiver-strict", env=env)
    assert (done.returncode, not_passing(done)) == (0, NEED_THE_CLOCK), done.output


@pytest.mark.parametrize(
    ("example", "arguments"),
    [
        ("flask", ["--receiver-app=sound:create_app()"]),
        ("fastapi", ["--receiver-app=receiver:app"]),
        ("django", ["--receiver-app=receiver:app", "--receiver-url=/hooks/plusmedical"]),
    ],
)
def test_passes_every_check_in_process(tmp_path, example, arguments):
    provider = SERVERS[example][0]
    env = {**variables(provider, tmp_path), "PYTHONPATH": EXAMPLES / example}
    options = f"--receiver-provider={provider}", "--receiver-strict"
    done = run_pytest(tmp_path, *arguments, *options, *PROBE_FLAGS, env=env)
    assert (done.returncode, not_passing(done)) == (0, set()), done.output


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
