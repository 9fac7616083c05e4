"""Rewinding, on every SQL store."""

import itertools
import random
import sys
import threading
from contextlib import contextmanager, suppress

import pytest

from hookdrill.conformance._databases import RewindError, StoreError

SHOP = ("customers", "orders", "notes", "tags", "audit")


# A clerk may only read and write rows.
for_each_role = pytest.mark.parametrize(
    ("app", "role"),
    [("sqlite", "owner"), ("wal", "owner")]
    + [
        pytest.param(kind, role, marks=pytest.mark.servers)
        for kind in ("postgresql", "mariadb")
        for role in ("owner", "clerk")
    ],
    indirect=["app"],
)


@pytest.fixture
def scratch(app, clerk, role):
    return lambda: app.watch(url=clerk() if role == "clerk" else None, scratch=True)


def counter(app):
    app.run("CREATE TABLE t (id int PRIMARY KEY, n int)", "INSERT INTO t VALUES (1, 0), (2, 0)")


def shop(app, on_delete="CASCADE", on_boss="SET NULL"):
    """Foreign keys, and triggers that stamp, count and audit."""
    app.run(
        *["PRAGMA foreign_keys = ON"] * app.is_sqlite,
        "CREATE TABLE customers (id int PRIMARY KEY, email varchar(30) NOT NULL UNIQUE,"
        " boss int, orders int DEFAULT 0, version int DEFAULT 0,"
        f" FOREIGN KEY (boss) REFERENCES customers (id) ON DELETE {on_boss})",
        "CREATE TABLE orders (id int PRIMARY KEY, customer int, total int,"
        f" FOREIGN KEY (customer) REFERENCES customers (id) ON DELETE {on_delete})",
        "CREATE TABLE notes (body varchar(9), n int)",
        "CREATE TABLE tags (a int, b varchar(9), n int, PRIMARY KEY (a, b))",
        "CREATE TABLE audit (what varchar(9))",
        "INSERT INTO customers (id, email, boss) VALUES (1, 'a', NULL), (2, 'b', 1), (3, 'c', 2)",
        "INSERT INTO orders VALUES (1, 1, 10), (2, 2, 20)",
        "INSERT INTO notes VALUES ('a', 0), ('a', 0), ('A', 0), (NULL, 1)",
        "INSERT INTO tags VALUES (1, 'x', 0), (1, '', 0)",
        "INSERT INTO audit VALUES ('seed')",
    )
    if app.is_sqlite:
        bump = "UPDATE customers SET version = version + 1 WHERE id = NEW.id"
        app.trigger("stamp", "AFTER UPDATE", "customers", bump)
    else:
        bump = "SET " * (app.kind == "mariadb") + "NEW.version = OLD.version + 1"
        app.trigger("stamp", "BEFORE UPDATE", "customers", bump)
    for operation in "INSERT", "UPDATE", "DELETE":
        note = f"INSERT INTO audit VALUES ('{operation}')"
        app.trigger(f"audit_{operation}", f"AFTER {operation}", "orders", note)


def rewound(store, **options):
    store.rewind(**options)
    return store.changes(thorough=True) == []


def test_only_a_scratch_store_is_rewound(app):
    counter(app)
    store = app.watch(faults=True)
    app.run("DELETE FROM t")
    assert (store.can_rewind, store.fault_problem) == (False, "")
    with pytest.raises(StoreError, match="cannot be rewound"):
        store.rewind()
    assert app.run("SELECT * FROM t") == []


@for_each_role
def test_seen_and_unseen_changes_are_undone_and_not_reported(app, scratch):
    counter(app)
    store = scratch()
    assert store.can_rewind
    for _ in range(2):
        app.run("UPDATE t SET n = 5 WHERE id = 1")
        assert [(c.before["n"], c.after["n"]) for c in store.changes()] == [(0, 5)]
        app.run("DELETE FROM t WHERE id = 2", "INSERT INTO t VALUES (3, 3)")
        assert rewound(store)
        assert sorted(app.run("SELECT * FROM t")) == [(1, 0), (2, 0)]
    app.run("DELETE FROM t")
    store.close()
    assert app.run("SELECT * FROM t") == []


