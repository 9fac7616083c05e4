"""What every SQL store reports."""

import pytest

from hookdrill.conformance._databases import StoreError, Table


def seen(store, thorough=False):
    changes = store.changes(thorough=thorough)
    return sorted(((c.table.name, c.before, c.after) for c in changes), key=repr)


def test_inserts_updates_and_deletes(app):
    app.run("CREATE TABLE t (id int PRIMARY KEY, code varchar(9) UNIQUE, n int)")
    app.run("INSERT INTO t VALUES (1, 'old', 0)")
    store = app.watch()
    table = Table(store.label, "t", ("id",), frozenset({"id", "code"}))
    assert store.tables() == {table: ("id", "code", "n")}
    assert store.changes() == []
    app.run("INSERT INTO t VALUES (2, 'a', -1)")
    (insert,) = store.changes()
    app.run("UPDATE t SET n = -2 WHERE id = 2", "UPDATE t SET n = 0 WHERE id = 1")
    (update,) = store.changes()
    app.run("DELETE FROM t WHERE id = 2")
    (delete,) = store.changes(thorough=True)
    first, second = {"id": 2, "code": "a", "n": -1}, {"id": 2, "code": "a", "n": -2}
    changes = [insert, update, delete]
    assert [(c.before, c.after) for c in changes] == [
        (None, first),
        (first, second),
        (second, None),
    ]
    assert {(c.table, c.row_id, c.overlooked) for c in changes} == {(table, (2,), False)}


def test_only_what_is_committed_counts(app):
    app.run("CREATE TABLE t (id int PRIMARY KEY)")
    store = app.watch()
    app.run("BEGIN", "INSERT INTO t VALUES (1)", "ROLLBACK", "BEGIN", "INSERT INTO t VALUES (2)")
    other = app.connect()
    assert seen(store, True) == []
    app.run("COMMIT")
    assert seen(store) == [("t", None, {"id": 2})]
    app.run("DROP TABLE t", db=other)  # No lock of ours is in the way.


def test_rows_without_a_key(app):
    app.run("CREATE TABLE t (name text, n int)", "INSERT INTO t VALUES ('a', 0), ('b', 0)")
    store = app.watch()
    app.run("INSERT INTO t VALUES ('a', 0)")
    assert seen(store) == [("t", None, {"name": "a", "n": 0})]
    app.run("UPDATE t SET n = 1 WHERE name = 'b'")
    (first,) = store.changes()
    app.run("UPDATE t SET n = n + (CASE name WHEN 'b' THEN 1 ELSE 0 END)")
    (second,) = store.changes()
    assert (first.before["n"], second.before["n"], second.after["n"]) == (0, 1, 2)
    assert first.row_id == second.row_id


def test_hostile_names(app):
    name, column = "x\"; DROP TABLE t; --`%s'\\{}", "se\"l`ect %(a)s ?'"
    sql_name, sql_column = ('"' + text.replace('"', '""') + '"' for text in (name, column))
    app.run(f"CREATE TABLE {sql_name} ({sql_column} int PRIMARY KEY)")
    store = app.watch(faults=True)
    (table,) = store.tables()
    store.arm(table, "update", "fail").disarm()
    store.arm(table, "insert", "fail")
    with pytest.raises(app.error):
        app.run(f"INSERT INTO {sql_name} VALUES (1)")
    app.run(f"INSERT INTO {sql_name} VALUES (1)")
    assert seen(store) == [(name, None, {column: 1})]


def test_migrations_during_the_run(app):
    store = app.watch()
    assert store.tables() == {}
    app.run("CREATE TABLE t (id int PRIMARY KEY, a int)", "INSERT INTO t VALUES (1, 1)")
    assert seen(store) == [("t", None, {"id": 1, "a": 1})]
    app.run("ALTER TABLE t ADD COLUMN b int DEFAULT 7", "ALTER TABLE t DROP COLUMN a")
    assert seen(store) == []
    app.run("UPDATE t SET b = 8")
    assert seen(store) == [("t", {"id": 1, "b": 7}, {"id": 1, "b": 8})]
    app.run("DROP TABLE t", "CREATE TABLE t (id int PRIMARY KEY, b int)")
    app.run("INSERT INTO t VALUES (1, 9)")
    assert seen(store) == [("t", {"id": 1, "b": 8}, {"id": 1, "b": 9})]
    app.run("DROP TABLE t")
    assert seen(store) == [("t", {"id": 1, "b": 9}, None)]
    assert store.tables() == {}


