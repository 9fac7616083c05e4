"""Writes that fail or wait, on every SQL store."""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from hookdrill.conformance._databases import StoreError, rows

WRITES = {
    "insert": "INSERT INTO t VALUES (2, 0)",
    "update": "UPDATE t SET n = n + 1 WHERE id = 1",
    "delete": "DELETE FROM t WHERE id = 1",
}


@pytest.fixture
def store(app):
    app.run("CREATE TABLE t (id int PRIMARY KEY, n int)", "INSERT INTO t VALUES (1, 0)")
    return app.watch(faults=True)


def test_each_kind_of_write_fails_once(app, store):
    for operation, write in WRITES.items():
        trap = store.arm(*store.tables(), operation, "fail")
        assert not trap.sprung()
        app.run("BEGIN")
        with pytest.raises(app.error):
            app.run(write)
        app.run("ROLLBACK", write)
        assert trap.sprung()
        trap.disarm()
        trap.disarm()
        assert trap.sprung()
        assert [change.table.name for change in store.changes()] == ["t"]
    store.close()
    store.close()
    assert app.installed() == set()


def test_other_writes_do_not_spring_it(app, store):
    trap = store.arm(*store.tables(), "delete", "fail")
    app.run("BEGIN", WRITES["insert"], WRITES["update"])
    time.sleep(0.1)
    app.run("COMMIT")
    trap.disarm()
    app.run(WRITES["delete"])
    assert not trap.sprung()


def test_ignoring_duplicates_does_not_hide_the_failure(app, store):
    write = "INSERT IGNORE INTO t VALUES ({}, 0)"
    if app.kind != "mariadb":
        write = "INSERT INTO t VALUES ({}, 0) ON CONFLICT DO NOTHING"
    store.arm(*store.tables(), "insert", "fail")
    app.run(write.format(1))
    with pytest.raises(app.error):
        app.run(write.format(2))


def test_a_held_write_of_a_killed_receiver_never_commits(app, store):
    trap = store.arm(*store.tables(), "update", "hold")
    receiver = app.spawn(WRITES["update"])
    assert rows.wait_until(trap.sprung, 30)
    receiver.kill()
    receiver.wait()
    trap.disarm()
    assert store.changes(thorough=True) == []
    app.run(WRITES["update"])
    assert [change.after for change in store.changes()] == [{"id": 1, "n": 1}]


@pytest.mark.servers
@pytest.mark.parametrize("app", ["postgresql", "mariadb"], indirect=True)
class TestServers:
    def test_a_held_write_goes_on(self, app, store):
        trap = store.arm(*store.tables(), "insert", "hold")
        with ThreadPoolExecutor() as pool:
            write = pool.submit(app.run, WRITES["insert"])
            assert rows.wait_until(trap.sprung, 30)
            assert store.changes() == []
            trap.disarm()
            write.result()
        assert len(store.changes()) == 1

    def test_the_app_may_have_another_role(self, app, store, request):
        name = app.url.rpartition("/")[2]
        with request.getfixturevalue(app.kind).admin(name) as admin:
            if app.kind == "postgresql":
                create = f"CREATE ROLE app_{name} LOGIN PASSWORD 's3cr@t/pw'"
            else:
                create = f"CREATE USER app_{name} IDENTIFIED BY 's3cr@t/pw'"
            app.run(create, f"GRANT INSERT ON t TO app_{name}", db=admin)
        app.url = app.url.replace("owner_", "app_")
        db = app.connect()
        store.arm(*store.tables(), "insert", "fail")
        with pytest.raises(app.error, match="hookdrill made this write fail"):
            app.run(WRITES["insert"], db=db)
        app.run(WRITES["insert"], db=db)


@pytest.mark.parametrize("app", ["sqlite"], indirect=True)
class TestSqlite:
    def test_a_replace_counts_as_an_update(self, app, store):
        store.arm(*store.tables(), "update", "fail")
        app.run("REPLACE INTO t VALUES (2, 0)", "INSERT OR IGNORE INTO t VALUES (1, 5)")
        with pytest.raises(app.error):
            app.run("REPLACE INTO t VALUES (1, 5)")

    def test_a_trigger_past_its_deadline_is_inert(self, app, store, monkeypatch):
        monkeypatch.setattr(rows, "ARMED_SECONDS", -5)
        store.arm(*store.tables(), "insert", "fail")
        app.run(WRITES["insert"])
        store.arm(*store.tables(), "delete", "fail", ahead=100)
        with pytest.raises(app.error):
            app.run(WRITES["delete"])


@pytest.mark.parametrize("app", ["wal"], indirect=True)
def test_a_writer_with_a_large_cache_is_noticed(app, store):
    app.run("PRAGMA cache_size = -64000", "PRAGMA trusted_schema = OFF")
    trap = store.arm(*store.tables(), "insert", "fail")
    with pytest.raises(app.error, match="overflow"):
        app.run(WRITES["insert"])
    assert trap.sprung()


def test_only_the_leftovers_of_dead_runs_are_removed(app, store):
    store.arm(*store.tables(), "delete", "fail")
    ours = app.installed()
    code = (
        "import os, sys; from hookdrill.conformance._databases import open_store\n"
        "store = open_store(sys.argv[1], faults=True)\n"
        "store.arm(*store.tables(), 'insert', 'fail'); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", code, app.url], check=True)
    app.watch().close()
    assert app.installed() > ours
    assert rows.wait_until(lambda: app.watch(faults=True).close() or app.installed() == ours, 5)


def test_arming_behind_an_open_transaction_gives_up(app, monkeypatch):
    monkeypatch.setattr(rows, "LOCK_SECONDS", 1)
    app.run("CREATE TABLE t (id int PRIMARY KEY, n int)")
    store = app.watch(faults=True)
    app.run("BEGIN", WRITES["insert"])
    with pytest.raises(StoreError, match="stayed locked"):
        store.arm(*store.tables(), "insert", "fail")
    app.run("COMMIT")


def test_closing_after_an_interrupted_call(app, store, monkeypatch):
    def interrupt(*arguments, **options):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("threading.Thread.start", interrupt)
        patch.setattr("hookdrill.conformance._databases.rows.wait_until", interrupt)
        with pytest.raises(KeyboardInterrupt):
            store.arm(*store.tables(), "insert", "hold").disarm()
    assert app.installed()
    store.close()
    assert app.installed() == set()