def test_with_nothing_to_undo_nothing_is_written(app):
    counter(app)
    store = app.watch(scratch=True)
    app.run("UPDATE t SET n = 1", "UPDATE t SET n = 0")
    query = {
        "postgresql": "SELECT xmin::text, xmax::text FROM t",
        "mariadb": "SHOW GLOBAL STATUS WHERE variable_name REGEXP '^Com_(insert|update|delete)$'",
    }.get(app.kind, "PRAGMA data_version")
    before = app.run(query)
    store.rewind()
    store.rewind(thorough=True)
    assert app.run(query) == before


@pytest.mark.parametrize("on_delete", ["CASCADE", "RESTRICT", "SET NULL", "NO ACTION"])
@for_each_role
def test_random_writes(app, scratch, on_delete):
    shop(app, on_delete)
    store, first, chance = scratch(), app.dump(*SHOP), random.Random(1)
    for _ in range(25):
        for _ in range(chance.randrange(1, 9)):
            a, b = chance.randrange(1, 6), chance.randrange(1, 6)
            writes = [
                f"INSERT INTO customers (id, email, boss) VALUES ({a}, '{'abcde'[b - 1]}', 1)",
                f"UPDATE customers SET email = '{'abcde'[b - 1]}' WHERE id = {a}",
                f"UPDATE customers SET boss = {b} WHERE id = {a}",
                f"DELETE FROM customers WHERE id = {a}",
                f"INSERT INTO orders VALUES ({a}, {b}, 1)",
                f"UPDATE orders SET customer = {b}, total = total + 1 WHERE id = {a}",
                f"DELETE FROM orders WHERE id = {a}",
                f"INSERT INTO notes VALUES ('a', {a % 2})",
                f"UPDATE notes SET n = {b % 2} WHERE n = {a % 2}",
                f"DELETE FROM notes WHERE n = {a % 2}",
                f"UPDATE tags SET a = {a}, n = {b} WHERE b = ''",
            ]
            with suppress(app.db.IntegrityError):
                app.run(chance.choice(writes))
            if chance.random() < 0.3:
                store.changes()
        assert rewound(store)
        assert app.dump(*SHOP) == first


@for_each_role
def test_swapped_unique_values_and_triggers_that_still_work(app, scratch):
    shop(app, "RESTRICT")
    store, first = scratch(), app.dump(*SHOP)
    for email, number in ("x", 1), ("a", 2), ("b", 1):
        app.run(f"UPDATE customers SET email = '{email}' WHERE id = {number}")
    assert rewound(store)
    assert app.dump(*SHOP) == first
    app.run("UPDATE customers SET email = 'z' WHERE id = 3", "DELETE FROM orders WHERE id = 1")
    assert app.run("SELECT version FROM customers WHERE id = 3") == [(1,)]
    assert sorted(app.run("SELECT * FROM audit")) == [("DELETE",), ("seed",)]


@for_each_role
def test_a_counter_that_triggers_keep(app, scratch):
    shop(app, "NO ACTION", "NO ACTION")
    count = "UPDATE customers SET orders = orders {} 1 WHERE id = {}.customer"
    app.trigger("more", "AFTER INSERT", "orders", count.format("+", "NEW"))
    app.trigger("fewer", "AFTER DELETE", "orders", count.format("-", "OLD"))
    store, first = scratch(), app.dump(*SHOP)
    app.run("INSERT INTO orders VALUES (3, 1, 0)", "DELETE FROM orders WHERE id = 2")
    assert rewound(store)
    assert app.dump(*SHOP) == first


@for_each_role
def test_a_circle_of_foreign_keys(app, scratch):
    back = "FOREIGN KEY (b) REFERENCES b (id)"
    app.run(
        f"CREATE TABLE a (id int PRIMARY KEY, b int{f', {back}' * app.is_sqlite})",
        "CREATE TABLE b (id int PRIMARY KEY, a int NOT NULL, FOREIGN KEY (a) REFERENCES a (id))",
        *[f"ALTER TABLE a ADD {back}"] * (not app.is_sqlite),
    )
    link = "INSERT INTO a VALUES ({0}, NULL);INSERT INTO b VALUES ({0}, {0});UPDATE a SET b = id"
    app.run(*link.format(1).split(";"))
    store = scratch()
    app.run("UPDATE a SET b = NULL", "DELETE FROM b", "DELETE FROM a", *link.format(2).split(";"))
    assert rewound(store)
    assert app.dump("a")["a"] == app.dump("b")["b"]
    assert app.run("SELECT * FROM a") == [(1, 1)]


