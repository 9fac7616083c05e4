"""What is particular to PostgreSQL, MariaDB and Redis."""

import random
import time
from contextlib import closing
from decimal import Decimal

import pytest

from hookdrill.conformance._databases import StoreError, open_store

pytestmark = pytest.mark.servers


@pytest.mark.parametrize("kind", ["postgresql", "mariadb", "redis_server"])
def test_a_wrong_password_is_one_line_without_credentials(kind, request):
    url = request.getfixturevalue(kind).new_database().replace("s3cr", "wrong")
    with pytest.raises(StoreError, match=r"password|denied") as caught:
        open_store(url, faults=True)
    assert not any(text in str(caught.value) for text in ("wrong", "owner_", "\n"))


@pytest.mark.parametrize("app", ["postgresql"], indirect=True)
class TestPostgresql:
    def test_types(self, app):
        app.run("CREATE TABLE t (a numeric, b bytea, c jsonb, d timestamptz, e int[], f float8)")
        store = app.watch()
        app.run("INSERT INTO t VALUES (1.10, 'x', '[1]', 'infinity', '{1}', 'NaN')")
        row = {"a": Decimal("1.10"), "b": b"x", "c": "[1]", "d": "infinity", "e": "{1}", "f": "NaN"}
        assert [change.after for change in store.changes()] == [row]

    def test_schemas_and_partitions(self, app):
        app.run(
            'CREATE SCHEMA "o\'%"',
            'CREATE TABLE "o\'%".t (id int, part int) PARTITION BY LIST (part)',
            'CREATE TABLE one PARTITION OF "o\'%".t FOR VALUES IN (1)',
            'CREATE TABLE rest PARTITION OF "o\'%".t DEFAULT; CREATE TABLE t (id int)',
            "INSERT INTO one VALUES (1, 1)",
        )
        store = app.watch()
        narrow = app.watch(url=app.url + "?schema=o'%25&connection_limit=5", faults=True)
        assert {table.name for table in store.tables()} == {"t", "o'%.t"}
        narrow.arm(*narrow.tables(), "insert", "fail")
        with pytest.raises(app.error):
            app.run("INSERT INTO rest VALUES (2, 2)")
        app.run('UPDATE "o\'%".t SET part = 2')
        (change,) = store.changes()
        assert (change.table.name, change.before["part"], change.after["part"]) == ("o'%.t", 1, 2)
        with pytest.raises(StoreError, match="no schema"):
            app.watch(url=app.url + "?schema=missing")

    def test_invalid_text(self, app, postgresql):
        with postgresql.admin() as admin:
            name = app.url.rpartition("/")[2]
            admin.execute(
                f"CREATE DATABASE {name}x OWNER owner_{name} ENCODING SQL_ASCII TEMPLATE template0"
            )
        app.url += "x"
        db = app.connect()
        app.run("CREATE TABLE t (a text, b text)", db=db)
        store = app.watch()
        app.run("INSERT INTO t VALUES (E'\\xff', 'b')", db=db)
        assert [change.after for change in store.changes()] == [{"a": b"\xff", "b": "b"}]

    def test_hidden_rows_are_an_error(self, app):
        app.run("CREATE TABLE t (n int)")
        app.run("ALTER TABLE t ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
        with pytest.raises(StoreError, match="row-level security"):
            app.watch()

    def test_an_old_row_of_a_huge_table_has_an_empty_before(self, app):
        app.run(f"CREATE TABLE t AS SELECT i::text id, 0 n FROM {app.numbers(51_000)}")
        app.run("ALTER TABLE t ADD PRIMARY KEY (id)")
        store = app.watch()
        app.run("UPDATE t SET n = 1 WHERE id = '5'", "DELETE FROM t WHERE id = '6'")
        changes = [(c.row_id, c.before, c.after) for c in store.changes(thorough=True)]
        assert changes == [(("5",), {}, {"id": "5", "n": 1}), (("6",), {"id": "6"}, None)]

    @pytest.mark.parametrize("key", ["int", "text"])
    def test_replaying_the_changes_to_a_big_table_gives_the_table(self, app, monkeypatch, key):
        monkeypatch.setattr("hookdrill.conformance._databases.postgresql.reader._WHOLE_ROWS", 10)
        app.run(f"CREATE TABLE t (id {key} PRIMARY KEY, n int, pad text DEFAULT repeat('x', 500))")
        app.run(f"INSERT INTO t SELECT i, 0 FROM {app.numbers(3000)}")
        app.run("DELETE FROM t WHERE id::int % 90 = 0", "VACUUM t")
        store, chance = app.watch(), random.Random(1)
        replayed = dict(app.run("SELECT id, n FROM t"))
        for step in range(1, 151):
            some = chance.choice([7, chance.randrange(4000)])
            upsert = (
                f"INSERT INTO t VALUES ({some}, {step}) ON CONFLICT (id) DO UPDATE SET n = {step}"
            )
            writes = [upsert, upsert, f"DELETE FROM t WHERE id = '{some}'"]
            rare = {50: "VACUUM t", 100: "VACUUM FULL t", 140: "TRUNCATE t"}
            app.run(rare.get(step) or chance.choice(writes))
            for change in store.changes(thorough=step % 3 == 0):
                assert replayed.pop(change.row_id[0], None) == (change.before or {}).get("n")
                if change.after:
                    replayed[change.row_id[0]] = change.after["n"]
            if step % 3 == 0:
                assert replayed == dict(app.run("SELECT id, n FROM t"))


@pytest.mark.parametrize("app", ["mariadb"], indirect=True)
class TestMariadb:
    def test_types(self, app):
        app.run("CREATE TABLE t (a decimal(5, 2), b blob, c json, d datetime, e bit, f time)")
        store = app.watch()
        app.run("INSERT INTO t VALUES (1.1, x'ff', '[1]', '2024-01-02', 1, '10:00')")
        row = {"a": Decimal("1.10"), "b": b"\xff", "c": "[1]", "d": "2024-01-02 00:00:00"}
        assert [change.after for change in store.changes()] == [row | {"e": 1, "f": "10:00:00"}]

    def test_a_replace_counts_as_an_update(self, app):
        app.run("CREATE TABLE t (id int PRIMARY KEY, n int)", "INSERT INTO t VALUES (1, 0)")
        store = app.watch(faults=True)
        store.arm(*store.tables(), "update", "fail")
        app.run("REPLACE INTO t VALUES (2, 0)", "DELETE FROM t WHERE id = 2")
        app.run("INSERT INTO t VALUES (2, 0)", "INSERT IGNORE INTO t VALUES (1, 5)")
        with pytest.raises(app.error):
            app.run("REPLACE INTO t VALUES (1, 5)")


class TestRedis:
    @pytest.fixture(autouse=True)
    def _connect(self, redis_server):
        import redis

        url = redis_server.new_database()
        with redis.Redis.from_url(url) as self.app:
            self.app.set("old", 1)
            with closing(open_store(url, faults=True)) as self.store:
                yield

    def test_each_type_as_rows(self):
        self.app.set("seen:evt_123", 1)
        self.app.set("v2:raw", b"\xff")
        self.app.hset("patient:7", mapping={"name": "007", "key": 1.5, "evt_1": "x"})
        self.app.rpush("queue", "a", "a")
        self.app.sadd("ids", "a")
        self.app.zadd("due", {"a": 2})
        self.app.xadd("log", {"n": 1})
        changes = self.store.changes()
        assert sorted(((c.table.name, c.after) for c in changes), key=repr) == [
            ("due", {"key": "due", "member": "a", "score": 2}),
            ("ids", {"key": "ids", "member": "a"}),
            ("log", {"key": "log", "n": 1, "member": "n=1"}),
            ("patient:*", {"key": "patient:7", "field": "evt_1", "value": "x"}),
            ("patient:*", {"key": "patient:7", "name": "007", "field:key": 1.5}),
            *[("queue", {"key": "queue", "member": "a"})] * 2,
            ("seen:*", {"key": "seen:evt_123", "value": 1}),
            ("v2:raw", {"key": "v2:raw", "value": b"\xff"}),
        ]
        assert len({change.row_id for change in changes}) == len(changes)
        assert {t.name for t in self.store.tables() if "member" in t.unique} == {"ids", "due"}
        assert not self.store.can_fail_writes

    def test_updates_deletes_and_expiry(self):
        self.app.incr("old")
        assert [(c.before["value"], c.after["value"]) for c in self.store.changes()] == [(1, 2)]
        self.app.expire("old", 1000)
        (change,) = self.store.changes()
        assert change.before == change.after
        assert 900 < change.expires_in <= 1000
        self.app.set("brief", 1, px=300)
        self.store.changes()
        time.sleep(0.35)
        assert self.store.changes(thorough=True) == []
        self.app.delete("old")
        assert [change.after for change in self.store.changes()] == [None]

    def test_too_many_keys_are_refused(self):
        self.app.mset(dict.fromkeys(range(20_001), 1))
        with pytest.raises(StoreError, match="over 20,000 keys"):
            self.store.changes()
