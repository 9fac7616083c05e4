"""What the suite may vary in whole, lenient and variant events, and how it takes fixtures."""

import json

import pytest

from hookdrill.conformance._events.variations import fields, legal
from hookdrill.conformance._settings.payloads import load_payloads
from hookdrill.schemas import HookdrillError, generate, load_contract


def fields_of(provider, event_type):
    schema = load_contract(provider).schema(event_type)
    return {field.path: field for field in fields(schema, generate(provider, event_type))}


def test_what_validation_merely_tolerates_is_not_sent():
    assert fields_of("github", "workflow_run") == {}
    assert not [path for path in fields_of("stripe", "customer.created") if "object." in path]
    assert not fields_of("github", "issues")["issue.state"].optional
    envelope = fields_of("svix", "user.created")
    assert not any(envelope[name].optional for name in ("type", "timestamp", "data"))


def test_a_subtype_is_sent_only_with_its_own_fields():
    slack = load_contract("slack")
    subtypes = fields_of("slack", "message")["event.subtype"].other_values
    assert "message_changed" in subtypes
    for subtype in subtypes:
        assert legal(slack, "message", generate(slack, "message", data={"subtype": subtype}))
    relabelled = generate(slack, "message")
    relabelled["event"]["subtype"] = "message_changed"
    assert not legal(slack, "message", relabelled)


def test_fixtures_of_unlisted_types_are_taken_and_a_guess_is_announced(tmp_path, capsys):
    shopify, customer = load_contract("shopify"), generate("shopify", "customers/create")
    (tmp_path / "customers-update.json").write_text(json.dumps(customer))
    assert load_payloads(shopify, [tmp_path]) == {"customers/update": [customer]}
    assert capsys.readouterr().err == ""
    (tmp_path / "a.json").write_text(json.dumps(customer))
    assert "customers/create" in load_payloads(shopify, [tmp_path])
    assert "a.json: the type customers/create is a guess" in capsys.readouterr().err
    (tmp_path / "b.json").write_text('{"shop_id": 1}')
    with pytest.raises(HookdrillError, match="name the file after its type"):
        load_payloads(shopify, [tmp_path])
