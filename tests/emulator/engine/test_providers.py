import pytest

from hookdrill.emulator import EmulatorError
from hookdrill.schemas import HookdrillError, load_contract, provider_names
from support.emulators import offsets, signature_holds
from support.sink import Sink

# From the guides: an event, the signature's header, its ticks a second, the waits, the last word.
GUIDES = {
    "opescare": ("consent.granted", "OpesCare", 1, [60, 300, 900, 3600, 21600, 86400], "exhausted"),
    "openevidence": ("deepconsult.started", "OpenEvidence", 1, [60, 300, 1800, 7200], "failed"),
    "oho": ("credential.verified", "Oho", 1000, [1, 2, 4, 8, 16], "EXHAUSTED"),
    "plusmedical": ("invoice.paid", "PlusMedical", 1, [60, 300, 1800, 7200, 21600, 86400], "dead"),
    "flexpa": ("sync_completed", "Flexpa", 1, [120, 240, 480, 960], "failed"),
}


@pytest.mark.parametrize("name", GUIDES)
def test_the_whole_schedule_verifies_against_the_wall_clock(emulator, sink, name):
    event, brand, ticks, waits, last_word = GUIDES[name]
    sink.answer = 503
    provider = emulator.provider(name)
    provider.subscribe(sink.url, secret="whsec_s")
    provider.trigger(event)
    emulator.advance(days=30)
    attempts = provider.attempts()
    assert offsets(attempts) == [sum(waits[:n]) for n in range(len(waits) + 1)]
    assert [a.outcome for a in attempts] == ["retryable"] * len(waits) + [last_word]
    assert provider.attempts(outcome=last_word) == attempts[-1:]
    assert [d.state for d in provider.deliveries(state=last_word)] == [last_word]
    assert [r.body for r in sink.requests] == [attempts[0].request_body] * len(attempts)
    assert all(signature_holds(r, f"X-{brand}-Signature", "whsec_s", ticks) for r in sink.requests)


@pytest.mark.parametrize("name", GUIDES)
def test_only_oho_takes_a_4xx_as_final_and_nobody_follows_a_redirect(emulator, sink, name):
    sink.script = [302, 400, 204]
    provider = emulator.provider(name)
    provider.subscribe(sink.url)
    provider.trigger(GUIDES[name][0])
    emulator.advance(days=2)
    expected = [302, 400] if name == "oho" else [302, 400, 204]
    assert [a.status_code for a in provider.attempts()] == expected
    assert {request.path for request in sink.requests} == {"/hook"}


@pytest.mark.parametrize("name", provider_names())
def test_every_event_and_story_of_every_contract_arrives(emulator, control, sink, name):
    provider = emulator.provider(name)
    provider.subscribe(sink.url)
    (described,) = [each for each in control.ok("GET /providers")["data"] if each["name"] == name]
    ids = [provider.trigger(event["type"])[0] for event in described["events"]]
    for story in described["stories"]:
        ids += provider.story(story["name"])
    emulator.advance()
    assert len(ids) > len(load_contract(name).events)
    assert [a.event_id for a in provider.attempts(outcome="delivered")] == ids
    assert [request.body for request in sink.requests] == [e.body for e in provider.events()]


def test_plusmedical_keeps_the_event_id_and_gives_each_chain_its_own(emulator, sink):
    provider = emulator.provider("plusmedical")
    with Sink() as other:
        sink.script = [500]
        first = provider.subscribe(sink.url)
        provider.subscribe(other.url)
        (event_id,) = provider.trigger("invoice.paid")
        emulator.advance(minutes=1)
        provider.redeliver(event_id, first)
        emulator.advance()
    requests = sink.requests + other.requests
    assert {request.payload["id"] for request in requests} == {event_id}
    assert {request.headers["X-PlusMedical-Event"] for request in requests} == {"invoice.paid"}
    one, retry, again, elsewhere = (r.headers["X-PlusMedical-Delivery"] for r in requests)
    assert one == retry
    assert len({one, again, elsewhere, event_id}) == 4


def test_plusmedical_disables_at_twenty_failures_in_a_row(emulator, sink):
    provider = emulator.provider("plusmedical")
    endpoint = provider.subscribe(sink.url)
    sink.script, sink.answer = [500] * 19 + [200], 500
    provider.trigger("patient.created", count=39)
    emulator.advance()
    assert (provider.subscription(endpoint).status, emulator.outbox()) == ("active", [])
    ids = provider.trigger("patient.created", count=5)
    emulator.advance(days=2)
    assert len(sink.requests) == 40
    assert provider.subscription(endpoint).status == "auto_disabled"
    (email,) = emulator.outbox()
    assert (email.subscription_id, sink.url in email.body) == (endpoint.id, True)
    with pytest.raises(EmulatorError, match="enable it first"):
        provider.redeliver(ids[-1])
    assert provider.enable(endpoint).consecutive_failures == 0
    provider.redeliver(ids[-1])
    emulator.advance(days=2)
    assert len(sink.requests) == 47
    assert provider.subscription(endpoint).status == "active"


