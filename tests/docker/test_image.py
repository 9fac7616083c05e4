"""The Dockerfile's commands and the Compose example's services, run as local processes.

Only addresses and paths are changed: each server listens on a free loopback port.
"""

import contextlib
import json
import os
import re
import shlex
import signal
import sys
import tomllib
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from threading import Thread
from xml.etree import ElementTree

import pytest
import requests
import yaml

from hookdrill.emulator import EmulatorClient
from support.processes import ROOT, free_port, listening, run

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the entrypoint is a POSIX shell's")


def last_stage():
    """The final stage's instructions, each with the arguments of its last use."""
    text = re.sub(r"(?m)^#.*\n", "", (ROOT / "Dockerfile").read_text(encoding="utf-8"))
    lines = text.replace("\\\n", "").rpartition("\nFROM ")[2].splitlines()[1:]
    return dict(line.split(" ", 1) for line in lines if line)


IMAGE = last_stage()
ENV = dict(pair.split("=", 1) for pair in shlex.split(IMAGE["ENV"]))
ENTRYPOINT, CMD = json.loads(IMAGE["ENTRYPOINT"]), json.loads(IMAGE["CMD"])
HEALTHCHECK = json.loads(IMAGE["HEALTHCHECK"].partition(" CMD ")[2])
COMPOSE = ROOT / "examples" / "compose"
SERVICES = yaml.safe_load((COMPOSE / "compose.yaml").read_text(encoding="utf-8"))["services"]


def variables(**extra):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return {**ENV, "PATH": path, "HOOKDRILL_HOST": "127.0.0.1", **extra}


@contextlib.contextmanager
def container(folder, **extra):
    port = free_port()
    env = variables(HOOKDRILL_PORT=port, **extra)
    with listening([*ENTRYPOINT, *CMD], port, cwd=folder, env=env) as process:
        yield process, f"http://127.0.0.1:{port}", env


def health(env):
    return run(HEALTHCHECK, env=env).returncode


def status(url, **headers):
    with requests.Session() as session:
        session.trust_env = False
        return session.get(url, headers=headers, timeout=60).status_code


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    with container(tmp_path_factory.mktemp("data"), HOOKDRILL_TOKEN="t0ken") as (_, url, env):
        yield url, env


def test_the_image_listens_on_its_exposed_port_as_a_numeric_user():
    assert ENV["HOOKDRILL_HOST"] == "0.0.0.0"
    assert ENV["HOOKDRILL_PORT"] == IMAGE["EXPOSE"]
    assert re.fullmatch(r"[1-9]\d*:[1-9]\d*", IMAGE["USER"])


def test_the_build_context_holds_what_the_wheel_is_built_from():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    project, folders = settings["project"], settings["tool"]["setuptools"]["package-dir"]
    needed = {"pyproject.toml", project["readme"], *project["license-files"], *folders.values()}
    lines = (ROOT / ".dockerignore").read_text(encoding="utf-8").splitlines()
    assert {line[1:] for line in lines if line.startswith("!")} == needed


def test_the_imports_that_the_build_compiles_exist():
    imports = shlex.split(IMAGE["RUN"].partition("&&")[0])
    result = run(imports, env=variables())
    assert result.returncode == 0, result.stderr


def test_it_is_healthy_until_sigterm_and_keeps_its_database(tmp_path):
    with container(tmp_path, HOOKDRILL_DB="state.db") as (process, url, env):
        assert health(env) == 0
        with EmulatorClient(url) as client:
            ids = client.provider("oho").trigger("credential.verified")
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 0
        assert health(env) == 1
    with container(tmp_path, HOOKDRILL_DB="state.db") as (_, url, _), EmulatorClient(url) as client:
        assert [event.id for event in client.provider("oho").events()] == ids


def test_a_config_cannot_move_the_port_away_from_the_health_check(tmp_path):
    with container(tmp_path, HOOKDRILL_CONFIG_TEXT="port = 0") as (_, _, env):
        assert health(env) == 0


def test_the_health_check_needs_no_token_and_uses_no_proxy(guarded):
    url, env = guarded
    assert status(f"{url}/_hookdrill/clock") == 401
    nobody = f"http://127.0.0.1:{free_port()}"
    proxies = dict.fromkeys(["http_proxy", "HTTP_PROXY", "all_proxy", "ALL_PROXY"], nobody)
    assert health({**env, **proxies, "no_proxy": "", "NO_PROXY": ""}) == 0


@pytest.mark.parametrize("host", [ENV["HOOKDRILL_HOST"], "::", ""])
def test_the_health_check_asks_loopback_for_a_wildcard_host(guarded, host):
    assert health({**guarded[1], "HOOKDRILL_HOST": host}) == 0


