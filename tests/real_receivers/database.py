"""Transactions on SQLite, PostgreSQL or MySQL, and the few statements in which they differ."""

import sqlite3
from contextlib import contextmanager
from urllib.parse import unquote, urlsplit

SERIAL = {
    "sqlite": "INTEGER PRIMARY KEY AUTOINCREMENT",
    "postgresql": "BIGSERIAL PRIMARY KEY",
    "mysql": "BIGINT PRIMARY KEY AUTO_INCREMENT",
}


class Database:
    def __init__(self, url):
        self.url = url
        self.dialect = urlsplit(url).scheme
        self.idle = []

    def connect(self):
        if self.dialect == "sqlite":
            path = self.url.removeprefix("sqlite:///")
            connection = sqlite3.connect(path, 8, isolation_level=None, check_same_thread=False)
            connection.execute("PRAGMA journal_mode = WAL")
            connection.execute("PRAGMA synchronous = NORMAL")
            return connection
        if self.dialect == "postgresql":
            import psycopg

            return psycopg.connect(self.url, autocommit=True, client_encoding="utf8")
        import pymysql

        url = urlsplit(self.url)
        return pymysql.connect(
            host=url.hostname,
            port=url.port or 3306,
            user=unquote(url.username or ""),
            password=unquote(url.password or ""),
            database=url.path[1:],
            autocommit=True,
            init_command="SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED",
        )

    @contextmanager
    def session(self):
        try:
            connection = self.idle.pop()
        except IndexError:
            connection = self.connect()
        try:
            yield Session(connection, self.dialect)
        except BaseException:
            try:
                connection.rollback()
            finally:
                connection.close()
            raise
        self.idle.append(connection)

    @contextmanager
    def transaction(self):
        with self.session() as tx:
            tx.run("BEGIN IMMEDIATE" if self.dialect == "sqlite" else "BEGIN")
            yield tx
            tx.run("COMMIT")

    def run(self, sql, *values):
        with self.transaction() as tx:
            return tx.run(sql, *values).rowcount

    def query(self, sql, *values):
        with self.session() as session:
            return session.run(sql, *values).fetchall()

    def create(self, table, columns):
        columns = columns.replace("SERIAL", SERIAL[self.dialect])
        suffix = ""
        if self.dialect == "mysql":
            columns, suffix = columns.replace("TEXT", "LONGTEXT"), " CHARACTER SET utf8mb4"
        self.run(f"CREATE TABLE IF NOT EXISTS {table} ({columns}){suffix}")


class Session:
    def __init__(self, connection, dialect):
        self.connection = connection
        self.dialect = dialect

    def run(self, sql, *values):
        cursor = self.connection.cursor()
        cursor.execute(sql if self.dialect == "sqlite" else sql.replace("?", "%s"), values)
        return cursor

    def insert(self, table, row, suffix=""):
        marks = ", ".join("?" * len(row))
        sql = f"INSERT INTO {table} ({', '.join(row)}) VALUES ({marks}) {suffix}"
        return self.run(sql, *row.values()).rowcount

    def insert_new(self, table, row):
        """False if the key, which is the first column, is there already."""
        key = next(iter(row))
        if self.dialect == "mysql":
            return self.insert(table, row, f"ON DUPLICATE KEY UPDATE {key} = {key}") == 1
        return self.insert(table, row, f"ON CONFLICT ({key}) DO NOTHING") == 1

    def add_one(self, table, row, column):
        key = next(iter(row))
        clause = "DUPLICATE KEY" if self.dialect == "mysql" else f"CONFLICT ({key}) DO"
        verb = "UPDATE" if self.dialect == "mysql" else "UPDATE SET"
        self.insert(
            table, {**row, column: 1}, f"ON {clause} {verb} {column} = {table}.{column} + 1"
        )

    def upsert(self, table, row, version=()):
        """Leaves a row alone if its `version` columns, taken together, are the greater."""
        key, *columns = row
        new = "VALUES({})" if self.dialect == "mysql" else "excluded.{}"
        stored = ", ".join(f"{table}.{column}" for column in version)
        newer = f"({stored}) <= ({', '.join(map(new.format, version))})" if version else "1 = 1"
        if self.dialect == "mysql":
            # Each assignment sees those before it, so the version's first column is set last.
            columns = [column for column in columns if column not in version] + [*version[::-1]]
            changes = ", ".join(f"{c} = IF({newer}, VALUES({c}), {c})" for c in columns)
            self.insert(table, row, f"ON DUPLICATE KEY UPDATE {changes}")
        else:
            changes = ", ".join(f"{c} = excluded.{c}" for c in columns)
            self.insert(table, row, f"ON CONFLICT ({key}) DO UPDATE SET {changes} WHERE {newer}")
