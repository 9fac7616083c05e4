"""Running the suite on one of the stand-alone receivers, with no probe."""

import shlex

import pytest

from hookdrill.conformance._checks import checks_for
from hookdrill.conformance._process import FakeClock
from hookdrill.conformance._runner import run_suite
from hookdrill.conformance._settings import Settings
from hookdrill.schemas import load_contract
from real_receivers.catalogue import python_command
from support.receivers.base import SECRET
from support.suite import NEED_THE_CLOCK

needs_faketime = pytest.mark.skipif(not FakeClock.find(), reason="needs libfaketime")


def sqlite_in(folder):
    return f"sqlite:///{folder / 'app.db'}"


def start_command(command, database=None, redis=None):
    variables = {"DATABASE_URL": database, "REDIS_URL": redis}
    exports = (f"export {name}={shlex.quote(url)}; " for name, url in variables.items() if url)
    return "".join(exports) + command


def drill(style, database=None, *, redis=None, only=None, command=python_command, **settings):
    """The results by check id."""
    contract = load_contract("plusmedical")
    settings = {
        "start": start_command(command(style), database, redis),
        "databases": tuple(filter(None, (database, redis))),
        "db_faults": True,
        **settings,
    }
    chosen = Settings(contract, SECRET, "/hook", **settings)
    checks = [check for check in checks_for(contract, chosen) if not only or check.id in only]
    results = run_suite(chosen, checks, {})
    errors = [result.error for result in results if result.error]
    assert not errors, errors
    return {result.id: result for result in results}


def not_passing(results):
    """What did not pass, less what needs libfaketime on a machine without it."""
    excused = () if FakeClock.find() else NEED_THE_CLOCK
    return {
        id: f"{result.verdict}: {result.message}"
        for id, result in results.items()
        if result.verdict != "pass" and id not in excused
    }
