"""Stock dj-stripe syncs what Stripe's events tell of, with no API but the emulator's."""

import contextlib
import json
import sqlite3
import sys
from pathlib import Path

import pytest

from hookdrill.emulator import Emulator
from hookdrill.schemas import load_contract
from hookdrill.schemas._contract import common_types
from hookdrill.schemas._generation import generator_of
from support.processes import free_port, listening

pytestmark = pytest.mark.servers
WEBHOOK = "/stripe/webhook/00000000-0000-4000-8000-000000000001/"
CONTRACT = load_contract("stripe")


def test_every_common_type_and_story_is_synced(tmp_path):
    port, db = free_port(), tmp_path / "shop.db"
    with Emulator(rules={"stripe": {"delivery.timeout": 60}}) as emulator:
        stripe = emulator.provider("stripe")
        env = {
            "PORT": port,
            "STRIPE_WEBHOOK_SECRET": stripe.subscribe(f"http://127.0.0.1:{port}{WEBHOOK}").secret,
            "HOOKDRILL_API_URL": emulator.url,
            "DATABASE_URL": f"sqlite:///{db}",
            "no_proxy": "127.0.0.1",
        }
        with listening([sys.executable, Path(__file__).with_name("receiver.py")], port, env=env):
            for event_type in common_types(CONTRACT):
                stripe.trigger(event_type)
            for story in generator_of(CONTRACT).stories:
                stripe.story(story)
                stripe.story(story, faults={"reorder": True})
            emulator.advance()
        events = stripe.events()
        assert [(a.event_type, a.status_code) for a in stripe.attempts() if not a.delivered] == []
        assert len(stripe.attempts()) == len(events)
        assert [(c.method, c.path) for c in emulator.calls() if c.status != 200] == []
    latest = {e.payload["data"]["object"]["id"]: e.payload["data"]["object"] for e in events}
    with contextlib.closing(sqlite3.connect(db)) as shop:
        for id, told in latest.items():
            table = "djstripe_" + told["object"].rpartition(".")[2].replace("_", "")
            query = f"SELECT stripe_data, customer_id FROM {table} WHERE id = ?"
            ((stored, customer),) = shop.execute(query, [id])
            assert (json.loads(stored)["status"], customer) == (told["status"], told["customer"])
