"""What is particular to rewinding SQLite."""

import os
import sqlite3
from contextlib import closing

import pytest

from hookdrill.conformance._databases import RewindError

pytestmark = pytest.mark.parametrize("app", ["sqlite", "wal"], indirect=True)


def test_types_bytes_and_rowids_without_a_change_of_schema(app):
    app.run(
        "CREATE TABLE t (id TEXT PRIMARY KEY, v COLLATE NOCASE, twice AS (v || v) STORED)",
        "CREATE TABLE w (a, b, c, PRIMARY KEY (a, b)) WITHOUT ROWID",
        "CREATE TABLE i (id INTEGER PRIMARY KEY AUTOINCREMENT, v)",
        "INSERT INTO t VALUES (1, 1), (2, CAST(x'ff' AS TEXT)), (3, 'a'), (4, 0.1), (5, 9e999)",
        "INSERT INTO w VALUES (1, CAST(x'ff' AS TEXT), 1)",
        "INSERT INTO i VALUES (7, 1)",
    )
    app.db.text_factory = lambda data: ("text", bytes(data))
    store = app.watch(scratch=True)

    def everything():
        return app.dump("t", "i"), repr(app.run("SELECT * FROM w, pragma_schema_version"))

    first = everything()
    for write in (
        "UPDATE t SET v = 1.0 WHERE id = 1",
        "UPDATE t SET v = x'ff' WHERE id = 2",
        "UPDATE t SET v = 'A' WHERE id = 3",
        "REPLACE INTO t VALUES (4, 0.1)",
        "DELETE FROM t",
        "UPDATE w SET c = '1'",
        "UPDATE i SET id = 8",
    ):
        app.run(write)
        assert everything() != first
        store.rewind()
        assert everything() == first


@pytest.mark.parametrize("options", ["", ", content = t, content_rowid = id"])
@pytest.mark.parametrize("is_late", [False, True])
def test_a_search_index_stays_consistent(app, options, is_late):
    store = app.watch(scratch=True) if is_late else None
    app.run("CREATE TABLE t (id INTEGER PRIMARY KEY, body)")
    app.run(f"CREATE VIRTUAL TABLE s USING fts5(body{options})")
    remove = "INSERT INTO s (s, rowid, body) VALUES ('delete', OLD.id, OLD.body)"
    app.trigger("gone", "AFTER DELETE", "t", remove if options else "DELETE FROM s")
    app.trigger(
        "came", "AFTER INSERT", "t", "INSERT INTO s (rowid, body) VALUES (NEW.id, NEW.body)"
    )
    app.run("INSERT INTO t VALUES (1, 'old')")
    store = store or app.watch(scratch=True)
    for _ in range(3):
        app.run("DELETE FROM t", "INSERT INTO t VALUES (2, 'new')")
        store.rewind()
        assert app.run("SELECT rowid FROM s('old OR new')") == [(1,)] * (not is_late)
        app.run("INSERT INTO s (s, rank) VALUES ('integrity-check', 1)")


@pytest.mark.parametrize("indexed", ["v COLLATE mine", "own(v)"])
def test_an_index_that_needs_the_apps_code(app, indexed):
    app.db.create_function("own", 1, str, deterministic=True)
    app.db.create_collation("mine", lambda a, b: (a < b) - (a > b))
    app.run("CREATE TABLE t (v)", f"CREATE INDEX i ON t ({indexed})")
    app.run("INSERT INTO t VALUES ('a'), ('b'), ('c')")
    store, first, mode = app.watch(scratch=True), app.dump("t"), app.run("PRAGMA journal_mode")
    app.run("UPDATE t SET v = 'z' WHERE v = 'a'")
    store.rewind()
    assert (app.dump("t"), store.changes()) == (first, [])
    assert app.run("PRAGMA integrity_check") + app.run("PRAGMA journal_mode") == [("ok",), *mode]
    app.run("CREATE TABLE late (n)", "DELETE FROM t")
    with pytest.raises(RewindError, match=r"'t' .* only the app has"):
        store.rewind()


def test_a_file_that_comes_late_or_is_replaced(app, tmp_path):
    path = tmp_path / "other.db"

    def put(number):
        with closing(sqlite3.connect(tmp_path / "next")) as db:
            db.executescript(f"CREATE TABLE t (n); INSERT INTO t VALUES ({number})")
        os.replace(tmp_path / "next", path)

    early = app.watch(url=str(path), scratch=True)
    early.rewind()
    put(1)
    late = app.watch(url=str(path), scratch=True)
    for store, expected in (early, []), (late, [(1,)]):
        store.let_go()
        put(2)
        store.rewind()
        with closing(sqlite3.connect(path)) as db:
            assert db.execute("SELECT * FROM t").fetchall() == expected
