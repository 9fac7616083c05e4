"""Steps of one second, stories about two objects, handshakes and form bodies."""

import json
from random import Random
from urllib.parse import parse_qs

import pytest

from hookdrill.schemas import ContractError, HookdrillError, generate, load_contract, validate
from hookdrill.schemas._catalogue import built_in_providers
from hookdrill.schemas._core import leaves, read_time
from hookdrill.schemas._generation import Draw, as_form, generator_of, handshake

NOW = 1.8e9
FINE = {"openevidence", "oho", "flexpa", "standard-webhooks", "svix"}
TWO = """
format = 1
name = "two"
extends = "opescare"
[stories.two]
object = "{grant_id}"
own_values = ["granted_at"]
steps = [
    { type = "consent.granted" },
    { type = "consent.granted", about = 2 },
    { type = "consent.revoked" },
    { type = "consent.revoked", about = 2 },
]
"""


def draw(now=NOW):
    return Draw(Random(1), Random(1), now)


def written(tmp_path, text):
    (tmp_path / "contract.toml").write_text(text)
    return load_contract(tmp_path)


@pytest.mark.parametrize("now", [NOW, NOW + 0.003, NOW + 0.9999])
@pytest.mark.parametrize("name", sorted(built_in_providers()))
def test_tied_steps_share_a_second(name, now):
    generator = generator_of(load_contract(name))
    for title, entry in generator.stories.items():
        story = generator.story(title, draw(now), ties=range(1, len(entry["steps"])))
        times = [event.at for event in story.events]
        assert len({int(at) for at in times}) == 1
        assert now - 1 < times[-1] <= now
        assert times == sorted(times)
        assert len(set(times)) == (len(times) if name in FINE else 1)
        assert story.ordered_by_time is (name in FINE)
        for event in story.events:
            assert not validate(event.body, name, event_type=event.type, strict=True).problems
            for path, value in leaves(event.payload):
                if path in (generator.contract["event.time_field"], "issue.updated_at"):
                    assert int(read_time(value)) == int(event.at)


def test_only_the_named_steps_are_tied():
    generator = generator_of(load_contract("stripe"))
    story = generator.story("subscription", draw(), ties=[1])
    assert [event.payload["created"] - NOW for event in story.events] == [-61, -61, -1]
    assert not story.ordered_by_time
    assert generator.story("subscription", draw()).ordered_by_time


def test_finer_times_beside_the_whole_second_keep_the_order():
    for seed in range(20):
        moment = Draw(Random(seed), Random(seed), NOW + seed / 20)
        story = generator_of(load_contract("slack")).story("membership", moment, ties=[1])
        first, second = (event.payload["event"]["event_ts"] for event in story.events)
        assert first < second
        story = generator_of(load_contract("plusmedical")).story("patient", moment, ties=[1])
        assert story.events[0].id < story.events[1].id


@pytest.mark.parametrize("tie", [0, 2, -1, "1", True])
def test_a_tie_names_a_later_step(tie):
    with pytest.raises(HookdrillError, match="steps are 0 to 1"):
        generator_of(load_contract("opescare")).story("consent", draw(), ties=[tie])


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"data": {"grant_id": "mine"}},
        {"payloads": {"consent.granted": generate("opescare", "consent.granted", seed=2)}},
    ],
)
def test_two_objects_share_their_owner_and_nothing_of_their_own(tmp_path, given):
    story = generator_of(written(tmp_path, TWO)).story("two", draw(), **given)
    data = [event.payload["data"] for event in story.events]
    first, second = story.subjects[:2]
    assert [each["grant_id"] for each in data] == story.subjects == [first, second] * 2
    assert story.object_id == story.values["grant_id"] == first != second
    assert len({each["health_id"] for each in data}) == 1
    assert data[0]["granted_at"] != data[1]["granted_at"]


@pytest.mark.parametrize(
    ("text", "key"),
    [
        (TWO.replace('["granted_at"]', '["granted"]'), "stories.two.own_values"),
        (TWO.replace('granted" }', 'granted", about = 2 }'), "stories.two.steps"),
        (TWO + '[delivery]\nhandshake = { type = "a" }', "delivery.handshake.echo: missing"),
        (TWO + '[delivery]\nhandshake = { type = "a", body = {}, echo = "x" }', "handshake.echo"),
    ],
)
def test_a_wrong_story_or_handshake_is_refused_by_its_key(tmp_path, text, key):
    with pytest.raises(ContractError, match=key):
        written(tmp_path, text)


def test_the_challenge_may_come_back_in_any_of_its_forms():
    shake = handshake(load_contract("slack"), draw())
    payload = shake.event.payload
    assert (shake.event.type, payload["type"]) == ("url_verification",) * 2
    text = payload["challenge"]
    for body in (text, f"{text}\n", f"challenge={text}", json.dumps({"challenge": text})):
        assert shake.accepts(body.encode())
    for body in ("", "ok", text[1:], f"token={text}", '{"challenge": 1}', "[" * 10**4, "\xff"):
        assert not shake.accepts(body.encode("latin-1"))
    assert handshake(load_contract("stripe"), draw()) is None


def test_a_form_holds_the_exact_json():
    github = load_contract("github")
    event = generator_of(github).event("issues", draw(), data={"issue": {"title": "é & a+b=%"}})
    form, content_type = as_form(github, event)
    assert parse_qs(form.body.decode()) == {"payload": [event.body.decode()]}
    assert (form.id, content_type) == (event.id, "application/x-www-form-urlencoded")
    assert as_form(load_contract("stripe"), event) is None
