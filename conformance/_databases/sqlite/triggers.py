"""Makes a write to SQLite fail or wait.

A trigger cannot remember that it has fired, since its own error undoes all it wrote. But what it
wrote has been on disk. So it touches a random mark, spins for a moment, and then fails. A thread
looks for the mark in the journal or the write-ahead log, which takes no lock. Once it is there,
the thread keeps asking for the write lock, and drops the trigger as soon as the receiver
lets go.

A retry on the same connection can be quicker than that. But one thing does outlive a rollback:
the connection's `total_changes()`. The trigger pads that count up to a number of its own, and
lets a write pass if the count is at that number or just beyond.

Nothing reaches a trigger from outside, not even the time. A hold is therefore a longer spin, and
ends in the same failure.
"""

import functools
import itertools
import os
import re
import secrets
import sqlite3
import threading
import time
from collections.abc import Mapping
from contextlib import closing, suppress

from hookdrill.conformance._databases import rows
from hookdrill.conformance._databases.model import Action, Operation, StoreError
from hookdrill.conformance._databases.rows import Shape, quoted
from hookdrill.conformance._databases.sqlite.reader import connect, is_busy
from hookdrill.conformance._databases.urls import Address
from hookdrill.emulator._core import wall

# Seconds of CPU time: enough for the thread to notice on a busy machine, and for a kill.
_SPIN = {"fail": 0.04, "hold": 2.0}
_POLL_SECONDS = 0.002
# A thread that never slept would use up its turn, and be off the CPU when the lock comes free.
_HURRY_SECONDS = 0.00002
# A busy machine stretches a hold, and the write lock is not free until it ends.
_PATIENCE_SECONDS = 15
# Uncommitted pages reach a write-ahead log only when the writer's cache overflows. A cache of
# 64 MB is the largest in common use.
_BALLAST_MEGABYTES = 68
_SAMPLE_BYTES = 2**19
# The count is compared modulo a cycle. Padding a whole cycle takes about 0.1 s, and a connection
# is within the window by chance, and so is spared, once in 4,000 times. Each trap's number is a
# golden section further on, which keeps it far from where earlier traps have left the count.
_CYCLE, _WINDOW = 2**18, 64
_numbers = itertools.count(100_129, 100_129)
# RAISE() would arrive as a constraint error, which apps take for a duplicate.
_ERROR = "SELECT abs(-9223372036854775807 - 1);"
_NAME = re.compile(rf"{rows.PREFIX}(\d{{1,9}})_(\d+)_[0-9a-f]{{8}}_[a-z]+")


def _counting(to: int | str) -> str:
    numbers = f"SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT {to}"
    return f"(WITH RECURSIVE n(i) AS ({numbers}) SELECT i FROM n)"


@functools.cache
def _counts_per_second() -> float:
    with closing(sqlite3.connect(":memory:")) as db:
        start = time.thread_time()
        db.execute(f"SELECT count(*) FROM {_counting(100_000)}").fetchone()
        return 100_000 / max(time.thread_time() - start, 0.005)


def _installed(db: sqlite3.Connection, prefix: str) -> list[tuple[str, str]]:
    """Triggers come before the tables that they use."""
    query = "SELECT type, name FROM sqlite_master WHERE name GLOB ? ORDER BY type DESC"
    return [e for e in db.execute(query, (prefix + "*",)).fetchall() if _NAME.fullmatch(e[1])]


def _remove(db: sqlite3.Connection, entries: list[tuple[str, str]]) -> None:
    for kind, name in entries:
        db.execute(f"DROP {kind} IF EXISTS {name}")


def _is_abandoned(name: str) -> bool:
    pid, deadline = map(int, name.split("_")[1:3])
    if os.name == "posix":
        try:
            os.kill(pid, 0)
        except ProcessLookupError:
            return True
        except PermissionError:
            pass
    return deadline < wall()


class Faults:
    def __init__(self, address: Address) -> None:
        self._path = os.path.realpath(address.database)
        self._traps: list[_Trap] = []

    def problem(self, shapes: Mapping[str, Shape]) -> str:
        is_read_only = os.path.exists(self._path) and not os.access(self._path, os.W_OK)
        return "the file may not be written." if is_read_only else ""

    def sweep(self) -> None:
        if os.path.exists(self._path):
            with closing(connect(self._path, "rw")) as db:
                _remove(db, [e for e in _installed(db, rows.PREFIX) if _is_abandoned(e[1])])

    def arm(self, shape: Shape, operation: Operation, action: Action, ahead: float) -> "_Trap":
        trap = _Trap(self._path)
        self._traps.append(trap)
        trap.install(shape, operation, action, ahead)
        return trap

    def close(self) -> None:
        for trap in self._traps:
            trap.stop.set()
        for trap in self._traps:
            trap.disarm()
        swollen = any(trap.in_log for trap in self._traps)
        self._traps = []
        if swollen:
            with suppress(sqlite3.Error), closing(connect(self._path, "rw", 0.2)) as db:
                db.execute("PRAGMA wal_checkpoint(TRUNCATE)")


