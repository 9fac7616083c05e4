"""Payloads are valid, repeatable, fictitious and coherent, and users can change them."""

import json
import re
from datetime import UTC, datetime
from itertools import pairwise
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hookdrill.schemas import HookdrillError, generate, load_contract, validate
from hookdrill.schemas._catalogue import built_in_providers
from hookdrill.schemas._contract import common_types
from hookdrill.schemas._core.paths import leaves, lookup
from hookdrill.schemas._generation import Draw, generator_of
from support.processes import hookdrill

PROVIDERS = sorted(built_in_providers())
STORIES = [
    (name, story) for name in PROVIDERS for story in generator_of(load_contract(name)).stories
]

seeds = st.integers(0, 2**64)
moments = st.floats(1.1e9, 3.9e9)
quick = settings(derandomize=True, deadline=None, max_examples=15, database=None)


@pytest.mark.parametrize("name", PROVIDERS)
@quick
@given(seed=seeds, at=moments)
def test_payloads_are_strictly_valid_repeatable_and_fictitious(name, seed, at):
    check_payloads(name, common_types(load_contract(name)), seed, at)


@pytest.mark.parametrize("name", ["github", "stripe"])
def test_so_are_those_of_the_derived_types(name):
    check_payloads(name, load_contract(name).events, 1, 1.8e9)


def check_payloads(name, event_types, seed, at):
    for event in event_types:
        payload = generate(name, event, seed=seed, at=at)
        assert not validate(payload, name, event_type=event, strict=True).problems
        assert payload == generate(name, event, seed=seed, at=at)
        for path, value in leaves(payload):
            assert "{" not in str(value)
            if re.search(r"last_?name$", path, re.IGNORECASE):
                assert value.startswith("Test-")
        hosts = re.findall(r"(?:\w@|https://)([\w.-]+)", json.dumps(payload))
        assert all(host.endswith("example.com") for host in hosts)


def test_a_seed_gives_the_same_payload_in_another_process():
    result = hookdrill("generate", "oho", "credential.verified", "--seed", 7)
    assert json.loads(result.stdout) == generate("oho", "credential.verified", seed=7)


def test_without_a_seed_ids_are_new():
    assert len({generate("opescare", "patient.created")["id"] for _ in range(200)}) == 200


@quick
@given(seed=seeds, at=moments)
def test_appointments_end_after_they_start_and_only_past_ones_are_missed(seed, at):
    for name, event in [
        ("opescare", "appointment.created"),
        ("plusmedical", "appointment.created"),
        ("plusmedical", "appointment.no_show"),
    ]:
        data = generate(name, event, seed=seed, at=at)["data"]
        starts, ends = (datetime.fromisoformat(data[key]) for key in ("starts_at", "ends_at"))
        assert starts < ends
        assert (ends.timestamp() < at) == event.endswith("no_show")


@settings(quick, max_examples=100)
@given(seed=seeds)
def test_an_oho_credential_agrees_with_itself(seed):
    payload = generate("oho", "credential.verified", seed=seed)
    data, credential = payload["data"], payload["data"]["credential"]
    place, number = credential["jurisdiction"], credential["identifier"]
    assert credential["credentialId"] == f"{credential['type']}-{place.lower()}-{number}"
    assert credential["credentialUrn"] == f"urn:li:credential:{credential['credentialId']}"
    assert payload["entityUrn"] == credential["credentialUrn"]
    verified = f"urn:li:verifiedCredential:{credential['credentialType']}-{place}-{number}"
    assert credential["verifiedCredentialUrn"] == verified
    favourable = data["statusDetail"] in ("VALID", "EXPIRING_SOON")
    assert data["success"] == favourable == (data["eligibility"] == "MAY_ENGAGE")


@quick
@given(seed=seeds)
def test_fields_follow_an_override_that_they_depend_on(seed):
    wanted = {"eligibility": "MAY_NOT_ENGAGE", "credential": {"jurisdiction": "NSW"}}
    data = generate("oho", "credential.verified", data=wanted, seed=seed)["data"]
    assert data["statusDetail"] in ("EXPIRED", "NOT_CURRENT", "REVOKED", "NOT_FOUND")
    assert data["credential"]["credentialType"] == "nswwwc"
    moved = {"starts_at": "2031-02-03T23:45:00+00:00"}
    data = generate("plusmedical", "appointment.created", data=moved, seed=seed)["data"]
    assert data["ends_at"] == "2031-02-04T00:15:00+00:00"


def test_a_value_that_no_row_has_still_reaches_its_other_places():
    data = generate("flexpa", "endpoint_status_changed", data={"new_status": "UNKNOWN"})["data"]
    assert data["organization"]["status"] == "UNKNOWN"


def test_a_null_empties_only_its_own_field():
    payload = generate("github", "push", data={"head_commit": None})
    assert payload["head_commit"] is None
    assert payload["commits"][0]["id"] == payload["after"]


def test_every_way_to_change_a_payload():
    payload = generate(
        "flexpa",
        "sync_completed",
        id="mine",
        mode="live",
        at=datetime(2030, 1, 1, tzinfo=UTC),
        data={"note": "{uuid4} 100%s"},
        overrides={"version": 2, "extra.deep": [1]},
        without=["data.external_id"],
    )
    assert (payload["event_id"], payload["timestamp"]) == ("mine", 1_893_456_000_000)
    assert (payload["version"], payload["extra"]) == (2, {"deep": [1]})
    assert (payload["data"]["mode"], payload["data"]["note"]) == ("live", "{uuid4} 100%s")
    assert "external_id" not in payload["data"]


def test_an_override_leaves_no_trace_in_later_payloads():
    before = generate("stripe", "invoice.paid", seed=1)
    generate("stripe", "invoice.paid", seed=1, overrides={"data.object.metadata.order": "1"})
    assert generate("stripe", "invoice.paid", seed=1) == before


@pytest.mark.parametrize(
    ("event", "options", "message"),
    [
        ("sync_complete", {}, "Did you mean 'sync_completed'"),
        ("sync_failed", {"mode": "prod"}, "its modes are test, live"),
        ("sync_failed", {"data": [1]}, "data must be an object"),
        ("sync_failed", {"data": {"x": float("nan")}}, "cannot be written as JSON"),
    ],
)
def test_a_mistake_is_named(event, options, message):
    with pytest.raises(HookdrillError, match=message):
        generate("flexpa", event, **options)


@pytest.mark.parametrize(("name", "title"), STORIES)
def test_a_story_is_valid_events_about_its_objects_in_order(name, title):
    contract = load_contract(name)
    for seed in range(5):
        story = generator_of(contract).story(title, Draw(Random(seed), Random(seed), 1.8e9))
        assert len({event.id for event in story.events}) == len(story.events)
        times = [event.at for event in story.events]
        assert times == sorted(set(times))
        for event, subject in zip(story.events, story.subjects, strict=True):
            assert not validate(event.body, name, event_type=event.type, strict=True).problems
            assert subject in {str(value) for _, value in leaves(event.payload)}
        told = [(e.type, lookup(e.payload, contract["event.data_field"])) for e in story.events]
        assert all(before != after for before, after in pairwise(told))
