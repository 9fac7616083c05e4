"""What is particular to rewinding PostgreSQL, MariaDB and Redis."""

import time
from contextlib import closing

import pytest

from hookdrill.conformance._databases import RewindError, StoreError, open_store

pytestmark = pytest.mark.servers


def each_cell_comes_back(app, cells, key, dump):
    """`cells` has each type with a value, and with one that is easily taken for it."""
    columns = ", ".join(f"c{number} {kind}" for number, (kind, _, _) in enumerate(cells))
    names = ", ".join(f"c{number}" for number in range(len(cells)))
    app.run(f"CREATE TABLE t ({key}, {columns})")
    app.run(f"INSERT INTO t (id, {names}) VALUES (0, {', '.join(old for _, old, _ in cells)})")
    store, first = app.watch(scratch=True), app.run(dump)
    updates = [f"UPDATE t SET c{number} = {new}" for number, (_, _, new) in enumerate(cells)]
    for write in [*updates, "DELETE FROM t"]:
        app.run(write)
        assert app.run(dump) != first, write
        store.rewind()
        assert (app.run(dump), store.changes()) == (first, []), write


@pytest.mark.parametrize("app", ["postgresql", "mariadb"], indirect=True)
def test_a_role_that_cannot_create_triggers(app, clerk):
    app.run("CREATE TABLE t (id int PRIMARY KEY)")
    url = clerk()
    assert app.watch(url=url, faults=True).can_fail_writes
    store = app.watch(url=url, faults=True, scratch=True)
    assert not store.can_fail_writes
    assert store.fault_problem.endswith("lacks the TRIGGER right on 't'.")
    with pytest.raises(StoreError, match="cannot be made to fail"):
        store.arm(*store.tables(), "insert", "fail")