class _Trap:
    def __init__(self, path: str) -> None:
        self.stop = threading.Event()
        self.in_log = False
        self._path = path
        self._deadline = int(wall()) + rows.ARMED_SECONDS
        self._name = f"{rows.PREFIX}{os.getpid()}_{self._deadline}_{secrets.token_hex(4)}"
        self._mark = secrets.token_hex(16)
        self._sprung = self._removed = False
        self._thread = threading.Thread(target=self._watch, name="hookdrill-trap", daemon=True)

    def install(self, shape: Shape, operation: Operation, action: Action, ahead: float) -> None:
        with closing(connect(self._path, "rw")) as db:
            try:
                self.in_log = db.execute("PRAGMA journal_mode").fetchone()[0] == "wal"
                statements = self._statements(shape, operation, action, ahead)
                db.execute("BEGIN IMMEDIATE")
                for statement in statements:
                    db.execute(statement)
                db.execute("COMMIT")
            except sqlite3.Error as error:
                self._removed = True
                raise StoreError(rows.LOCKED if is_busy(error) else str(error)) from None
        self._thread.start()

    def sprung(self) -> bool:
        if not self._sprung and not self._removed and self._is_marked():
            self._sprung = True
        return self._sprung

    def disarm(self) -> None:
        self.sprung()
        self.stop.set()
        if self._thread.is_alive():
            self._thread.join()
        if not self._removed and os.path.exists(self._path):
            with closing(connect(self._path, "rw", _PATIENCE_SECONDS)) as db:
                try:
                    db.execute("BEGIN IMMEDIATE")
                    self._drop(db)
                except sqlite3.Error as error:
                    raise StoreError(
                        f"could not drop the triggers {self._name}_*: {error}"
                    ) from None

    def _statements(
        self, shape: Shape, operation: Operation, action: Action, ahead: float
    ) -> list[str]:
        name, mark = self._name, self._mark
        touch = f"UPDATE {name}_mark SET mark = '';"
        if self.in_log:
            megabyte = f"replace(hex(zeroblob({2**20 // len(mark)})), '00', '{mark}')"
            touch = (
                f"INSERT INTO {name}_mark SELECT {megabyte} FROM {_counting(_BALLAST_MEGABYTES)};"
            )
        spin = f"SELECT count(*) FROM {_counting(int(_SPIN[action] * _counts_per_second()))};"
        armed = f"CAST(strftime('%s', 'now') AS INTEGER) < {int(self._deadline + max(ahead, 0))}"
        beyond = f"(total_changes() + {-next(_numbers) % _CYCLE}) % {_CYCLE}"
        armed += f" AND {beyond} >= {_WINDOW}"
        pad = f"INSERT INTO {name}_mark SELECT NULL FROM {_counting(f'{_CYCLE} - {beyond}')};"
        body = f"BEGIN {touch} {pad} {spin} {_ERROR} END"
        statements = [
            f"CREATE TABLE {name}_mark (mark)",
            f"INSERT INTO {name}_mark VALUES ('{mark * 2 * (not self.in_log)}')",
            f"CREATE TRIGGER {name}_fault AFTER {operation} ON {shape.sql} WHEN {armed} {body}",
        ]
        if operation == "update" and shape.table.unique:
            # REPLACE changes a row too, but fires only the triggers of an insert.
            key = map(quoted, shape.table.key or sorted(shape.table.unique))
            same = " AND ".join(f"t.{column} = NEW.{column}" for column in key)
            statements += [
                f"CREATE TABLE {name}_taken (taken)",
                f"CREATE TRIGGER {name}_note BEFORE INSERT ON {shape.sql} WHEN {armed} BEGIN"
                f" DELETE FROM {name}_taken;"
                f" INSERT INTO {name}_taken SELECT 1 FROM {shape.sql} t WHERE {same}; END",
                f"CREATE TRIGGER {name}_replace AFTER INSERT ON {shape.sql}"
                f" WHEN {armed} AND EXISTS (SELECT 1 FROM {name}_taken) {body}",
            ]
        return statements

    def _is_marked(self) -> bool:
        """The mark is sought twice in a row, as it never stands in the trigger's own text."""
        sought = self._mark.encode() * 2
        # SQLite keeps no locks on these two files, so they are safe to open and close.
        with (
            suppress(OSError),
            open(self._path + ("-wal" if self.in_log else "-journal"), "rb", 0) as file,
        ):
            if not self.in_log:
                return sought in file.read()
            for start in range(0, os.fstat(file.fileno()).st_size, _SAMPLE_BYTES):
                file.seek(start)
                if sought in file.read(256):
                    return True
        return False

    def _watch(self) -> None:
        # Whatever goes wrong here is tried again, and reported, by `disarm`.
        with suppress(sqlite3.Error), closing(connect(self._path, "rw", 0)) as db:
            while not self.sprung():
                if self.stop.wait(_POLL_SECONDS):
                    return
            while not self.stop.is_set():
                try:
                    db.execute("BEGIN IMMEDIATE")
                except sqlite3.OperationalError:
                    time.sleep(_HURRY_SECONDS)
                else:
                    db.execute(f"PRAGMA busy_timeout = {rows.LOCK_SECONDS * 1000}")
                    self._drop(db)
                    return

    def _drop(self, db: sqlite3.Connection) -> None:
        self.sprung()
        # Dropping the mark's table puts the mark in the journal, which is not a write's doing.
        self._mark = secrets.token_hex(16)
        _remove(db, _installed(db, self._name))
        db.execute("COMMIT")
        self._removed = True