@for_each_role
def test_an_append_only_table(app, scratch, role):
    counter(app)
    app.run("CREATE TABLE log (line varchar(9))", "INSERT INTO log VALUES ('old')")
    refusal = {
        "postgresql": "RAISE 'keep %', OLD.line",
        "mariadb": "SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = OLD.line",
    }.get(app.kind, "SELECT RAISE(ABORT, 'keep')")
    app.trigger("keep", "BEFORE DELETE", "log", refusal)
    store = scratch()
    app.run("INSERT INTO log VALUES ('private')")
    for _ in range(2):
        app.run("UPDATE t SET n = 1")
        if role == "owner":
            store.rewind()
            assert app.run("SELECT * FROM log") == [("old",)]
        else:
            with pytest.raises(RewindError) as caught:
                store.rewind()
            reason = "a trigger refuses the write, and cannot be switched off."
            assert str(caught.value) == f"{store.label}: 'log' could not be rewound: {reason}"
        assert app.run("SELECT sum(n) FROM t") == [(0,)]
        assert store.changes() == []
    with pytest.raises(app.db.DatabaseError):
        app.run("DELETE FROM log")


def test_migrations_after_opening(app):
    counter(app)
    store = app.watch(scratch=True)
    app.run("CREATE TABLE late (n int)", "INSERT INTO late VALUES (1)")
    assert rewound(store)
    assert app.run("SELECT * FROM late") == []
    app.run("ALTER TABLE t ADD COLUMN more int", "UPDATE t SET n = 1")
    with pytest.raises(RewindError, match=r"'t' .* columns have changed"):
        store.rewind()
    assert app.run("SELECT sum(n) FROM t") == [(0,)]
    app.run("DROP TABLE t")
    with pytest.raises(RewindError, match=r"'t' .* no longer exists"):
        store.rewind()
    app.run("CREATE TABLE t (id int PRIMARY KEY, n int)")
    assert rewound(store)
    assert sorted(app.run("SELECT * FROM t")) == [(1, 0), (2, 0)]


def test_odd_names(app):
    name, column = '"x""; --`%s\'\\{}"', '"se""l`ect %(a)s ?\'"'
    app.run(f"CREATE TABLE {name} ({column} varchar(9) PRIMARY KEY, t int, v int)")
    app.run(f"INSERT INTO {name} VALUES ('a''%', 0, 0), ('b', 0, 0)")
    store, first = app.watch(scratch=True), app.dump(name)
    app.run(f"UPDATE {name} SET t = 1", f"UPDATE {name} SET {column} = 'c' WHERE {column} = 'b'")
    assert rewound(store)
    assert app.dump(name) == first


@pytest.mark.parametrize("key", ["int PRIMARY KEY", "varchar(20) PRIMARY KEY", "int"])
def test_a_big_table(app, key, monkeypatch):
    room = "hookdrill.conformance._databases"
    monkeypatch.setattr(f"{room}.sqlite.reader._ALWAYS_THOROUGH_BYTES", 0)
    reader = {"mariadb": "mysql", "wal": "sqlite"}.get(app.kind, app.kind)
    monkeypatch.setattr(f"{room}.{reader}.reader._WHOLE_ROWS", 10)
    if app.kind == "postgresql":
        monkeypatch.setattr(f"{room}.postgresql.heaps._KEPT_ROWS", 10)
    app.run(f"CREATE TABLE t (id {key}, n int)")
    app.run(f"INSERT INTO t SELECT i, 0 FROM {app.numbers(3000)}")
    store, first = app.watch(scratch=True), app.dump("t")
    writes = ["UPDATE t SET n = 5 WHERE id = '77'", "DELETE FROM t WHERE id = '900'"]
    app.run(*writes)
    store.rewind()
    store.changes(thorough=True)
    for _ in range(3):
        assert rewound(store)
        assert app.dump("t") == first
        app.run(*writes, "INSERT INTO t VALUES ('5000', 1)")
    app.run("UPDATE t SET n = 5 WHERE id = '1500'", "DELETE FROM t WHERE id = '2000'")
    assert rewound(store, thorough=True)
    assert app.dump("t") == first
    app.run("UPDATE t SET n = 6 WHERE id = '1500'")
    assert [(c.before["n"], c.after["n"]) for c in store.changes()] == [(0, 6)]


