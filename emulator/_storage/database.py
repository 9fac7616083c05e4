"""The SQLite database: its format, and opening a file without harming a foreign one."""

import os
import sqlite3
from pathlib import Path

from hookdrill.schemas import HookdrillError

FORMAT = 1
_APPLICATION_ID = 0x686B646C  # "hkdl"
_MAGIC = b"SQLite format 3\0"

# A scope is a provider within a sandbox. A delivery is a chain of attempts. Times are virtual.
_TABLES = """
CREATE TABLE sandboxes (key INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, state TEXT NOT NULL);
CREATE TABLE scopes (
    key INTEGER PRIMARY KEY, sandbox INTEGER NOT NULL, provider TEXT NOT NULL,
    state TEXT NOT NULL, dropped_events INTEGER NOT NULL DEFAULT 0,
    dropped_attempts INTEGER NOT NULL DEFAULT 0
);
CREATE TABLE subscriptions (key INTEGER PRIMARY KEY, scope INTEGER NOT NULL, state TEXT NOT NULL);
CREATE TABLE emails (key INTEGER PRIMARY KEY, sandbox INTEGER NOT NULL, email TEXT NOT NULL);
CREATE INDEX emails_by_sandbox ON emails (sandbox);

CREATE TABLE events (
    key INTEGER PRIMARY KEY, scope INTEGER NOT NULL, id TEXT NOT NULL, type TEXT NOT NULL,
    mode TEXT, at REAL NOT NULL, fired REAL NOT NULL, body BLOB NOT NULL
);
CREATE INDEX events_by_scope ON events (scope);
CREATE INDEX events_by_id ON events (scope, id);

CREATE TABLE deliveries (
    key INTEGER PRIMARY KEY, scope INTEGER NOT NULL, subscription TEXT NOT NULL,
    event INTEGER NOT NULL, id TEXT NOT NULL, kind TEXT NOT NULL, copies INTEGER NOT NULL,
    created REAL NOT NULL, due REAL, state TEXT NOT NULL DEFAULT 'pending',
    attempts INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX deliveries_due ON deliveries (scope, subscription, due) WHERE due IS NOT NULL;
CREATE INDEX deliveries_by_scope ON deliveries (scope);
CREATE INDEX deliveries_by_state ON deliveries (scope, state);
CREATE INDEX deliveries_by_subscription ON deliveries (scope, subscription);
CREATE INDEX deliveries_by_event ON deliveries (event);

CREATE TABLE attempts (
    key INTEGER PRIMARY KEY, scope INTEGER NOT NULL, subscription TEXT NOT NULL,
    delivery INTEGER NOT NULL, number INTEGER NOT NULL, kind TEXT NOT NULL, at REAL NOT NULL,
    outcome TEXT NOT NULL, retry_at REAL, url TEXT NOT NULL, request_headers TEXT NOT NULL,
    status INTEGER, answer_headers TEXT NOT NULL, answer BLOB NOT NULL, seconds REAL NOT NULL,
    failure TEXT, error TEXT
);
CREATE INDEX attempts_by_scope ON attempts (scope, at, delivery);
CREATE INDEX attempts_by_subscription ON attempts (scope, subscription, at, delivery);
CREATE INDEX attempts_by_outcome ON attempts (scope, outcome, at, delivery);
CREATE INDEX attempts_by_delivery ON attempts (delivery);

-- Recording an attempt and moving its delivery on are one statement, which no kill can split.
-- A simultaneous copy, which has a kind of its own, moves nothing.
CREATE TRIGGER attempt_recorded AFTER INSERT ON attempts BEGIN
    UPDATE deliveries SET
        attempts = NEW.number,
        due = CASE WHEN state = 'pending' THEN NEW.retry_at END,
        state = CASE WHEN NEW.retry_at IS NULL THEN NEW.outcome ELSE state END
    WHERE key = NEW.delivery AND kind = NEW.kind;
END;
"""
_CREATE = f"""
BEGIN; PRAGMA application_id = {_APPLICATION_ID}; PRAGMA user_version = {FORMAT}; {_TABLES} COMMIT;
"""


def open_database(path: Path | None) -> sqlite3.Connection:
    """A connection to memory, or in autocommit mode to a file that it holds for itself."""
    if path is None:
        memory = sqlite3.connect(":memory:", isolation_level=None, check_same_thread=False)
        # Memory has no kill to survive, so all is one transaction that never needs a commit.
        memory.executescript(f"PRAGMA temp_store = MEMORY; {_CREATE} PRAGMA journal_mode = OFF;")
        memory.execute("BEGIN")
        return memory
    _check_header(path)
    db = None
    try:
        db = sqlite3.connect(
            path.resolve(), timeout=1, isolation_level=None, check_same_thread=False
        )
        db.execute("PRAGMA locking_mode = EXCLUSIVE")
        found = db.execute("PRAGMA user_version").fetchone()[0]
        _check_format(path, found)
        if not found:
            # Before the switch to a write-ahead log, so that the file's own header has the marks.
            db.executescript(_CREATE)
        # A commit then outlives the process, though not a power cut, without waiting for the disk.
        db.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA cache_size = -16000;"
            "PRAGMA wal_autocheckpoint = 8000; BEGIN EXCLUSIVE; COMMIT;"
        )
    except (sqlite3.Error, HookdrillError) as error:
        if db:
            db.close()
        if isinstance(error, HookdrillError):
            raise
        # The low byte is the primary code, which SQLite may have refined.
        busy = getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY
        reason = "another process is using it" if busy else error
        raise HookdrillError(f"{path}: cannot be opened: {reason}") from None
    return db


def _check_header(path: Path) -> None:
    """Read the marks without SQLite, which may write to a file merely by opening it."""
    try:
        if not path.exists():
            os.close(os.open(path, os.O_CREAT | os.O_WRONLY, 0o600))  # It will hold secrets.
        with path.open("rb") as file:
            header = file.read(100)
    except OSError as error:
        raise HookdrillError(f"{path}: {error.strerror}") from None
    if header:
        if not header.startswith(_MAGIC) or int.from_bytes(header[68:72]) != _APPLICATION_ID:
            raise HookdrillError(f"{path}: not a hookdrill database; it was left as it is")
        _check_format(path, int.from_bytes(header[60:64]))


def _check_format(path: Path, found: int) -> None:
    if found > FORMAT:
        raise HookdrillError(
            f"{path}: format {found} needs a newer hookdrill; this one reads {FORMAT}. "
            "The file was left as it is"
        )
