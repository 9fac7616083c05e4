"""How long users wait: for the server, for their own tests, for validation."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import cycle, islice
from pathlib import Path

from harness import ENVIRONMENT, HOOKDRILL, Client, Row, free_port, in_turns, server, timed
from jsonschema import Draft202012Validator

from hookdrill.schemas import generate, load_contract, validate_files

BARE_FLASK = """
import sys, flask, waitress
app = flask.Flask("bare")
app.get("/_hookdrill/health")(lambda: {"status": "ok"})
waitress.serve(app, listen=f"127.0.0.1:{sys.argv[1]}")
"""
FIXTURES = 10_000
HEALTH_PROVIDERS = ("opescare", "openevidence", "oho", "plusmedical", "flexpa")


def start_up() -> Iterator[Row]:
    def first_answer(*command: str) -> float:
        port, started = free_port(), time.perf_counter()
        with server([*command, port], port):
            Client(port).get("/_hookdrill/health")
            return time.perf_counter() - started

    ours, bare = in_turns(
        21,
        lambda: first_answer(HOOKDRILL, "serve", "--port"),
        lambda: first_answer(sys.executable, "-c", BARE_FLASK),
    )
    detail = f"{ours * 1000:.0f} ms against bare Flask's {bare * 1000:.0f} ms"
    yield Row("hookdrill serve to first answer", detail, ours / bare, 1.5)


def time_pytest(folder: str, *arguments: str) -> float:
    Path(folder, "test_empty.py").write_text("def test_empty(): pass\n")
    # Faker's own plugin would double the time of the empty run, and flatter every ratio.
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:faker", *arguments]
    return timed(
        lambda: subprocess.run(
            command, cwd=folder, env=ENVIRONMENT, capture_output=True, check=True
        )
    )


def unused() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        on, off = in_turns(
            151, lambda: time_pytest(folder), lambda: time_pytest(folder, "-p", "no:hookdrill")
        )
    detail = f"{on * 1000:.0f} ms against {off * 1000:.0f} ms without it"
    yield Row("pytest with the plugin unused", detail, on / off, 1.03)


def validation() -> Iterator[Row]:
    """The plain loop is told each file's schema, and checks only the formats that it can."""
    contracts = [load_contract(name) for name in HEALTH_PROVIDERS]
    kinds = [(contract, name) for contract in contracts for name in contract.events]
    checker = Draft202012Validator.FORMAT_CHECKER
    validators = [Draft202012Validator(c.schema(name), format_checker=checker) for c, name in kinds]
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, f"{number:05}.json") for number in range(FIXTURES)]
        for seed, (file, kind) in enumerate(zip(files, cycle(kinds), strict=False)):
            file.write_text(json.dumps(generate(*kind, seed=seed), indent=2))

        def plain() -> None:
            for file, validator in zip(files, islice(cycle(validators), FIXTURES), strict=True):
                assert not list(validator.iter_errors(json.loads(file.read_bytes())))

        def ours() -> None:
            assert sum(result.valid for result in validate_files(folder)) == FIXTURES

        taken, loop = in_turns(5, lambda: timed(ours), lambda: timed(plain))
    detail = f"{taken:.2f} s against a plain loop's {loop:.2f} s"
    yield Row("Validating 10,000 fixtures", detail, taken / loop, 1.3)