def test_writes_during_a_rewind_are_reported_or_undone(app):
    counter(app)
    store, db, beats, stop = app.watch(scratch=True), app.connect(), [], threading.Event()

    def beat():
        while not stop.wait(0.001):
            app.run("UPDATE t SET n = n + 1 WHERE id = 1", db=db)
            beats.append(1)

    thread = threading.Thread(target=beat)
    thread.start()
    try:
        while len(beats) < 150 and thread.is_alive():
            app.run("INSERT INTO t VALUES (3, 0)")
            store.rewind()
            assert {(c.row_id, c.before["n"]) for c in store.changes()} <= {((1,), 0)}
        store.rewind()
    finally:
        stop.set()
        thread.join()
    reported = [change.after["n"] for change in store.changes()] or [0]
    assert app.run("SELECT n FROM t WHERE id = 1") == [tuple(reported)]


@contextmanager
def interrupted(after):
    """Ctrl-C, once the room has run so many lines. Yields whether it has struck."""
    lines, struck = itertools.count(), []

    def trace(frame, event, argument):
        if "_databases" not in frame.f_code.co_filename:
            return None
        if event == "line" and next(lines) == after:
            struck.append(True)
            raise KeyboardInterrupt
        return trace

    previous = sys.gettrace()
    sys.settrace(trace)
    try:
        with suppress(KeyboardInterrupt):
            yield struck
    finally:
        sys.settrace(previous)


def test_an_interrupt_anywhere_loses_nothing(app):
    shop(app)
    store, first = app.watch(scratch=True), app.dump(*SHOP)
    for after in itertools.count(0, 499 if app.kind == "mariadb" else 53):
        app.run("UPDATE customers SET email = 'z' WHERE id = 1")
        app.run("DELETE FROM orders WHERE id = 2")
        assert app.run("SELECT count(*) FROM audit") == [(2,)]
        with interrupted(after) as struck:
            store.changes()
            store.rewind()
        assert rewound(store)
        assert app.dump(*SHOP) == first
        if not struck:
            break


def test_after_a_kill_in_a_transaction(app):
    counter(app)
    store = app.watch(scratch=True)
    spill = ["PRAGMA cache_size = 1"] if app.is_sqlite else []
    fill = f"INSERT INTO t SELECT i + 2, 0 FROM {app.numbers(5000)}"
    receiver = app.spawn(*spill, "UPDATE t SET n = 1", "BEGIN", "UPDATE t SET n = 2", fill)
    receiver.stdout.readline()
    receiver.kill()
    receiver.wait()
    store.let_go()
    assert rewound(store)
    assert sorted(app.run("SELECT * FROM t")) == [(1, 0), (2, 0)]


def test_a_lock_that_is_kept(app, monkeypatch):
    seconds = 0.1 if app.is_sqlite else 1
    monkeypatch.setattr("hookdrill.conformance._databases.rows.LOCK_SECONDS", seconds)
    counter(app)
    store = app.watch(scratch=True)
    app.run("UPDATE t SET n = 1", "BEGIN", "UPDATE t SET n = 2")
    with pytest.raises(RewindError, match=r"'t' .* stayed locked"):
        store.rewind()
    app.run("COMMIT")
    assert rewound(store)
    assert app.run("SELECT sum(n) FROM t") == [(0,)]


def test_disarmed_faults_are_not_met(app):
    counter(app)
    store = app.watch(scratch=True, faults=True)
    assert (store.can_fail_writes, store.fault_problem, app.installed()) == (True, "", set())
    traps = [store.arm(*store.tables(), op, "fail") for op in ("insert", "update", "delete")]
    for trap in traps:
        trap.disarm()
    app.run("UPDATE t SET n = 1", "UPDATE t SET id = 3 WHERE id = 2")
    assert rewound(store)
    assert not any(trap.sprung() for trap in traps)
    store.arm(*store.tables(), "delete", "fail")
    with pytest.raises(app.error):
        app.run("DELETE FROM t")