@pytest.mark.parametrize("app", ["postgresql"], indirect=True)
class TestPostgresql:
    @pytest.mark.parametrize("key", ["id int", "id int PRIMARY KEY"])
    def test_types(self, app, key):
        app.run("CREATE TYPE mood AS ENUM ('a', 'b'); CREATE TYPE two AS (a text, b int)")
        app.run(f"ALTER ROLE {app.db.info.user} SET extra_float_digits = 0")
        cells = [
            ("json", """'{"b": 1,  "a": "\\\\"}'""", """'{"b": 1, "a": "\\\\"}'"""),
            ("jsonb", "'null'", "NULL"),
            ("text[]", """ARRAY['a,"b', NULL, '']""", "'{}'"),
            ("int[]", "'[0:1]={1,2}'", "'{1,2}'"),
            ("mood", "'a'", "'b'"),
            ("two", "ROW('(x\")', NULL)", "NULL"),
            ("bytea", "'\\x00ff5c'", "''"),
            ("numeric", "1.10", "1.1"),
            ("float8", "0.1::float8 + 0.2", "0.3"),
            ("real", "'NaN'", "'-0'"),
            ("bit(3)", "'101'", "'100'"),
            ("char(3)", "'a'", "'b'"),
            ("timestamptz", "'2024-01-02 03:04:05.678901+02'", "'infinity'"),
            ("interval", "'1 mon -1 day'", "'29 days'"),
            ("text", "''", "NULL"),
            ("text", "NULL", "''"),
            ("text", "E'é''%s\\n\\\\'", "'x'"),
            ("point", "'(1,2)'", "'(1,3)'"),
        ]
        key += (
            ", serial int GENERATED ALWAYS AS IDENTITY, g int GENERATED ALWAYS AS (id + 1) STORED"
        )
        each_cell_comes_back(app, cells, key, "SELECT t::text FROM t")

    def test_schemas_partitions_and_inheritance(self, app):
        app.run(
            "CREATE SCHEMA o; CREATE TABLE o.t (id int, part int, n int, PRIMARY KEY (id, part))"
            " PARTITION BY LIST (part); CREATE TABLE one PARTITION OF o.t FOR VALUES IN (1);"
            "CREATE TABLE rest PARTITION OF o.t DEFAULT;"
            "INSERT INTO o.t VALUES (1, 1, 0), (2, 2, 0);"
            "CREATE TABLE base (n int); CREATE TABLE heir () INHERITS (base);"
            "INSERT INTO base VALUES (1); INSERT INTO heir VALUES (2)"
        )
        app.trigger("stamp", "BEFORE INSERT OR UPDATE", "o.t", "NEW.n = NEW.n + 1")
        tables = "one", "rest", "ONLY base", "heir"
        store, first = app.watch(scratch=True), app.dump(*tables)
        app.run("UPDATE o.t SET part = 2", "UPDATE base SET n = 5")
        store.rewind()
        assert (app.dump(*tables), store.changes()) == (first, [])

    def test_triggers_rules_and_settings_end_as_they_were(self, app):
        app.run("CREATE TABLE t (n int); CREATE RULE keep AS ON DELETE TO t DO INSTEAD NOTHING")
        for name in "a", "b", "c":
            app.trigger(name, "BEFORE DELETE", "t", "RAISE 'no'")
        app.run("ALTER TABLE t ENABLE ALWAYS TRIGGER a, DISABLE TRIGGER b")
        store = app.watch(scratch=True)
        app.run("INSERT INTO t VALUES (1)")
        store.rewind()
        assert app.run("SELECT * FROM t") == []
        modes = app.run("SELECT tgenabled FROM pg_trigger ORDER BY tgname")
        assert modes == [("A",), ("D",), ("O",)]
        with store._reader.session.use() as db:
            assert db.execute("SHOW lock_timeout").fetchall() == [("5s",)]
            assert db.execute("SHOW transaction_read_only").fetchall() == [("on",)]

    def test_a_stamp_that_cannot_be_avoided(self, app, clerk):
        app.run("CREATE TABLE t (id int PRIMARY KEY, n int, at timestamptz)")
        app.trigger("stamp", "BEFORE INSERT OR UPDATE", "t", "NEW.at = now()")
        app.run("INSERT INTO t VALUES (1, 0)")
        store = app.watch(url=clerk(), scratch=True)
        app.run("UPDATE t SET n = 1")
        with pytest.raises(RewindError, match=r"'t' .* a trigger changes what is written"):
            store.rewind()
        assert (app.run("SELECT id, n FROM t"), store.changes()) == ([(1, 0)], [])

    def test_invalid_text(self, app, postgresql):
        with postgresql.admin() as admin:
            owner, name = app.db.info.user, app.db.info.dbname + "x"
            admin.execute(
                f"CREATE DATABASE {name} OWNER {owner} ENCODING SQL_ASCII TEMPLATE template0"
            )
        app.url += "x"
        app.db = app.connect()
        app.run("CREATE TABLE t (a text PRIMARY KEY)", "INSERT INTO t VALUES (E'\\xff')")
        store = app.watch(scratch=True)
        app.run("UPDATE t SET a = E'\\xfe'")
        store.rewind()
        assert app.run("SELECT * FROM t") == [(b"\xff",)]

    def test_too_much_to_keep_is_refused(self, app, monkeypatch):
        monkeypatch.setattr("hookdrill.conformance._databases.postgresql.rewinder._MOST_BYTES", 1)
        app.run("CREATE TABLE t AS SELECT 1 n")
        with pytest.raises(StoreError, match="cannot be kept for rewinding"):
            app.watch(scratch=True)


