"""examples/flexpa-sdk, installed from its own package.json and run against the emulator."""

import shutil

import pytest

from support.node import INSTALL
from support.processes import ROOT, free_port, listening, run


@pytest.fixture
def receiver(tmp_path, emulator):
    if not (shutil.which("node") and shutil.which("npm")):
        pytest.skip("needs Node and npm")
    if int(run(["node", "--version"]).stdout.lstrip("v").split(".")[0]) < 20:
        pytest.skip("needs Node 20 or later")
    for name in ("package.json", "receiver.cjs"):
        shutil.copy(ROOT / "examples" / "flexpa-sdk" / name, tmp_path)
    installed = run([*INSTALL, "--prefer-offline"], cwd=tmp_path)
    assert installed.returncode == 0, installed.stderr
    url = f"http://127.0.0.1:{(port := free_port())}"
    secret = emulator.provider("flexpa").subscribe(f"{url}/hooks/flexpa").secret
    env = {"PORT": port, "FLEXPA_WEBHOOK_SECRET": secret, "HOOKDRILL_API_URL": emulator.url}
    emulator.provider("flexpa").load_stubs(ROOT / "examples" / "flexpa-sdk" / "stubs.toml")
    with listening(["node", "receiver.cjs"], port, cwd=tmp_path, env=env):
        yield


def test_each_patients_data_is_fetched_after_sync_completed_though_a_call_fails(emulator, receiver):
    flexpa = emulator.provider("flexpa")
    flexpa.fail_once("GET /fhir/ExplanationOfBenefit")
    flexpa.trigger("sync_completed", count=2)
    emulator.advance(minutes=2)
    assert [attempt.status_code for attempt in flexpa.attempts()] == [500, 200, 200]
    records = {call.idempotency_key: call.body for call in flexpa.calls() if call.stub}
    for event in flexpa.events():
        data = event.payload["data"]
        patient = f"Patient/{data['patient_authorization_id']}"
        stored = records[event.payload["event_id"]]
        assert stored["patient"]["identifier"][0]["value"] == data["external_id"]
        assert [each["beneficiary"]["reference"] for each in stored["coverage"]] == [patient]
        assert [each["patient"]["reference"] for each in stored["claims"]] == [patient]
    assert all(call.route for call in flexpa.calls())
