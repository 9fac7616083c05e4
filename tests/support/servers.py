"""Real database servers, each on a free loopback port and in a temporary folder."""

import glob
import itertools
import os
import pwd
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.parse import quote

PASSWORD = "s3cr@t/pw"  # It must be percent-encoded in a URL.
_IN_URL = quote(PASSWORD, safe="")


class Postgresql:
    def __init__(self, port):
        self.port = port
        self._numbers = itertools.count(1)

    def admin(self, database="postgres"):
        """A superuser's connection."""
        import psycopg

        url = f"postgresql://postgres:{_IN_URL}@127.0.0.1:{self.port}/{database}"
        return psycopg.connect(url, autocommit=True)

    def new_database(self):
        """The URL of an empty database, for its owner, who is no superuser."""
        name = f"db{next(self._numbers)}"
        with self.admin() as db:
            db.execute(f"CREATE ROLE owner_{name} LOGIN PASSWORD '{PASSWORD}'")
            db.execute(f"CREATE DATABASE {name} OWNER owner_{name}")
        return f"postgresql://owner_{name}:{_IN_URL}@127.0.0.1:{self.port}/{name}"


class Mariadb:
    def __init__(self, port):
        self.port = port
        self._numbers = itertools.count(1)

    def admin(self, database=None):
        """A superuser's connection."""
        import pymysql

        return pymysql.connect(
            host="127.0.0.1", port=self.port, user="root", database=database, autocommit=True
        )

    def new_database(self):
        """The URL of an empty database, for a user with rights on it alone."""
        name = f"db{next(self._numbers)}"
        with self.admin() as db:
            db.query(f"CREATE DATABASE {name} CHARACTER SET utf8mb4")
            db.query(f"CREATE USER owner_{name}@'127.0.0.1' IDENTIFIED BY '{PASSWORD}'")
            db.query(f"GRANT ALL ON {name}.* TO owner_{name}@'127.0.0.1'")
        return f"mysql://owner_{name}:{_IN_URL}@127.0.0.1:{self.port}/{name}"


class Redis:
    def __init__(self, port):
        self.port = port
        self._numbers = itertools.count(1)

    def admin(self):
        from redis import Redis

        client = Redis("127.0.0.1", self.port, password=PASSWORD, retry=None)
        client.ping()
        return client

    def new_database(self):
        return f"redis://:{_IN_URL}@127.0.0.1:{self.port}/{next(self._numbers)}"


@contextmanager
def postgresql():
    initdb = _program("initdb", "postgresql", *sorted(glob.glob("/usr/lib/postgresql/*/bin")))
    with _folder() as folder:
        (folder / "password").write_text(PASSWORD)
        (folder / "password").chmod(0o644)
        options = "-U postgres -A password -E UTF8 --no-locale --no-sync --pwfile=password"
        _prepare([initdb, "-D", "data", *options.split()], folder)
        server = Postgresql(_free_port())
        command = [Path(initdb).resolve().with_name("postgres"), "-D", "data", "-F"]
        command += ["-h", "127.0.0.1", "-p", str(server.port), "-k", ""]
        command += ["--synchronous_commit=off", "--full_page_writes=off"]
        with _running(command, folder, server, signal.SIGQUIT):
            yield server


@contextmanager
def mariadb():
    install = _program("mariadb-install-db", "mariadb-server")
    with _folder() as folder:
        options = ["--no-defaults", f"--datadir={folder}/data", "--skip-name-resolve"]
        options += ["--innodb-log-file-size=8M", "--innodb-flush-log-at-trx-commit=0"]
        options += ["--innodb-doublewrite=0", "--innodb-flush-method=nosync", "--debug-no-sync"]
        root = "--auth-root-authentication-method=normal"
        _prepare([install, *options, root, "--skip-test-db"], folder)
        server = Mariadb(_free_port())
        command = [_program("mariadbd", "mariadb-server", "/usr/sbin"), *options]
        command += ["--bind-address=127.0.0.1", f"--port={server.port}", f"--socket={folder}/s"]
        with _running(command, folder, server, signal.SIGKILL):
            yield server


@contextmanager
def redis():
    with _folder() as folder:
        server = Redis(_free_port())
        command = [_program("redis-server", "redis-server"), "--bind", "127.0.0.1", "--save", ""]
        command += ["--port", str(server.port), "--requirepass", PASSWORD, "--databases", "1000"]
        with _running(command, folder, server, signal.SIGKILL):
            yield server


def _program(name, package, *folders):
    found = shutil.which(name, path=os.pathsep.join([*folders[::-1], *os.get_exec_path()]))
    if found is None:
        raise RuntimeError(f"{name} is missing. On Debian: apt-get install {package}")
    return found


def _user():
    """The servers refuse to run as root."""
    if os.geteuid():
        return {}
    nobody = pwd.getpwnam("nobody")
    return {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}


@contextmanager
def _folder():
    with tempfile.TemporaryDirectory(prefix="server-", ignore_cleanup_errors=True) as folder:
        if user := _user():
            os.chown(folder, user["user"], user["group"])
        yield Path(folder)


def _free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def _prepare(command, folder):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, **_user())
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed:\n{done.stdout}{done.stderr}")


@contextmanager
def _running(command, folder, server, stop):
    with open(folder / "log", "w") as log:
        process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log, **_user())
    try:
        deadline = time.monotonic() + 60
        while not _answers(server):
            if process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"{command[0]} did not start:\n{(folder / 'log').read_text()}")
            time.sleep(0.05)
        yield
    finally:
        process.send_signal(stop)
        process.wait()


def _answers(server):
    try:
        socket.create_connection(("127.0.0.1", server.port)).close()
        with closing(server.admin()):
            return True
    except ImportError:
        raise
    except Exception:
        return False