def test_the_end_of_a_long_cell(app):
    kind = "longtext" if app.kind == "mariadb" else "text"
    app.run(f"CREATE TABLE t (id int PRIMARY KEY, body {kind})")
    store = app.watch()
    body = "é" * 2**17
    app.run(f"INSERT INTO t VALUES (1, '{body}a')")
    store.changes()
    app.run(f"UPDATE t SET body = '{body}b'")
    assert seen(store) == [("t", {"id": 1, "body": body + "a"}, {"id": 1, "body": body + "b"})]


@pytest.mark.parametrize("key", ["int", "varchar(20)"])
def test_a_big_table(app, key, monkeypatch):
    monkeypatch.setattr("hookdrill.conformance._databases.sqlite.reader._ALWAYS_THOROUGH_BYTES", 0)
    app.run(f"CREATE TABLE t (id {key} PRIMARY KEY, n int)")
    app.run(f"INSERT INTO t SELECT i, 0 FROM {app.numbers(21_000)}")
    store = app.watch()

    def changed(thorough=False):
        return {
            (int(c.row_id[0]), c.before and c.before["n"], c.after and c.after["n"]): c.overlooked
            for c in store.changes(thorough=thorough)
        }

    assert changed(True) == {}
    app.run("INSERT INTO t VALUES ('30000', 1)")
    is_ordered = app.kind != "mariadb" or key == "int"
    assert changed(not is_ordered) == {(30000, None, 1): False}
    app.run("UPDATE t SET n = 5 WHERE id = '77'", "DELETE FROM t WHERE id = '9000'")
    quick, thorough = changed(), changed(True)
    assert {*quick, *thorough} == {(77, 0, 5), (9000, 0, None)}
    assert not any(quick.values())
    assert all(thorough.values())
    app.run("UPDATE t SET n = 6 WHERE id = '77'")
    assert changed() == {(77, 5, 6): False}
    app.run("UPDATE t SET n = 7 WHERE id IN ('77', '78')", "INSERT INTO t VALUES ('9000', 2)")
    assert {*changed(True)} == {(77, 6, 7), (78, 0, 7), (9000, None, 2)}
    app.run("ALTER TABLE t ADD COLUMN extra int")
    assert changed(True) == {}


def test_without_faults_nothing_can_be_written(app):
    app.run("CREATE TABLE t (id int PRIMARY KEY)")
    store = app.watch()
    assert not store.can_fail_writes
    with pytest.raises(StoreError, match="cannot be made to fail"):
        store.arm(*store.tables(), "insert", "fail")
    reader, write = store._reader, "INSERT INTO t VALUES (1)"

    def attempt():
        if app.kind == "postgresql":
            with reader._session.use() as db:
                db.execute(write)
        else:
            (reader._db.execute if app.is_sqlite else reader._session.fetch)(write)

    with pytest.raises(Exception, match=r"(?i)read.?only"):
        attempt()


def test_a_receiver_killed_in_a_transaction(app):
    app.run("CREATE TABLE t (id int PRIMARY KEY, n int)")
    store = app.watch()
    # With so small a cache, SQLite writes unfinished work to the file.
    spill = ["PRAGMA cache_size = 1"] if app.is_sqlite else []
    fill = f"INSERT INTO t SELECT i, 0 FROM {app.numbers(5000)}"
    receiver = app.spawn(*spill, "INSERT INTO t VALUES (0, 0)", "BEGIN", fill)
    receiver.stdout.readline()
    receiver.kill()
    receiver.wait()
    assert seen(store) == [("t", None, {"id": 0, "n": 0})]
    app.run("INSERT INTO t VALUES (1, 1)")
    assert seen(store, True) == [("t", None, {"id": 1, "n": 1})]
