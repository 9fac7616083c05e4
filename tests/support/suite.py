"""Running the suite on a test receiver: in this process for speed, or as a real pytest run."""

import contextlib
import json
import sys
import types

from hookdrill.conformance._checks import BUILT_IN, checks_for
from hookdrill.conformance._runner import run_suite
from hookdrill.conformance._settings import Settings
from hookdrill.schemas import generate, load_contract
from hookdrill.schemas._contract import common_types
from support.processes import run
from support.receivers.base import SECRET
from support.receivers.serving import as_wsgi, serving

PROBES = {
    "effects": "/probe/effects/{event_id}",
    "fault": "/probe/fault/{event_id}",
    "state": "/probe/state/{object_id}",
}
PROBE_FLAGS = [f"--receiver-{name}={url}" for name, url in PROBES.items()]
_UNUSED_PLUGINS = [
    f"-pno:{name}" for name in ("schemathesis", "hypothesispytest", "faker", "anyio")
]
NEED_THE_CLOCK = {"timestamp/window-edges", "duplicates/after-last-retry"}
NEED_THE_PROCESS = {check.id for check in BUILT_IN if "process" in check.needs}


def judge(receiver, *, rules=None, in_process=False, only=None, functions=None, **settings):
    """The results by check id. All probes are on unless `probe_urls` says otherwise."""
    contract = load_contract(receiver.name).with_rules(rules or {})
    probes = {name: url for name, url in PROBES.items() if name != "state" or receiver.keeps_state}
    settings = {"secret": SECRET, "probe_urls": probes, "settle": 0.2, **settings}
    with contextlib.ExitStack() as stack:
        if in_process:
            sys.modules["app_under_test"] = types.SimpleNamespace(app=as_wsgi(receiver))
            stack.callback(sys.modules.pop, "app_under_test")
            stack.callback(receiver.close)
            settings |= {"app": "app_under_test:app", "url": "/hook"}
        else:
            settings["url"] = stack.enter_context(serving(receiver))
        chosen = Settings(contract, **settings)
        checks = [check for check in checks_for(contract, chosen) if not only or check.id in only]
        results = run_suite(chosen, checks, functions or {})
    return {result.id: result for result in results}


def own_payloads(provider):
    """One fixture of each common type, as a user might have saved them a while ago."""
    contract = load_contract(provider)
    return {name: [generate(contract, name, seed=1)] for name in common_types(contract)}


def not_passing(results):
    """What did not pass, less what cannot be seen from another process."""
    return {
        id: f"{result.verdict}: {result.error or result.message}"
        for id, result in results.items()
        if result.verdict != "pass"
        and not (id in NEED_THE_CLOCK and "--receiver-app" in result.message)
        and not (id in NEED_THE_PROCESS and result.message == "needs --receiver-start")
    }


def run_pytest(folder, *arguments, env=None):
    """A real pytest run in `folder`. Its `report` is the JSON report's checks, by id."""
    path = folder / "report.json"
    path.unlink(missing_ok=True)
    command = [sys.executable, "-m", "pytest", *_UNUSED_PLUGINS, "-W", "error", *arguments]
    done = run([*command, f"--receiver-report={path}"], cwd=folder, env=env)
    checks = json.loads(path.read_text())["checks"] if path.exists() else []
    done.report = {check["id"]: types.SimpleNamespace(**check) for check in checks}
    done.output = done.stdout + done.stderr
    return done


def flags(url, provider="plusmedical"):
    return [
        f"--receiver-url={url}",
        f"--receiver-provider={provider}",
        f"--receiver-secret={SECRET}",
    ]
