"""Any test receiver, with its work in SQLite and no event id in it, to be judged with no probe."""

import sqlite3
from contextlib import suppress

from support.receivers.base import Sound


class _States(dict):
    """Writes through to the table `objects`."""

    def __init__(self, db):
        self.db = db

    def __setitem__(self, subject, value):
        if subject is not None:
            upsert = (
                "INSERT INTO objects VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET at = ?, state = ?"
            )
            self.db.execute(upsert, (subject, *value, *value))
        super().__setitem__(subject, value)

    def __delitem__(self, subject):
        self.db.execute("DELETE FROM objects WHERE id = ?", (subject,))
        super().__delitem__(subject)


class _Stored(Sound):
    def open(self, path):
        self.db = sqlite3.connect(path, timeout=20, isolation_level=None, check_same_thread=False)
        self.db.execute("PRAGMA synchronous = OFF")
        self.db.execute("CREATE TABLE notices (id INTEGER PRIMARY KEY, about, text)")
        self.db.execute("CREATE TABLE objects (id TEXT PRIMARY KEY, at, state)")
        self.states = _States(self.db)

    def close(self):
        with self.lock:
            self.db.close()

    def work(self, event):
        with self.lock:
            self.db.execute("BEGIN IMMEDIATE")
            try:
                super().work(event)
            except BaseException:
                with suppress(sqlite3.Error):
                    self.db.execute("ROLLBACK")
                raise
            self.db.execute("COMMIT")

    def act(self, event):
        about = self.subject(event) if self.keeps_state else None
        self.db.execute("INSERT INTO notices VALUES (NULL, ?, 'Something happened')", (about,))


def on_sqlite(kind, path):
    """The receiver, and the settings with which to judge it."""
    receiver = type(kind.__name__, (kind, _Stored), {})()
    receiver.open(path)
    return receiver, {"probe_urls": {}, "databases": (f"sqlite:///{path}",), "db_faults": True}
