"""Under xdist, the first worker to need the results runs the suite, and the others read them.

Several workers at once would disturb each other's timing, and could not tell whose request
killed the receiver. SQLite serves as the lock, since it works on every platform.
"""

import json
import sqlite3
from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

from hookdrill.conformance._results import Result

_A_DAY = 86400


def once(folder: Path, run: Callable[[], list[Result]]) -> list[Result]:
    if not folder.is_dir():  # A worker on another machine.
        return run()
    database = sqlite3.connect(folder / "results", timeout=_A_DAY, isolation_level=None)
    with closing(database):
        database.execute("BEGIN EXCLUSIVE")
        database.execute("CREATE TABLE IF NOT EXISTS results (json TEXT)")
        if row := database.execute("SELECT json FROM results").fetchone():
            return [Result(**fields) for fields in json.loads(row[0])]
        results = run()
        database.execute("INSERT INTO results VALUES (?)", [json.dumps(list(map(asdict, results)))])
        database.execute("COMMIT")
        return results
