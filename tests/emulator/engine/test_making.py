"""Data, pinned values, own payloads and fields left out; and types that are not listed."""

import pytest

from hookdrill.emulator import Emulator, EmulatorError
from hookdrill.schemas import HookdrillError, generate


def test_a_story_takes_data_and_values(emulator):
    opescare = emulator.provider("opescare")
    opescare.story("consent", data={"ward": "B"}, values={"health_id": "H-1"})
    data = [event.payload["data"] for event in opescare.events()]
    assert [(each["health_id"], each["ward"]) for each in data] == [("H-1", "B")] * 2


def test_a_story_is_told_with_the_users_payload(emulator):
    own = generate("opescare", "consent.granted", data={"health_id": "H-1", "own": [1]})
    opescare = emulator.provider("opescare")
    opescare.story("consent", payloads={"consent.granted": own})
    granted, revoked = (event.payload for event in opescare.events())
    assert (granted["data"]["own"], revoked["data"]["health_id"]) == ([1], "H-1")
    assert granted["id"] != own["id"]
    assert granted["data"]["grant_id"] == revoked["data"]["grant_id"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"payloads": {"patient.created": {"a": 1}}}, "the story has only consent.granted"),
        ({"payloads": {"consent.granted": "text"}}, "must be a body"),
        ({"payloads": {"consent.granted": {"type": "x"}}}, "its type is 'x'"),
        ({"values": {"healthid": "H"}}, "Did you mean 'health_id'"),
        ({"without": ["health_id"]}, "Did you mean 'data.health_id'"),
    ],
)
def test_what_would_be_passed_over_is_refused(emulator, options, message):
    opescare = emulator.provider("opescare")
    with pytest.raises(EmulatorError, match=message):
        opescare.story("consent", **options)
    assert opescare.events() == []


def test_a_field_can_be_left_out(emulator):
    flexpa = emulator.provider("flexpa")
    flexpa.trigger("sync_completed", without=["data.external_id"], count=2)
    flexpa.story("authorization", without="data.external_id")
    fields = [set(event.payload["data"]) for event in flexpa.events()]
    assert fields == [{"mode", "patient_authorization_id", "consent_id"}] * 4


def test_a_mode_in_a_storys_data_decides_where_it_goes(emulator, sink):
    flexpa = emulator.provider("flexpa")
    flexpa.subscribe(sink.url, mode="live")
    flexpa.story("authorization", data={"mode": "live"})
    emulator.advance()
    assert [payload["data"]["mode"] for payload in sink.payloads] == ["live"] * 2


def test_values_are_pinned_for_the_run_unless_a_call_has_its_own():
    with Emulator(values={"opescare": {"health_id": "H-1"}}) as emulator:
        opescare = emulator.provider("opescare")
        opescare.trigger("patient.created")
        opescare.trigger("patient.created", values={"health_id": "H-2"})
        assert [e.payload["data"]["health_id"] for e in opescare.events()] == ["H-1", "H-2"]
    with pytest.raises(HookdrillError, match=r"^values\.opescare: .*no value 'x'"):
        Emulator(values={"opescare": {"x": 1}})


@pytest.mark.parametrize(
    ("name", "unlisted"),
    [
        ("shopify", "themes/publish"),
        ("slack", "emoji_changed"),
        ("standard-webhooks", "session.ended"),
    ],
)
def test_an_open_catalogue_delivers_an_unlisted_type(emulator, sink, name, unlisted):
    provider = emulator.provider(name)
    provider.subscribe(sink.url, events=[unlisted])
    provider.trigger(unlisted, data={"mine": 7})
    provider.trigger("other_thing")
    emulator.advance()
    (request,) = sink.requests
    assert unlisted in f"{request.headers}{request.body}"
    assert b'"mine":7' in request.body


def test_a_closed_catalogue_does_not(emulator, sink):
    with pytest.raises(EmulatorError, match="no event type"):
        emulator.provider("oho").subscribe(sink.url, events=["thing.happened"])
    with pytest.raises(EmulatorError, match="no event type"):
        emulator.provider("oho").trigger("thing.happened")


@pytest.mark.parametrize(("value", "outcome"), [("1", "rejected"), ("0", "retryable")])
def test_an_answers_header_can_end_the_retries(emulator, value, outcome):
    def app(environ, start_response):
        start_response("500 X", [("X-Slack-No-Retry", value)])
        return []

    slack = emulator.provider("slack")
    slack.subscribe(emulator.serve(app, share_clock=False))
    slack.trigger("app_mention")
    emulator.advance()
    assert slack.attempts()[0].outcome == outcome
