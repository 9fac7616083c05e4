"""How long a run of the suite takes: with probes, with a database, and on a slow handler."""

import shlex
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

from commands import time_pytest
from harness import ENVIRONMENT, HERE, HOOKDRILL, Row, free_port, in_turns, server, timed

SECRET = "whsec_for_the_benchmark"
EXAMPLE = HERE.parent / "examples" / "flask"
TESTS = HERE.parent / "tests"
PROBES = {
    "effects": "/probe/effects/{event_id}",
    "fault": "/probe/fault/{event_id}",
    "state": "/probe/state/{object_id}",
}
HANDLER_SECONDS = 0.2
ROWS = 1_000_000


@contextmanager
def _probed(folder: str, handler_seconds: float = 0) -> Iterator[list[str]]:
    """Serve the Flask example with probes, and yield pytest's arguments for it."""
    port = free_port()
    serve = [sys.executable, "-m", "waitress", f"--listen=127.0.0.1:{port}", "--threads=16"]
    variables = {
        "OHO_WEBHOOK_SECRET": SECRET,
        "RECEIVER_DB": "file:probed?mode=memory&cache=shared",
        "HANDLER_SECONDS": str(handler_seconds),
        "PYTHONPATH": f"{HERE}:{EXAMPLE}",
    }
    with server([*serve, "--call", "probed:create_app"], port, variables, folder):
        yield [
            f"--receiver-url=http://127.0.0.1:{port}/hooks/oho",
            f"--receiver-secret={SECRET}",
            *(f"--receiver-{name}={url}" for name, url in PROBES.items()),
            "--receiver-only",
            "--receiver-strict",
        ]


def _check(folder: str, *arguments: str, **variables: str) -> float:
    command, env = [HOOKDRILL, "check", "--strict", *arguments], {**ENVIRONMENT, **variables}
    run = partial(subprocess.run, command, cwd=folder, env=env, capture_output=True, check=True)
    return timed(run)


def suite() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, _probed(folder) as arguments:
        whole, empty = in_turns(
            9, lambda: time_pytest(folder, *arguments), lambda: time_pytest(folder)
        )
    detail = f"{whole:.2f} s against one empty test's {empty:.2f} s"
    yield Row("The whole suite with all probes", detail, whole / empty, 10)


def slow_handler() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, _probed(folder, HANDLER_SECONDS) as arguments:
        taken = time_pytest(folder, *arguments)
    detail = f"{taken:.1f} s with a handler of {HANDLER_SECONDS} s"
    yield Row("The whole suite, in handler times", detail, taken / HANDLER_SECONDS, 150)


def database() -> Iterator[Row]:
    python = shlex.quote(sys.executable)
    start = f"{python} -m waitress --listen=127.0.0.1:$PORT --call sound:create_app"

    def run(*store: str) -> float:
        with tempfile.TemporaryDirectory() as empty:
            return _check(empty, "/hooks/oho", f"--start={start}", *store, PYTHONPATH=str(EXAMPLE))

    watched = partial(run, "--db=sqlite:///receiver.db", "--db-faults")

    with tempfile.TemporaryDirectory() as folder, _probed(folder) as arguments:
        deep, probed = in_turns(3, watched, lambda: time_pytest(folder, *arguments))
    what = "The suite with --start, --db and --db-faults"
    yield Row(what, f"{deep:.1f} s against {probed:.1f} s with probes", deep / probed, None)
    yield Row(f"{what}, in seconds", "on SQLite", deep, 60, unit=" s")
    rewound, deep = in_turns(3, partial(run, "--scratch-db=sqlite:///receiver.db"), watched)
    detail = f"{rewound:.1f} s against {deep:.1f} s with --db and --db-faults"
    yield Row("The suite with --start and --scratch-db", detail, rewound / deep, 1.5)


def untouched_rows() -> Iterator[Row]:
    """The old rows stand in the very table that gets the new ones."""
    sys.path.insert(0, str(TESTS))
    from real_receivers.catalogue import python_command
    from support import servers

    def run(url: str) -> float:
        start = f"--start={python_command('one-transaction')}"
        options = "/hook", "--provider=plusmedical", start, f"--db={url}", "--db-faults"
        return _check(folder, *options, DATABASE_URL=url)

    def compared(name: str, empty: str, full: str) -> Row:
        little, much = run(empty), run(full)
        detail = f"{much:.1f} s against {little:.1f} s without them"
        return Row(f"A million untouched rows in {name}", detail, much / little, 2)

    table = (
        "CREATE TABLE notices (id {} PRIMARY KEY, patient_id TEXT, message TEXT, created_at TEXT)"
    )
    numbers = f"WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {ROWS})"
    fill = (
        f"{numbers} INSERT INTO notices (patient_id, message, created_at) "
        "SELECT 'patient-' || i, 'An old notice', '2020-01-01T00:00:00+00:00' FROM n"
    )
    with tempfile.TemporaryDirectory() as folder:
        with closing(sqlite3.connect(Path(folder, "full.db"))) as db, db:
            db.execute(table.format("INTEGER"))
            db.execute(fill)
        yield compared("SQLite", "sqlite:///empty.db", "sqlite:///full.db")
        if not (shutil.which("postgres") or Path("/usr/lib/postgresql").exists()):
            print("PostgreSQL is not installed, so it is left out.", file=sys.stderr)
            return
        import psycopg

        with servers.postgresql() as postgresql:
            full = postgresql.new_database()
            with psycopg.connect(full, autocommit=True) as connection:
                for statement in (table.format("SERIAL"), fill, "VACUUM ANALYZE"):
                    connection.execute(statement)
            yield compared("PostgreSQL", postgresql.new_database(), full)
