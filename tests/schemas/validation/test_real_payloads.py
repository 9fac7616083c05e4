"""Payloads as their providers really send them, and as earlier releases made them."""

import json
from pathlib import Path

import pytest

from hookdrill.schemas import HookdrillError, generate, load_contract, validate, validate_files
from support.node import node_modules

RELEASED = Path(__file__).with_name("released-samples.jsonl").read_text("utf-8").splitlines()
CLERK = {"object": "event", "type": "user.created", "timestamp": 1_780_308_000_123, "data": {}}
RESEND = {"type": "email.sent", "created_at": "2026-06-01T10:00:00.000Z", "data": {"to": []}}


def test_octokits_examples_pass_as_their_own_types():
    index = node_modules() / "@octokit/webhooks-examples/api.github.com/index.json"
    examples = [(e["name"], p) for e in json.loads(index.read_bytes()) for p in e["examples"]]
    assert len(examples) == 329
    named = [(name, validate(payload, "github")) for name, payload in examples]
    assert [(name, str(r)) for name, r in named if not r or r.event_type != name] == []
    unnamed = [(name, validate(payload)) for name, payload in examples]
    assert [name for name, r in unnamed if r.event_type not in (name, None)] == []
    assert sum(result.valid for _, result in unnamed) >= 0.9 * len(examples)


@pytest.mark.parametrize("sample", [*map(json.loads, RELEASED)], ids=lambda sample: sample["type"])
def test_what_the_released_code_made_still_validates(sample):
    payload = sample["payload"]
    assert validate(payload, sample["provider"], event_type=sample["type"], strict=True).valid
    if sample["detected"]:
        result = validate(payload)
        assert (result.valid, [result.provider, result.event_type]) == (True, sample["detected"])


@pytest.mark.parametrize(
    ("provider", "event_type", "path", "wrong"),
    [
        ("github", "workflow_run", "workflow_run.id", "seven"),
        ("github", "workflow_run", "workflow_run", None),
        ("github", "label", "sender.login", 7),
        ("stripe", "customer.created", "data.object.object", "invoice"),
        ("stripe", "customer.created", "data.object.balance", "0"),
        ("stripe", "customer.created", "id", "cus_1"),
    ],
)
def test_leniency_has_its_limits(provider, event_type, path, wrong):
    payload = generate(provider, event_type, overrides={path: wrong})
    result = validate(payload, provider, event_type=event_type)
    assert [problem.path for problem in result.problems] == [f"$.{path}"]


@pytest.mark.parametrize(
    ("name", "event_type", "expected"),
    [
        ("pull_request/review.json", "pull_request_review", "pull_request_review"),
        ("issues/label.json", "issues", "issues"),
        ("my-project/a/b.json", "push", "push"),
    ],
)
def test_a_chance_word_in_a_path_does_not_decide_the_type(tmp_path, name, event_type, expected):
    file = tmp_path / name
    file.parent.mkdir(parents=True)
    file.write_text(json.dumps(generate("github", event_type)))
    assert [(r.valid, r.event_type) for r in validate_files(file, "github")] == [(True, expected)]


def test_a_gutted_payload_does_not_pass_as_a_rare_type(tmp_path):
    whole = generate("github", "push")
    for keys in (("ref", "repository", "sender"), ("repository", "sender")):
        (tmp_path / "push.json").write_text(json.dumps({key: whole[key] for key in keys}))
        (result,) = validate_files(tmp_path, "github")
        assert (result.valid, result.event_type) == (False, "push")


@pytest.mark.parametrize("provider", ["standard-webhooks", "svix"])
@pytest.mark.parametrize("payload", [CLERK, RESEND, {"type": "x", "data": [1]}])
def test_standard_webhooks_dictates_no_body(provider, payload):
    result = validate(payload, provider)
    assert (result.valid, result.event_type) == (True, payload["type"])
    assert ("only its envelope was checked" in result.note) is (payload is not CLERK)


def test_a_body_without_a_type_passes_once_it_is_given_one():
    assert "--type" in validate({"anything": 1}, "svix").problems[0].hint
    assert validate({"anything": 1}, "svix", event_type="thing.done").valid


def test_an_unlisted_type_has_its_envelope_checked_and_says_so():
    payload = generate("slack", "reaction_adde")
    for result in (validate(payload, strict=True), validate(payload, "slack")):
        assert (result.valid, result.event_type) == (True, "reaction_adde")
        assert 'envelope was checked. Did you mean "reaction_added"?' in result.note
    del payload["team_id"]
    assert [problem.path for problem in validate(payload, "slack").problems] == ["$.team_id"]


def test_a_stray_event_does_not_pass_as_standard_webhooks():
    assert not validate({"type": "lab.done", "timestamp": "2026-06-01T10:00:00Z", "data": {}})


@pytest.mark.parametrize("provider", ["opescare", "openevidence", "oho", "plusmedical", "flexpa"])
def test_the_health_providers_lists_stay_closed(provider):
    with pytest.raises(HookdrillError, match="has no event type"):
        load_contract(provider).event_type("something.else")


@pytest.mark.parametrize("name", ["customers/delete.json", "customers-delete-2.json"])
def test_a_file_can_be_named_after_an_unlisted_topic(tmp_path, name):
    (tmp_path / "customers").mkdir()
    (tmp_path / name).write_text(json.dumps(generate("shopify", "customers/create")))
    (result,) = validate_files(tmp_path, "shopify")
    assert (result.valid, result.event_type) == (True, "customers/delete")


@pytest.mark.parametrize(
    ("data", "path"),
    [
        ({"results": [{"code": "GLU", "value": "5.4"}]}, "$.data.results[0].value"),
        ({"results": {"GLU": "5.4 mmol/L"}}, "$.data.results.GLU"),
        ({"glucose": 5.4}, "$.data.glucose"),
        ({"testResult": "positive"}, "$.data.testResult"),
        ({"result_id": "54", "results": [{"code": "GLU"}], "version": 2}, None),
        ({}, None),
    ],
)
def test_result_values_in_a_lab_order_get_a_note_that_does_not_quote_them(data, path):
    result = validate(generate("plusmedical", "lab_order.validated", data=data))
    assert result.valid
    assert result.note.endswith(f"See {path}.") if path else result.note == ""
    assert "5.4" not in result.note
