"""The built-in contracts and their schemas, which load unchecked for speed."""

import json
import runpy
import tomllib

import pytest
from jsonschema import Draft202012Validator

from hookdrill.schemas import generate, load_contract, validate
from hookdrill.schemas._catalogue import built_in_providers
from hookdrill.schemas._jsonschema import portable
from support.processes import ROOT

PROVIDERS = sorted(built_in_providers())
HEALTH = {"opescare": 22, "openevidence": 6, "oho": 4, "plusmedical": 11, "flexpa": 4}
UUID = "3b241101-e2bb-4255-8caf-4136c566a962"


def test_the_catalogues_are_whole():
    assert {name: len(load_contract(name).events) for name in HEALTH} == HEALTH
    others = {"stripe", "github", "standard-webhooks", "shopify", "slack", "svix"}
    assert {*PROVIDERS} == {*HEALTH, *others}


@pytest.mark.parametrize("name", PROVIDERS)
def test_a_built_in_contract_passes_the_check_that_a_users_gets(name):
    checked = load_contract(built_in_providers()[name])
    assert (checked.name, checked.rules) == (name, load_contract(name).rules)


@pytest.mark.parametrize("name", PROVIDERS)
def test_every_basis_is_spelt_out_and_the_published_schema_agrees(name):
    document = tomllib.loads(built_in_providers()[name].read_text(encoding="utf-8"))
    published = json.loads((ROOT / "schemas/contract.schema.json").read_bytes())
    Draft202012Validator(published).validate(document)
    sections = ("signature", "timestamp", "event", "delivery", "retry", "disable", "subscription")
    for section in (*sections, "events"):
        stated = document.get(section, {}) if "extends" in document else document[section]
        for key, entry in stated.items():
            assert "basis" in entry, f"{section}.{key}"


@pytest.mark.parametrize("name", PROVIDERS)
def test_each_schema_file_belongs_to_an_event(name):
    contract = load_contract(name)
    document = tomllib.loads(contract.path.read_text(encoding="utf-8"))
    used = {entry["schema"] for entry in document.get("events", {}).values()}
    assert {f"events/{file.name}" for file in contract.path.parent.glob("events/*")} == used


@pytest.mark.parametrize("name", HEALTH)
def test_assumed_data_fields_are_never_demanded(name):
    contract = load_contract(name)
    for event in contract.events.values():
        if event.basis == "assumed":
            for data in ({}, {"unforeseen": [1]}):
                payload = {**generate(name, event.name, seed=1), "data": data}
                assert validate(payload, name).valid, event.name


@pytest.mark.parametrize(
    ("name", "event", "path", "legal", "illegal"),
    [
        ("opescare", "lab_result.released", "data.health_id", "CM-HID-AB12-CD34-EF56", "12345"),
        ("opescare", "lab_result.released", "data.flagged", False, "false"),
        ("opescare", "patient.created", "id", "evt_01ABCDEFGHJ", UUID),
        ("opescare", "consent.granted", "data.scope", [], "labs:read"),
        ("openevidence", "deepconsult.progress", "data.progress", 100, 101),
        ("openevidence", "deepconsult.completed", "data.report", {"executiveSummary": ""}, "x"),
        ("oho", "webhook.test", "emittedAt", "2026-01-02T03:04:05Z", "2026-01-02 03:04:05"),
        ("oho", "credential.verified", "data.eligibility", "REVIEW_REQUIRED", "ELIGIBLE"),
        ("oho", "credential.verified", "data.owners", ["wrk_1", "app_2"], ["usr_1"]),
        ("oho", "credential.verified", "data.correlationId", "mine", 7),
        ("plusmedical", "ping", "id", UUID.replace("-4255", "-7255"), UUID),
        ("plusmedical", "appointment.created", "data.doctor", {"id": UUID}, UUID),
        ("flexpa", "sync_completed", "timestamp", 1_780_308_000_000, 1_780_308_000),
        ("flexpa", "sync_failed", "data.external_id", "u1", None),
        ("flexpa", "refresh_expired", "data.mode", "live", "sandbox"),
        ("flexpa", "endpoint_status_changed", "data.previous_status", None, "DOWN"),
        ("flexpa", "endpoint_status_changed", "data.new_status", "UNKNOWN", None),
        ("stripe", "invoice.paid", "data.object.customer_email", None, 1),
        ("stripe", "invoice.paid", "created", 1_780_308_000, 1_780_308_000_000),
        ("github", "push", "head_commit", None, "abc"),
        ("slack", "message", "event.ts", "1780308000.000100", 1780308000.0001),
    ],
)
def test_a_schema_draws_the_line_where_the_provider_does(name, event, path, legal, illegal):
    for value, valid in ((legal, True), (illegal, False)):
        payload = generate(name, event, overrides={path: value}, seed=1)
        assert validate(payload, name, event_type=event).valid is valid, value


def test_the_published_schema_and_the_docs_tables_are_current():
    derived = runpy.run_path(str(ROOT / "docs/update_contracts.py"))["derived"]()
    stale = [path.name for path, text in derived.items() if path.read_text("utf-8") != text]
    assert not stale, "run: python docs/update_contracts.py"


@pytest.mark.parametrize(
    ("name", "event", "path", "value", "keyword"),
    [
        ("github", "issues", "issue.title", "x" * 300, '"x-longest": 256'),
        ("slack", "message", "event.text", "x" * 40001, '"x-longest": 40000'),
        ("stripe", "invoice.paid", "data.object.total", -(10**6), '"x-least": -2500'),
    ],
    ids=["github", "slack", "stripe"],
)
def test_a_known_extreme_is_told_but_not_enforced(name, event, path, value, keyword):
    schema = load_contract(name).schema(event)
    assert keyword in json.dumps(schema)
    assert '"x-l' not in json.dumps(portable(schema))
    assert validate(generate(name, event, overrides={path: value}), name, event_type=event).valid
