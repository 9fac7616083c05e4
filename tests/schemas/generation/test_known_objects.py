"""Pinned values, and the user's own payloads as events and in stories."""

import json
from random import Random

import pytest

from hookdrill.schemas import HookdrillError, generate, load_contract, validate
from hookdrill.schemas._catalogue import built_in_providers
from hookdrill.schemas._core import read_time, write_time_like
from hookdrill.schemas._generation import Draw, generator_of, object_of, pinned

NOW = 1_800_000_000.25
PATIENT = "CM-HID-AB12-CD34-EF56"


def tools(provider, seed=0, **values):
    contract, rng = load_contract(provider), Random(seed)
    return generator_of(contract), Draw(rng, rng, NOW, pinned(contract, values))


def test_text_becomes_what_the_value_is():
    assert pinned(load_contract("github"), {"number": "7", "login": 7}) == {
        "number": 7,
        "login": "7",
    }
    assert pinned(load_contract("opescare"), {"flagged": "true"}) == {"flagged": True}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"numbr": "1"}, "Did you mean 'number'.*Its values: repository"),
        ({"number": "seven"}, "must be a whole number"),
        ({"login": ""}, "must be some text"),
        ({"change": "closed"}, "name one of change.action"),
    ],
)
def test_a_wrong_pin_is_explained(given, message):
    with pytest.raises(HookdrillError, match=message):
        pinned(load_contract("github"), given)


def test_a_pinned_column_picks_its_row_in_any_payload():
    own = generate("github", "issues", data={"action": "opened"})
    for seed in range(5):
        generator, draw = tools("github", seed, **{"change.action": "closed"})
        assert generator.adopt(own, "issues", draw).payload["issue"]["state"] == "closed"
        assert generator.event("issues", draw).payload["issue"]["state"] == "closed"


def test_a_pin_replaces_the_old_value_everywhere_and_nothing_else():
    own = {"id": 820982911, "admin_graphql_api_id": "gid://shopify/Order/820982911"}
    own |= {"refunds": [{"order_id": 820982911}], "token": "x820982911", "order_number": 1, "n": 1}
    generator, draw = tools("shopify", order_id="5", order_number="9")
    assert generator.adopt(own, "orders/paid", draw).payload == {
        "id": 5,
        "admin_graphql_api_id": "gid://shopify/Order/5",
        "refunds": [{"order_id": 5}],
        "token": "x820982911",
        "order_number": 9,
        "n": 1,
    }
    assert own["id"] == 820982911


def test_mode_and_time_reach_an_own_payload_or_are_refused():
    generator, draw = tools("flexpa")
    own = generate("flexpa", "sync_completed", seed=1)
    sent = generator.adopt(own, "sync_completed", draw, mode="live", dated=True).payload
    assert (sent["data"]["mode"], sent["timestamp"]) == ("live", NOW * 1000)
    assert generator.adopt(own, "sync_completed", draw).payload["timestamp"] == own["timestamp"]
    generator, draw = tools("shopify")
    with pytest.raises(HookdrillError, match="no time"):
        generator.adopt({"id": 1}, "orders/paid", draw, dated=True)
    moded = generator_of(load_contract("shopify").with_rules({"subscription.modes": ["a"]}))
    with pytest.raises(HookdrillError, match="cannot be written"):
        moded.adopt({"id": 1}, "orders/paid", draw, mode="a")


@pytest.mark.parametrize(
    ("model", "written"),
    [
        ("2020-01-01T00:00:00-05:00", "2027-01-15T03:00:00-05:00"),
        ("2020-01-01T00:00:00.123456789Z", "2027-01-15T08:00:00.250000000Z"),
        ("2020-01-01 00:00:00.1", "2027-01-15 08:00:00.2"),
        (1_600_000_000, 1_800_000_000),
        ("1600000000000", "1800000000250"),
        ("soon", None),
        (7, None),
    ],
)
def test_a_time_is_written_as_the_payload_writes_it(model, written):
    assert write_time_like(NOW, model) == written


def test_generated_steps_agree_with_an_own_payload():
    own = generate("opescare", "lab_result.amended", data={"health_id": PATIENT, "mine": 1})
    own["data"]["flagged"] = False
    generator, draw = tools("opescare")
    story = generator.story("lab-result", draw, payloads={"lab_result.amended": [own]})
    first, second = (event.payload["data"] for event in story.events)
    assert first["health_id"] == second["health_id"] == story.values["health_id"] == PATIENT
    assert (second["mine"], first["flagged"], second["flagged"]) == (1, False, True)
    assert own["data"]["lab_result_id"] not in json.dumps([first, second])
    field = generator.contract["event.time_field"]
    assert [int(read_time(e.payload[field]) - int(NOW)) for e in story.events] == [-60, 0]


def test_a_storys_data_reaches_every_step():
    generator, draw = tools("opescare")
    story = generator.story("consent", draw, data={"health_id": PATIENT})
    assert [event.payload["data"]["health_id"] for event in story.events] == [PATIENT] * 2


@pytest.mark.parametrize("provider", sorted(built_in_providers()))
def test_every_story_can_be_told_with_own_payloads(provider):
    contract = load_contract(provider)
    for name, written in generator_of(contract).stories.items():
        own = {step["type"]: generate(provider, step["type"]) for step in written["steps"]}
        generator, draw = tools(provider)
        story = generator.story(name, draw, payloads=own)
        assert len(set(story.subjects)) == max(step.get("about", 1) for step in written["steps"])
        for event, subject in zip(story.events, story.subjects, strict=True):
            assert validate(event.body, contract, event_type=event.type).valid
            assert object_of(contract, event) == (written["object"][1:-1], subject)


@pytest.mark.parametrize(
    ("provider", "event_type", "name"),
    [
        ("opescare", "document.issued", "document_id"),
        ("opescare", "patient.created", "health_id"),
        ("plusmedical", "lab_order.validated", "lab_order_id"),
        ("stripe", "charge.refunded", "charge_id"),
        ("plusmedical", "ping", None),
    ],
)
def test_an_event_outside_any_story_has_its_object(provider, event_type, name):
    generator, draw = tools(provider)
    found = object_of(generator.contract, generator.event(event_type, draw))
    assert found == (name and (name, draw.values[name]))
