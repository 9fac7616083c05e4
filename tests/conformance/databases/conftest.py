import subprocess
import sys
from contextlib import ExitStack, closing
from urllib.parse import urlsplit

import pytest

from hookdrill.conformance._databases import open_store
from support import servers

KINDS = [
    "sqlite",
    "wal",
    pytest.param("postgresql", marks=pytest.mark.servers),
    pytest.param("mariadb", marks=pytest.mark.servers),
]


class App:
    """A receiver's side of a database. Its SQL quotes names with `"` on every kind."""

    def __init__(self, kind, url, stack):
        self.kind, self.url, self._stack = kind, url, stack
        self.is_sqlite = kind in ("sqlite", "wal")
        self.path = url.removeprefix("sqlite:///")
        self.db = self.connect()

    def connect(self):
        scope = {}
        exec(self._connecting(), scope)
        self.error = scope["driver"].OperationalError
        return self._stack.enter_context(closing(scope["db"]))

    def run(self, *statements, db=None):
        cursor = (db or self.db).cursor()
        for statement in statements:
            cursor.execute(statement)
        return list(cursor.fetchall()) if cursor.description else []

    def spawn(self, *statements):
        """Another process, which says when it has run the statements, and then waits."""
        code = f"{self._connecting()}\nfor s in {statements!r}: db.cursor().execute(s)\n"
        code += "print(flush=True); input()"
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        process = self._stack.enter_context(subprocess.Popen([sys.executable, "-c", code], **pipes))
        self._stack.callback(process.kill)
        return process

    def watch(self, *, faults=False, url=None, scratch=False):
        store = open_store(url or self.url, faults=faults, scratch=scratch)
        return self._stack.enter_context(closing(store))

    def dump(self, *tables):
        """The rows of the tables, as the app's own driver reads them."""
        cells = "rowid, *" if self.is_sqlite else "*"
        return {t: sorted(map(repr, self.run(f"SELECT {cells} FROM {t}"))) for t in tables}

    def trigger(self, name, when, table, body):
        if self.kind == "postgresql":
            self.run(
                f"CREATE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql"
                f" AS $$ BEGIN {body}; RETURN coalesce(NEW, OLD); END $$"
            )
            body = f"EXECUTE FUNCTION {name}()"
        else:
            body = f"BEGIN {body}; END"
        self.run(f"CREATE TRIGGER {name} {when} ON {table} FOR EACH ROW {body}")

    def numbers(self, count):
        """A FROM clause whose column `i` counts from one."""
        if self.kind == "mariadb":
            return f"(SELECT seq AS i FROM seq_1_to_{count}) n"
        counting = f"SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {count}"
        return f"(WITH RECURSIVE n(i) AS ({counting}) SELECT i FROM n) n"

    def installed(self):
        if self.is_sqlite:
            names = "SELECT name FROM sqlite_master"
        elif self.kind == "postgresql":
            names = "SELECT relname FROM pg_class UNION SELECT proname FROM pg_proc"
            names += " UNION SELECT tgname FROM pg_trigger"
        else:
            names = "SELECT trigger_name FROM information_schema.triggers"
        return {name for (name,) in self.run(names) if name.startswith("hookdrill_")}

    def _connecting(self):
        if self.is_sqlite:
            mode = "wal" if self.kind == "wal" else "delete"
            return (
                "import sqlite3 as driver\n"
                f"db = driver.connect({self.path!r}, isolation_level=None,"
                " check_same_thread=False)\n"
                f"db.execute('PRAGMA journal_mode = {mode}'); db.execute('PRAGMA synchronous = 0')"
            )
        if self.kind == "postgresql":
            return f"import psycopg as driver\ndb = driver.connect({self.url!r}, autocommit=True)"
        url = urlsplit(self.url)
        return (
            "import pymysql as driver\n"
            f"db = driver.connect(host='127.0.0.1', port={url.port}, user={url.username!r},"
            f" password={servers.PASSWORD!r}, database={url.path[1:]!r}, autocommit=True,"
            " sql_mode='ANSI_QUOTES,PIPES_AS_CONCAT')"
        )


@pytest.fixture(scope="session")
def postgresql():
    with servers.postgresql() as server:
        yield server


@pytest.fixture(scope="session")
def mariadb():
    with servers.mariadb() as server:
        yield server


@pytest.fixture(scope="session")
def redis_server():
    with servers.redis() as server:
        yield server


@pytest.fixture
def clerk(app, request):
    """Gives the URL for a role that may only read and write the rows of the present tables."""

    def url():
        name, rights = app.url.rpartition("/")[2], "SELECT, INSERT, UPDATE, DELETE"
        with request.getfixturevalue(app.kind).admin(name) as admin:
            if app.kind == "postgresql":
                admin.execute(f"CREATE ROLE clerk_{name} LOGIN PASSWORD '{servers.PASSWORD}'")
                admin.execute(f"GRANT {rights} ON ALL TABLES IN SCHEMA public TO clerk_{name}")
                admin.execute(f"GRANT USAGE ON ALL SEQUENCES IN SCHEMA public TO clerk_{name}")
            else:
                user = f"clerk_{name}@'127.0.0.1'"
                admin.query(f"CREATE USER {user} IDENTIFIED BY '{servers.PASSWORD}'")
                admin.query(f"GRANT {rights} ON {name}.* TO {user}")
        return app.url.replace("owner_", "clerk_")

    return url


@pytest.fixture(params=KINDS)
def app(request, tmp_path):
    kind = request.param
    if kind in ("sqlite", "wal"):
        url = f"sqlite:///{tmp_path}/app.db"
    else:
        url = request.getfixturevalue(kind).new_database()
    with ExitStack() as stack:
        yield App(kind, url, stack)
