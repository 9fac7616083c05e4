"""`validate`, `generate` and `verify`, and what all commands share, as real processes."""

import json
import os
import pty
import subprocess
import time

import click
import pytest

from hookdrill.cli import main
from hookdrill.schemas import generate, signed_event, validate
from support.processes import HOOKDRILL, environment, hookdrill

GOOD = json.dumps(generate("oho", "webhook.test"))
BAD = json.dumps(generate("oho", "webhook.test", overrides={"deliveryId": "\x1b[2J\x9b"}))


@pytest.mark.parametrize("name", main.list_commands(None))
def test_help_has_examples(name):
    command = main.get_command(None, name)
    assert f"  hookdrill {name}" in command.get_help(click.Context(command))


def test_version():
    assert hookdrill("--version").stdout.startswith("hookdrill 0.")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("valdate", "Did you mean 'validate'"),
        ("validate .", "found no .json"),
        ("validate nowhere", "no such file"),
        ("validate --provider ohoo -", "Did you mean 'oho'"),
        ("generate oho", "credential.verified"),
        ("generate oho webhook.tset", "Did you mean 'webhook.test'"),
        ("generate oho webhook.test --set data", "has no '='"),
        ("generate oho webhook.test --set data={a:1}", "not JSON"),
        ("generate oho webhook.test --set a..b=1", "not a path"),
        ("verify oho --body -", "OHO_WEBHOOK_SECRET"),
        ("verify oho --body - --secret s", "X-Oho-Signature"),
        ("verify oho --body - --secret s --at noon", "--at takes"),
    ],
)
def test_misuse_is_a_message_and_status_2(tmp_path, arguments, message):
    done = hookdrill(*arguments.split(), cwd=tmp_path, input="")
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert "Traceback" not in done.stderr


def test_validate_shows_text_as_text(tmp_path):
    (tmp_path / "a\x1b.jsonl").write_text(f"{GOOD}\n\n{BAD}\n{{é\n")
    done = hookdrill("validate", ".", cwd=tmp_path, env={"PYTHONIOENCODING": "latin-1"})
    assert (done.returncode, done.stderr) == (1, "")
    assert done.stdout.splitlines() == [
        "a\\x1b.jsonl:3: invalid (oho webhook.test)",
        '  $.deliveryId: expected a UUID, found "\\u001b[2J\\x9b"',
        "a\\x1b.jsonl:4:2: invalid",
        "  not JSON: expecting property name enclosed in double quotes",
        "3 events in 1 file: 2 invalid, 1 valid",
    ]


def test_validate_for_tools():
    done = hookdrill("validate", "--format", "json", "-", input=f"[{GOOD}, {BAD}]")
    report = json.loads(done.stdout)
    assert (done.returncode, report["valid"]) == (1, False)
    assert report["summary"] == {"files": 1, "events": 2, "invalid": 1}
    assert [(r["index"], r["valid"]) for r in report["results"]] == [(0, True), (1, False)]
    assert report["results"][1]["problems"][0]["expected"] == "a UUID"


def test_strict_is_opt_in():
    payload = json.dumps(generate("oho", "webhook.test", overrides={"extra": 1}))
    assert hookdrill("validate", "-", input=payload).returncode == 0
    assert hookdrill("validate", "--strict", "-", input=payload).returncode == 1


@pytest.mark.parametrize("no_color", ["", "1"])
def test_a_terminal_gets_colour_and_a_bar_on_a_long_run(tmp_path, no_color):
    slow, last = tmp_path / "slow.json", tmp_path / "last.json"
    os.mkfifo(slow)
    last.write_text(GOOD)
    ours, theirs = pty.openpty()
    variables = environment(TERM="xterm", NO_COLOR=no_color)
    command = [*HOOKDRILL, "validate", slow, last]
    with (
        subprocess.Popen(command, stdout=theirs, stderr=theirs, env=variables),
        slow.open("w") as pipe,
    ):
        time.sleep(0.6)
        pipe.write(GOOD)
    shown = b""
    while b"valid" not in shown:
        shown += os.read(ours, 4096)
    os.close(ours)
    os.close(theirs)
    assert b"Validating [" in shown
    assert (b"\x1b[32m" in shown) == (not no_color)


def test_generate_repeats_with_a_seed():
    one = hookdrill("generate", "flexpa", "sync_completed", "--seed", 7)
    assert json.loads(one.stdout) == generate("flexpa", "sync_completed", seed=7)
    lines = hookdrill("generate", "flexpa", "sync_completed", "--seed", 7, "--count", 5).stdout
    events = [json.loads(line) for line in lines.splitlines()]
    assert events[0] == json.loads(one.stdout)
    assert len({event["event_id"] for event in events}) == 5
    assert all(map(validate, events))


def test_generate_sets_fields_and_warns():
    changes = ["--set", "$.data.owners[0]=Zoë=1", "--set", "data.success=1", "--without=entityUrn"]
    done = hookdrill("generate", "oho", "credential.verified", *changes)
    payload = json.loads(done.stdout)
    assert (done.returncode, payload["data"]["owners"]) == (0, ["Zoë=1"])
    assert "entityUrn" not in payload
    assert "$.data.success: expected true or false, found 1" in done.stderr


def test_a_closed_pipe_is_no_error():
    command = [*HOOKDRILL, "generate", "oho", "webhook.test", "--count", "1000000"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


@pytest.mark.parametrize("form", ["curl", "json", "arguments"])
def test_verify_takes_headers_as_they_were_captured(tmp_path, form):
    event = signed_event("slack", "message", secret="hush-hush", signed_at=1780308000)
    lines = [f"{name}: {value}" for name, value in event.headers.items()]
    text = "\r\n> ".join(["> POST / HTTP/1.1", *lines])
    (tmp_path / "h").write_text(json.dumps(event.headers) if form == "json" else text, "utf-16")
    given = [f"--header={line}" for line in lines] if form == "arguments" else ["--headers=h"]
    done = hookdrill(
        *("verify", "slack", "--body=-", "--secret=hush-hush", *given),
        cwd=tmp_path,
        input=event.body.decode(),
    )
    assert (done.returncode, done.stdout.splitlines()[0]) == (0, "The Slack signature holds.")


def test_verify_names_the_mistake_and_the_age():
    event = signed_event("oho", "webhook.test", secret="hush-hush", signed_at=1780308000)

    def verify(*options, tail=""):
        return hookdrill(
            *("verify", "oho", "--body=-", "--header", event.headers["X-Oho-Signature"], *options),
            env={"OHO_WEBHOOK_SECRET": "hush-hush"},
            input=event.body.decode() + tail,
        )

    late = verify("--at=2026-06-01T10:07:00Z")
    assert late.returncode == 1
    assert "signed 7 minutes before it arrived, outside the window of 5 minutes" in late.stdout
    assert verify("--at=1780308010").returncode == 0
    spoilt = verify(tail="\n")
    assert spoilt.returncode == 1
    assert "line break at its end" in spoilt.stdout
    assert "hush" not in spoilt.stdout
    report = json.loads(verify("--format=json", tail="\n").stdout)
    assert (report["holds"], report["mistakes"][0]["name"]) == (False, "trailing-newline")