def test_plusmedical_rotates_and_pings(emulator, sink):
    provider = emulator.provider("plusmedical")
    endpoint = provider.subscribe(sink.url, events=["invoice.paid"])
    secret = provider.rotate(endpoint).secret
    assert secret.startswith("whsec_")
    assert secret != endpoint.secret
    assert provider.subscription(endpoint).secret is None
    assert provider.ping(endpoint).payload["type"] == "ping"
    assert signature_holds(sink.requests[0], "X-PlusMedical-Signature", secret)


def test_flexpa_keeps_modes_apart_and_has_no_filter(emulator, sink):
    flexpa = emulator.provider("flexpa")
    test = flexpa.subscribe(f"{sink.url}/test", events=["sync_failed"])
    flexpa.subscribe(f"{sink.url}/live/1", mode="live")
    flexpa.subscribe(f"{sink.url}/live/2", mode="live")
    flexpa.trigger("sync_completed")
    (live,) = flexpa.trigger("endpoint_status_changed", mode="live")
    flexpa.trigger("sync_failed", data={"mode": "live"})
    emulator.advance()
    assert sorted((r.path[6:], r.payload["data"]["mode"]) for r in sink.requests) == [
        *[("live/1", "live")] * 2,
        *[("live/2", "live")] * 2,
        ("test", "test"),
    ]
    assert {r.headers["User-Agent"] for r in sink.requests} == {"Flexpa-Webhook/1.0"}
    with pytest.raises(EmulatorError, match="takes no live events"):
        flexpa.redeliver(live, test)
    with pytest.raises(EmulatorError, match="no test event"):
        flexpa.ping(test)
    with pytest.raises(EmulatorError, match="its modes are test, live"):
        flexpa.subscribe(sink.url, mode="staging")


ACME = """
format = 1
name = "acme"
signature = { header = "X-Sig", multiple = true, overlap = 100 }
event = { id_header = "X-Id", type_field = "kind" }
retry = { waits = [50, 50, 50, 50], final_statuses = ["410"] }
disable = { after_seconds = 150, email = true }
delivery = { retry_headers = { X-Retry = "{retry}" } }
events.made = {}
events.other = {}
events.notice = { broadcast = true }
"""


@pytest.fixture
def acme(emulator, tmp_path):
    (tmp_path / "contract.toml").write_text(ACME)
    return emulator.provider(tmp_path)


def test_a_rotated_secret_signs_too_until_the_overlap_ends(emulator, acme, sink):
    subscription = acme.subscribe(sink.url)
    acme.trigger("made", id="e")
    emulator.advance()
    acme.rotate(subscription)
    for seconds in (99, 1):
        emulator.advance(seconds)
        acme.redeliver("e")
    emulator.advance()
    old, both, new = (request.headers["X-Sig"] for request in sink.requests)
    assert both == f"{new},{old}"


def test_a_span_of_failures_disables(emulator, acme, sink):
    sink.answer = 500
    subscription = acme.subscribe(sink.url)
    acme.trigger("made")
    emulator.advance(149)
    assert acme.subscription(subscription).status == "active"
    emulator.advance(days=1)
    assert acme.subscription(subscription).status == "auto_disabled"
    assert [request.headers["X-Retry"] for request in sink.requests] == [None, "1", "2", "3"]
    assert "150 s of failed attempts" in emulator.outbox()[0].body


def test_a_broadcast_passes_the_filter_and_one_status_is_final(emulator, acme, sink):
    sink.script = [404, 410]
    acme.subscribe(sink.url, events=["made"])
    acme.trigger("other")
    acme.trigger("notice")
    emulator.advance(days=1)
    assert [(a.event_type, a.outcome) for a in acme.attempts()] == [
        ("notice", "retryable"),
        ("notice", "rejected"),
    ]
    with pytest.raises(EmulatorError, match="signs no time"):
        acme.trigger("made", faults={"stale_timestamp": True})


def test_a_request_cannot_name_a_contracts_path(control, tmp_path, monkeypatch):
    (tmp_path / "acme").mkdir()
    (tmp_path / "acme" / "contract.toml").write_text(ACME)
    monkeypatch.chdir(tmp_path)
    assert "unknown provider" in control.ok("GET /acme/attempts", status=404)["message"]


def test_a_secret_must_suit_the_scheme(emulator, sink):
    with pytest.raises(EmulatorError, match="must be base64"):
        emulator.provider("standard-webhooks").subscribe(sink.url, secret="not base64!")


def test_one_name_means_one_contract(emulator, acme, tmp_path):
    assert emulator.provider(tmp_path).name == "acme"
    with pytest.raises(HookdrillError, match="another contract named 'acme'"):
        emulator.provider(load_contract(tmp_path).with_rules({"delivery.timeout": 1}))
