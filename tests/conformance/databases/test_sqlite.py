import os
import random
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from hookdrill.conformance._databases import StoreError, open_store
from hookdrill.conformance._databases.sqlite import reader

pytestmark = pytest.mark.parametrize("app", ["sqlite"], indirect=True)


def test_a_file_that_comes_is_replaced_and_goes(app, tmp_path):
    path = tmp_path / "my app?#.db"
    store = app.watch(url=str(path), faults=True)
    assert (store.changes(), store.tables(), path.exists()) == ([], {}, False)
    for number in 1, 2:
        with closing(sqlite3.connect(tmp_path / "next")) as db:
            db.executescript(f"CREATE TABLE t (n); INSERT INTO t VALUES ({number})")
        os.replace(tmp_path / "next", path)
        assert [change.after for change in store.changes()] == [{"n": number}]
    path.unlink()
    assert [change.after for change in store.changes()] == [None]


def test_what_is_no_database(app, tmp_path):
    (tmp_path / "text").write_text("not a database, " * 99)
    for name, message in ("text", "not a database"), ("no/a.db", "no folder"), ("", "a folder"):
        with pytest.raises(StoreError, match=message):
            open_store(f"sqlite:///{tmp_path}/{name}", faults=False)


def test_odd_tables_and_cells(app):
    app.db.create_function("own", 1, str, deterministic=True)
    app.db.create_collation("mine", lambda a, b: (a < b) - (a > b))
    app.run(
        "CREATE TABLE t (rowid, b COLLATE mine UNIQUE, c, d AS (own(c)))",
        "CREATE VIRTUAL TABLE search USING fts5(body)",
    )
    store = app.watch()
    app.run("INSERT INTO t VALUES (CAST(x'ff41' AS TEXT), 1.5, x'00')")
    app.run("INSERT INTO search VALUES ('word')")
    assert [c.after for c in store.changes()] == [{"rowid": b"\xffA", "b": 1.5, "c": b"\0"}]


def test_a_receiver_in_this_process_keeps_its_lock(app):
    app.run("CREATE TABLE t (n)", f"INSERT INTO t SELECT i FROM {app.numbers(3000)}")
    app.run("BEGIN IMMEDIATE")
    app.watch(faults=True).close()
    code = "import sqlite3, sys; sqlite3.connect(sys.argv[1], 0).execute('BEGIN IMMEDIATE')"
    other = subprocess.run([sys.executable, "-c", code, app.path], capture_output=True)
    assert b"locked" in other.stderr


@pytest.mark.parametrize("key", ["INTEGER PRIMARY KEY", "TEXT PRIMARY KEY"])
@pytest.mark.parametrize("ending", ["", "WITHOUT ROWID"])
def test_replaying_the_changes_to_a_big_table_gives_the_table(app, monkeypatch, key, ending):
    monkeypatch.setattr(reader, "_WHOLE_ROWS", 10)
    monkeypatch.setattr(reader, "_ALWAYS_THOROUGH_BYTES", 0)
    app.run("PRAGMA secure_delete = 0", f"CREATE TABLE t (id {key}, body) {ending}")
    app.run(f"INSERT INTO t SELECT i * 3 - 900, hex(zeroblob(40)) FROM {app.numbers(900)}")
    app.run("UPDATE t SET body = hex(zeroblob(5000)) WHERE id % 100 = 0")
    store, chance = app.watch(), random.Random(1)
    replayed = dict(app.run("SELECT * FROM t"))
    for step in range(150):
        some = chance.randrange(-900, 1900)
        writes = [
            f"REPLACE INTO t VALUES ({some}, {step})",
            f"REPLACE INTO t VALUES ({some // 3 * 3}, {step})",
            f"UPDATE t SET body = {step} WHERE id = {some // 3 * 3}",
            f"UPDATE t SET body = substr(body, 2) || 'x' WHERE id = {some // 300 * 300}",
            f"DELETE FROM t WHERE id + 0 BETWEEN {some} AND {some + chance.choice([3, 3, 200])}",
        ]
        app.run({100: "VACUUM", 140: "DELETE FROM t"}.get(step) or chance.choice(writes))
        for change in store.changes(thorough=step % 3 == 0):
            assert replayed.pop(change.row_id[0], None) == (change.before or {}).get("body")
            if change.after:
                replayed[change.row_id[0]] = change.after["body"]
        if step % 3 == 0:
            assert replayed == dict(app.run("SELECT * FROM t"))


def test_a_file_past_the_limit_is_refused(app, monkeypatch):
    monkeypatch.setattr(reader, "_MOST_BYTES", 4096)
    app.run("CREATE TABLE t (n)")
    with pytest.raises(StoreError, match="Use a smaller database"):
        app.watch()