@pytest.mark.parametrize("app", ["mariadb"], indirect=True)
class TestMariadb:
    @pytest.mark.parametrize("key", ["id int", "id int AUTO_INCREMENT PRIMARY KEY"])
    def test_types(self, app, key):
        app.run("SET sql_mode = 'NO_AUTO_VALUE_ON_ZERO'")
        cells = [
            ("float", "1.2345678", "1.2345679"),
            ("double", "0.1e0 + 0.2e0", "0.3"),
            ("double", "1.7976931348623157e308", "5e-324"),
            ("decimal(30, 10)", "12345678901234567890.1", "12345678901234567890.2"),
            ("bigint unsigned", "18446744073709551615", "18446744073709551614"),
            ("bit(64)", "x'ffffffffffffff31'", "1"),
            ("json", """'{"a":  "é"}'""", """'{"a": "é"}'"""),
            ("enum('2', '1')", "'1'", "'2'"),
            ("set('a', 'b')", "'a,b'", "''"),
            ("blob", "x'00ff27'", "''"),
            ("varchar(9) CHARSET latin1", "'é'", "'É'"),
            ("varchar(9) CHARSET utf16", "'😀 '", "'😀'"),
            ("text", "''", "NULL"),
            ("datetime(6)", "'0000-00-00'", "NOW()"),
            ("timestamp(3) NULL", "'2024-01-02 03:04:05.678'", "NULL"),
            ("time", "'-100:00:00'", "0"),
            ("year", "0", "2000"),
            ("uuid", "'123e4567-e89b-12d3-a456-426655440000'", "UUID()"),
            ("point", "POINT(1, 2)", "POINT(1, 3)"),
        ]
        key += ", g double AS (c0 + 0e0) VIRTUAL, s int AS (c4 % 7) STORED"
        key += ", at timestamp(6) DEFAULT NOW(6) ON UPDATE NOW(6)"
        each_cell_comes_back(app, cells, key, "SELECT * FROM t")

    def test_a_stamp_on_every_write(self, app, clerk):
        app.run("CREATE TABLE t (id int PRIMARY KEY, paid datetime, at datetime(6))")
        app.trigger("a", "BEFORE INSERT", "t", "SET NEW.at = NOW(6)")
        app.trigger("b", "BEFORE UPDATE", "t", "SET NEW.at = NOW(6)")
        app.run("INSERT INTO t (id, paid) VALUES (1, '2020-01-01'), (2, NULL)")
        store, first = app.watch(url=clerk(), scratch=True), app.dump("t")
        app.run("UPDATE t SET paid = NOW()", "DELETE FROM t WHERE id = 2")
        store.rewind()
        assert app.dump("t") == first


class TestRedis:
    @pytest.fixture(autouse=True)
    def _connect(self, redis_server):
        import redis

        self.url = redis_server.new_database()
        with redis.Redis.from_url(self.url) as self.app:
            self.app.set(b"raw\xff", b"\xff", ex=1000)
            self.app.hset("hash", mapping={f"f{n}": n for n in range(600)})
            self.app.rpush("list", "a", "b", "a")
            self.app.sadd("set", *(f"m{n}" for n in range(600)))
            self.app.zadd("zset", {"a": 0.1, "b": float("inf")})
            yield

    def dump(self):
        app = self.app
        return (
            {key: app.pexpiretime(key) for key in app.scan_iter()},
            [app.get(b"raw\xff"), app.hgetall("hash"), app.lrange("list", 0, -1)],
            [app.smembers("set"), app.zrange("zset", 0, -1, withscores=True), app.xrange("log")],
        )

    def spoil(self):
        self.app.persist(b"raw\xff")
        self.app.hset("hash", "f1", "x")
        self.app.lmove("list", "list")
        self.app.set("set", "another type")
        self.app.delete("zset")
        self.app.set("new", 1)

    def test_every_type_and_its_expiry(self):
        self.app.xadd("log", {"n": 1})
        self.app.xgroup_create("log", "workers", 0)
        first = self.dump()
        with closing(open_store(self.url, faults=True, scratch=True)) as store:
            for _ in range(2):
                self.spoil()
                store.changes()
                assert self.app.xreadgroup("workers", "me", {"log": ">"})
                store.rewind()
                assert (self.dump(), store.changes()) == (first, [])
            writes = self.app.info("persistence")["rdb_changes_since_last_save"]
            store.rewind(thorough=True)
            assert self.app.info("persistence")["rdb_changes_since_last_save"] == writes
            self.app.set(b"raw\xff", 1)
            assert [change.before["value"] for change in store.changes()] == [b"\xff"]

    def test_a_key_whose_time_has_run_out_stays_gone(self):
        self.app.set("brief", 1, px=300)
        with closing(open_store(self.url, faults=False, scratch=True)) as store:
            self.app.persist("brief")
            time.sleep(0.35)
            store.rewind()
            assert (self.app.get("brief"), store.changes()) == (None, [])

    def test_a_user_without_the_dangerous_commands(self):
        self.app.execute_command("ACL SETUSER app on >pw ~* +@all -@dangerous")
        self.app.xadd("log", {"n": 1})
        first, url = self.dump(), "redis://app:pw@" + self.url.rpartition("@")[2]
        with closing(open_store(url, faults=False, scratch=True)) as store:
            self.spoil()
            store.rewind()
            assert (self.dump(), store.changes()) == (first, [])
            self.app.xadd("log", {"n": 2})
            with pytest.raises(RewindError, match=r"'log' .* RESTORE"):
                store.rewind()
