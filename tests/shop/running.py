"""What a case is, how the suite is run on it, and how the verdicts are held against it."""

import shlex
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field

from hookdrill.conformance._checks import checks_for
from hookdrill.conformance._runner import run_suite
from hookdrill.conformance._settings import Settings
from hookdrill.schemas import load_contract
from support.clinic import sqlite_in
from support.processes import ROOT
from support.vendors import SECRET

CUSTOMER = "cus_ShopSeeded0001"


@dataclass(frozen=True)
class Case:
    style: str
    # For each check to run, the verdicts that are right.
    right: Mapping[str, tuple[str, ...]]
    events: tuple[str, ...] = ()
    name: str = ""  # Of the table or column that the style is about.
    times: str = ""
    # The shop knows one customer, and its database is a scratch store.
    seeded: bool = False
    # The table or column that each result must name, unless it is a pass.
    shows: str = ""
    provider: str = "stripe"
    values: Mapping[str, object] = field(default_factory=dict)

    @property
    def id(self):
        parts = (self.style, self.name, self.times, *self.values, "seeded" * self.seeded)
        return "-".join(filter(None, parts))


def variables(case, database):
    """An empty one leaves the style's own choice."""
    return {
        "DATABASE_URL": database,
        "SHOP_NAME": case.name,
        "SHOP_TIMES": case.times,
        "SHOP_CUSTOMER": CUSTOMER * case.seeded,
    }


def command(case):
    """It needs the folder of the tests on PYTHONPATH."""
    return [sys.executable, "-P", "-m", "shop.apps", case.style]


def start_command(case, database):
    given = (f"{name}={shlex.quote(value)}" for name, value in variables(case, database).items())
    path = f"PYTHONPATH={shlex.quote(str(ROOT / 'tests'))}${{PYTHONPATH:+:$PYTHONPATH}}"
    return " ".join((*given, path, shlex.join(command(case))))


def drill(case, folder, *, only=None, **settings):
    """The results by check id, with a new database in `folder`. `only=()` runs every check."""
    contract, database = load_contract(case.provider), sqlite_in(folder)
    seeded = {"scratch": (database,), "values": {**case.values, "customer_id": CUSTOMER}}
    settings = {
        "start": start_command(case, database),
        "databases": (database,),
        "events": case.events,
        "settle": 0.3,
        **(seeded if case.seeded else {"db_faults": True, "values": case.values}),
        **settings,
    }
    chosen = Settings(contract, SECRET, "/hook", **settings)
    only = case.right if only is None else only
    checks = [check for check in checks_for(contract, chosen) if not only or check.id in only]
    return {result.id: result for result in run_suite(chosen, checks, {})}


def wrong(case, results):
    """What is amiss, by check id. It is empty if the suite judged the case rightly."""
    amiss = {id: f"error: {result.error}" for id, result in results.items() if result.error}
    for id, right in case.right.items():
        if not (result := results.get(id)):
            amiss[id] = "did not run"
        elif result.verdict not in right:
            amiss.setdefault(id, f"{result.verdict}, not {' or '.join(right)}: {result.message}")
        elif result.verdict != "pass" and case.shows not in result.message:
            amiss.setdefault(id, f"{result.verdict}, but without {case.shows}: {result.message}")
    return amiss
