"""Signing, delivering and looking at rows, with no part of the suite."""

import hashlib
import hmac
import json
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import requests

from apps.catalogue import App
from hookdrill.emulator import Emulator
from support.processes import free_port, listening

SECRET = "whsec_OnlyForDeliveriesByHand"
_LOGGING_TO_THE_FIRST_ARGUMENT = ["sh", "-c", 'exec "$@" >"$0" 2>&1']


@dataclass
class Receiver:
    app: App
    database: str
    emulator: Emulator
    url: str
    log: Path

    def event(self, type, *, at=None, values=None, **fields):
        """Something happens at Stripe, in a second of its own unless `at` names one.

        The stand-in API knows of it from now on, but it is not delivered.
        """
        if at is None:
            at = int(time.time()) + 1
            time.sleep(max(0, at - time.time()))
        stripe = self.emulator.provider("stripe")
        stripe.trigger(type, data={"object": fields}, values=self.app.values | (values or {}))
        return stripe.events()[-1].payload | {"created": at}

    def deliver(self, event, *, secret=SECRET, timestamp=None):
        """The status of the answer."""
        body, timestamp = json.dumps(event), timestamp or int(time.time())
        digest = hmac.new(secret.encode(), f"{timestamp}.{body}".encode(), hashlib.sha256)
        headers = {
            "Content-Type": "application/json",
            "Stripe-Signature": f"t={timestamp},v1={digest.hexdigest()}",
        }
        with requests.Session() as session:
            session.trust_env = False
            return session.post(self.url, body, headers=headers, timeout=30).status_code

    def deliver_each(self, *events):
        return [self.deliver(event) for event in events]

    def sql(self, statement):
        return query(self.database, statement)

    @contextmanager
    def before_each_write(self, table, statement):
        self.sql(f"""
            CREATE FUNCTION by_hand() RETURNS trigger LANGUAGE plpgsql
                AS $$ BEGIN {statement}; RETURN NEW; END $$;
            CREATE TRIGGER by_hand BEFORE INSERT OR UPDATE ON {table}
                FOR EACH ROW EXECUTE FUNCTION by_hand()
        """)
        try:
            yield
        finally:
            self.sql("DROP FUNCTION by_hand CASCADE")


@contextmanager
def started(app, database, emulator, log, secret=SECRET):
    port = free_port()
    env = app.environment(database) | {"PORT": port, "HOOKDRILL_API_URL": emulator.url}
    if secret is not None:
        env["STRIPE_WEBHOOK_SECRET"] = secret
    with listening([*_LOGGING_TO_THE_FIRST_ARGUMENT, log, *app.command()], port, env=env):
        yield Receiver(app, database, emulator, f"http://127.0.0.1:{port}{app.path}", log)


def query(database, statement):
    import psycopg

    with psycopg.connect(database, autocommit=True) as connection:
        cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else None


def dump(database):
    """Every row of every table, as text."""
    tables = query(
        database,
        "SELECT format('%I.%I', schemaname, tablename) FROM pg_tables"
        " WHERE schemaname NOT IN ('pg_catalog', 'information_schema')",
    )
    return {
        table: query(database, f"SELECT whole::text FROM {table} whole ORDER BY 1")
        for (table,) in tables
    }
