"""Stock dj-stripe is judged by its database, with no API but the suite's stand-in."""

import shlex
import sys
from pathlib import Path

import pytest

from support.stock import check

pytestmark = pytest.mark.servers
WEBHOOK = "/stripe/webhook/00000000-0000-4000-8000-000000000001/"
START = shlex.join([sys.executable, str(Path(__file__).with_name("receiver.py"))])
EVENTS = ",".join(f"customer.subscription.{each}" for each in ("created", "updated", "deleted"))
JUDGED = (
    "duplicates/acknowledged",
    "duplicates/acts-once",
    "duplicates/simultaneous",
    "order/late-event",
    "histories/same-second",
)


def test_duplicates_and_order_are_judged(tmp_path):
    database = f"sqlite:///{tmp_path / 'shop.db'}"
    options = f"--db={database}", f"--events={EVENTS}", "-k", " or ".join(JUDGED)
    report = check(tmp_path, WEBHOOK, "stripe", START, *options, env={"DATABASE_URL": database})
    assert {id: report[id]["verdict"] for id in JUDGED} == dict.fromkeys(JUDGED, "pass"), report
    assert "subscription" in report["order/late-event"]["message"]