def test_the_health_check_fails_on_an_error_status():
    with HTTPServer(("127.0.0.1", 0), BaseHTTPRequestHandler) as server:  # It answers 501.
        Thread(target=server.handle_request, daemon=True).start()
        assert health(variables(HOOKDRILL_PORT=server.server_port)) == 1


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("hookdrill", 200),
        ("compose_hookdrill_1", 200),
        ("team__hookdrill", 200),
        ("host.docker.internal", 200),
        ("hookdrill.ci.svc.cluster.local", 200),
        ("registry.example.com-team-hookdrill", 403),
    ],
)
def test_containers_reach_it_by_service_name(guarded, name, expected):
    headers = {"Host": f"{name}:{IMAGE['EXPOSE']}", "Authorization": "Bearer t0ken"}
    assert status(f"{guarded[0]}/_hookdrill/clock", **headers) == expected


@pytest.mark.parametrize("prefix", [[], ["hookdrill"]])
def test_arguments_reach_hookdrill_unchanged(prefix, tmp_path):
    name = "it's $HOME; *.json"
    result = run([*ENTRYPOINT, *prefix, "validate", name], cwd=tmp_path, env=variables())
    assert result.returncode == 2
    assert name in result.stderr


@pytest.mark.parametrize("shell", ["sh", "/bin/sh"])
def test_a_gitlab_job_gets_its_shell(shell):
    # The runner's command picks a shell, and the job's script arrives on standard input.
    command = [*ENTRYPOINT, shell, "-c", "exec /bin/sh"]
    result = run(command, env=variables(), input="hookdrill --version\nexit 7\n")
    assert result.stdout.startswith("hookdrill ")
    assert result.returncode == 7


def localised(service, port):
    """A service's variables, with the receiver's address swapped for a loopback one."""
    address = f"//receiver:{SERVICES['receiver']['environment']['FLASK_RUN_PORT']}/"
    given = SERVICES[service]["environment"]
    assert any(address in value for value in given.values())
    return {name: value.replace(address, f"//127.0.0.1:{port}/") for name, value in given.items()}


@pytest.fixture
def receiver_port(tmp_path):
    """The receiver, with `tmp_path` as the volume that it shares."""
    service, port = SERVICES["receiver"], free_port()
    given = service["environment"]
    assert given["FLASK_RUN_HOST"] == "0.0.0.0"
    mounts = {mount.split(":")[1]: mount.split(":")[0] for mount in service["volumes"]}
    assert SERVICES["check"]["volumes"] == [f"{mounts[IMAGE['WORKDIR']]}:{IMAGE['WORKDIR']}"]
    database = tmp_path / Path(given["RECEIVER_DB"]).relative_to(IMAGE["WORKDIR"])
    local = {"FLASK_RUN_HOST": "127.0.0.1", "FLASK_RUN_PORT": port, "RECEIVER_DB": database}
    env = variables(**{**given, **local})
    probe = [p.replace(given["FLASK_RUN_PORT"], str(port)) for p in service["healthcheck"]["test"]]
    assert probe.pop(0) == "CMD"
    assert run(probe, env=env).returncode == 1
    folder = COMPOSE / mounts[service["working_dir"]]
    with listening(service["entrypoint"], port, cwd=folder, env=env):
        assert run(probe, env=env).returncode == 0
        yield port


def test_compose_builds_this_image_and_publishes_its_port():
    assert {(COMPOSE / each["build"]).resolve() for each in SERVICES.values()} == {ROOT.resolve()}
    assert SERVICES["hookdrill"]["ports"] == [f"127.0.0.1:{IMAGE['EXPOSE']}:{IMAGE['EXPOSE']}"]


def test_the_compose_emulator_delivers_to_its_receiver(receiver_port, tmp_path):
    with (
        container(tmp_path, **localised("hookdrill", receiver_port)) as (_, url, _),
        EmulatorClient(url) as client,
    ):
        client.provider("oho").trigger("credential.verified")
        client.advance()
        assert [attempt.status_code for attempt in client.provider("oho").attempts()] == [200]


def test_the_compose_check_passes_and_writes_its_reports(receiver_port, tmp_path):
    env = variables(**localised("check", receiver_port))
    result = run([*ENTRYPOINT, *SERVICES["check"]["command"]], cwd=tmp_path, env=env)
    assert result.returncode == 0, result.stdout + result.stderr
    cases = ElementTree.parse(tmp_path / "reports" / "junit.xml").iter("testcase")
    passed = [case.get("name") for case in cases if case.find("skipped") is None]
    assert any("retry-after-failure" in name for name in passed)  # It needs the database.
    assert "retry-after-failure" in (tmp_path / "reports" / "report.html").read_text("utf-8")
