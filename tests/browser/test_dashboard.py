"""The dashboard in Chromium, against a real emulator and receivers on loopback."""

import re
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest

from hookdrill.emulator import Emulator
from support.emulators import Http, signature_holds
from support.sink import Sink, _Handler, until

pytestmark = pytest.mark.browser
MARKUP = "</pre><img/src=x/onerror=document.title='run'><script>document.title='run'</script>"


def expect(locator):
    from playwright import sync_api

    sync_api.expect.set_options(timeout=20_000)
    return sync_api.expect(locator)


@pytest.fixture
def sink():
    with Sink() as sink:
        yield sink


@pytest.fixture
def emulator(request, sink, page):
    """Takes further options as its parameter."""
    with Emulator(clock="manual", seed=1, **getattr(request, "param", {})) as emulator:
        yield emulator
        page.close()  # Or it would log that the emulator is gone.


@pytest.fixture(autouse=True)
def watched(page):
    """Fails on console errors and on a second origin. Chromium logs each refused request, so a
    test that provokes some adds their statuses to `tolerated`."""
    seen = SimpleNamespace(errors=[], urls=[], tolerated=[])
    page.on("pageerror", lambda error: seen.errors.append(str(error)))
    page.on("console", lambda line: line.type == "error" and seen.errors.append(line.text))
    page.on("request", lambda request: seen.urls.append(request.url))
    yield seen
    refusals = [f"Failed to load resource: .*{each}" for each in seen.tolerated]
    assert [e for e in seen.errors if not any(re.match(each, e) for each in refusals)] == []
    assert len({urlsplit(url).netloc for url in seen.urls}) == 1


def visit(page, emulator, provider="plusmedical"):
    page.goto(f"{emulator.url}/_hookdrill/#{provider}")


def button(scope, name):
    return scope.get_by_role("button", name=name, exact=True)


def subscribe(page, url):
    page.get_by_label("Receiver URL").fill(url)
    button(page, "Subscribe").click()


def fire(page, what):
    page.get_by_label("Event or story").select_option(label=what)
    button(page, "Fire").click()


def confirm(page, verb):
    button(page.locator(".subscription"), verb).click()
    button(page.get_by_role("dialog"), verb).click()


def delivered(emulator, sink, **options):
    provider = emulator.provider("plusmedical")
    provider.subscribe(sink.url)
    provider.trigger("invoice.paid", **options)
    emulator.advance()
    return provider


def test_an_outage_and_the_recovery_by_clicking(page, emulator, sink):
    sink.answer = 503
    page.goto(emulator.url)
    page.get_by_role("link", name="PlusMedical").click()
    expect(page.locator("#listing")).to_contain_text("signed and sent as PlusMedical would")
    subscribe(page, sink.url)
    secret = page.locator(".secret code").inner_text()
    button(page, "Hide").click()
    assert secret not in page.content()

    page.get_by_label("Count").fill("3")
    fire(page, "invoice.paid")
    rows, subscription = page.locator(".row"), page.locator(".subscription")
    expect(page.locator(".timeline")).to_have_text(["503next in 1 min"] * 3)
    button(page, "To the next retry, in 1 min").click()
    expect(page.locator(".timeline")).to_have_text(["5031 min503next in 5 min"] * 3)
    rows.last.locator(".head").click()
    expect(rows.last).to_contain_text("The next attempt is due at 2026-06-01 10:06:00 UTC")
    expect(rows.last.locator(".answer")).to_contain_text("answer 503")
    rows.last.get_by_role("button", name="Attempt 1").click()
    signature = sink.requests[0].headers["X-PlusMedical-Signature"]
    expect(rows.last.locator(".request")).to_contain_text(signature)
    button(rows.last, "Advance to this retry").click()
    expect(button(page, "To the next retry, in 30 min")).to_be_enabled()

    page.get_by_label("Amount of time").fill("2")
    page.get_by_label("Unit of time").select_option(label="days")
    button(page, "Advance").click()
    expect(page.locator("#now")).to_contain_text("2026-06-03 10:06:00")
    expect(subscription).to_contain_text("auto-disabled20 failures in a row")
    expect(page.locator(".verdict")).to_have_text(["cancelled", "dead", "dead"])
    page.get_by_label("Count").fill("1")
    fire(page, "patient.updated")
    expect(page.locator("#fire")).to_contain_text("no active subscription takes")
    page.get_by_role("button", name="Outbox").click()
    expect(page.locator(".email")).to_contain_text("has disabled your webhook endpoint")

    sink.answer = 200
    button(page, "Re-enable").click()
    expect(subscription.locator(".badge")).to_have_text("active")
    button(page, "Events").click()
    rows.filter(has_text="unsent").locator(".head").click()
    button(page, "Send to").click()
    expect(page.locator(".verdict")).to_have_text(["sent"] * 4)
    button(page, "Deliveries").click()
    rows.filter(has_text="cancelled").locator(".head").click()
    button(page, "Redeliver").click()
    expect(page.locator(".verdict")).to_have_text(["delivered"] * 2 + ["cancelled", "dead", "dead"])
    assert sink.payloads[-2]["type"] == "patient.updated"
    assert sink.requests[-1].body == sink.requests[2].body
    assert signature_holds(sink.requests[-1], "X-PlusMedical-Signature", secret)


def test_ping_rotate_disable_and_delete(page, emulator, sink):
    provider = emulator.provider("plusmedical")
    visit(page, emulator)
    page.get_by_text("Event types:").click()
    page.get_by_role("checkbox", name="invoice.paid").check()
    page.get_by_label("Secret", exact=True).fill("my-own-secret")
    subscribe(page, sink.url)
    expect(page.locator(".secret code")).to_have_text("my-own-secret")
    assert provider.subscriptions()[0].events == ["invoice.paid"]

    confirm(page, "Rotate")
    expect(page.locator(".secret code")).to_contain_text("whsec_")
    secret = page.locator(".secret code").inner_text()
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    button(page, "Copy").click()
    expect(page.locator(".subscription")).to_contain_text("Copied.")
    assert page.evaluate("navigator.clipboard.readText()") == secret
    page.reload()
    button(page, "Ping").click()
    expect(page.locator(".subscription")).to_contain_text("The ping was answered 200.")
    assert signature_holds(sink.requests[0], "X-PlusMedical-Signature", secret)
    assert secret not in page.content()

    button(page, "Delete").click()
    button(page, "Cancel").click()
    button(page, "Disable").click()
    expect(button(page, "Re-enable")).to_be_enabled()
    assert provider.subscriptions()[0].status == "disabled"
    confirm(page, "Delete")
    expect(page.locator(".subscription")).to_have_count(0)
    assert provider.subscriptions() == []


def test_a_handshake_a_form_and_a_story_in_one_second(page, emulator, sink, watched):
    watched.tolerated.append(422)
    visit(page, emulator, "slack")
    page.get_by_label("Challenge the URL first").check()
    expect(page.get_by_label("Send bodies as forms")).to_be_hidden()
    subscribe(page, sink.url)
    expect(page.locator("#subscribe")).to_contain_text("without the challenge")
    page.get_by_label("Challenge the URL first").uncheck()
    subscribe(page, sink.url)
    button(page, "Handshake").click()
    expect(page.locator(".subscription")).to_contain_text("The handshake failed")

    visit(page, emulator, "github")
    page.get_by_label("Send bodies as forms").check()
    subscribe(page, sink.url)
    expect(page.locator(".subscription")).to_contain_text("form")
    page.get_by_label("Event or story").select_option(label="Story: reopened")
    page.get_by_label("All steps in one second").check()
    button(page, "Fire").click()
    expect(page.locator("#fire")).to_contain_text("Fired 3 events")
    emulator.advance()
    assert [request.body[:8] for request in sink.requests[2:]] == [b"payload="] * 3
    assert len({event.at for event in emulator.provider("github").events()}) == 1


def test_data_modes_faults_and_stories(page, emulator, sink):
    visit(page, emulator, "flexpa")
    for form in ("#subscribe", "#fire"):
        page.locator(form).get_by_label("Mode").select_option("live")
    subscribe(page, sink.url)
    expect(page.locator(".subscription")).to_contain_text("live")
    page.get_by_label("Data (JSON)").fill('{"long": 12345678901234567891, "odd": "a,{\\"b"}')
    page.get_by_text("Faults:").click()
    page.get_by_label("Bad signature").check()
    fire(page, "sync_completed")
    expect(page.locator(".verdict .bad")).to_have_text("accepted")
    assert sink.payloads[0]["data"]["long"] == 12345678901234567891
    page.locator(".head").click()
    body = page.locator(".request .body")
    assert '    "long": 12345678901234567891,\n    "odd": "a,{\\"b"' in body.inner_text()
    button(page, "Exact body").click()
    assert body.text_content().encode() == sink.requests[0].body

    page.get_by_label("Bad signature").uncheck()
    page.get_by_label("Last event first").check()
    fire(page, "Story: authorization")
    expect(page.locator("#fire")).to_contain_text(re.compile(r"Fired \d events"))
    emulator.advance()
    flexpa = emulator.provider("flexpa")
    told = [event.id for event in flexpa.events()[1:]]
    assert [attempt.event_id for attempt in flexpa.attempts()[1:]] == told[::-1]


def test_errors_stand_where_they_happened(page, emulator, sink, watched):
    watched.tolerated += [400, 409]
    provider = delivered(emulator, sink)
    provider.disable(provider.subscriptions()[0])
    visit(page, emulator)
    page.get_by_text("New subscription").click()
    subscribe(page, "ftp://127.0.0.1/hook")
    expect(page.locator("#subscribe .bad")).to_contain_text("http")
    expect(page.get_by_label("Receiver URL")).to_have_value("ftp://127.0.0.1/hook")
    for data, message in (("{oops", "The data is not JSON"), ("[1]", "data: must be an object")):
        page.get_by_label("Data (JSON)").fill(data)
        fire(page, "invoice.paid")
        expect(page.locator("#fire .bad")).to_contain_text(message)
    page.get_by_label("Amount of time").fill("1000000")
    button(page, "Advance").click()
    expect(page.locator("#clock .bad")).to_contain_text("seconds: must be from 0")
    page.locator(".head").click()
    button(page, "Redeliver").click()
    expect(page.locator(".row .note")).to_contain_text("enable it first")


def test_updates_keep_what_is_typed_open_and_selected(page, emulator, sink):
    provider = delivered(emulator, sink, id="the-first")
    visit(page, emulator)
    page.locator(".head").click()
    page.get_by_label("Event or story").select_option("patient.updated")
    page.get_by_label("Data (JSON)").press_sequentially('{"half')
    provider.trigger("invoice.paid")
    expect(page.locator(".row")).to_have_count(2)
    page.keyboard.type('": 1}')
    expect(page.get_by_label("Data (JSON)")).to_have_value('{"half": 1}')

    body = page.locator(".request .body")
    body.select_text()
    selected = page.evaluate("getSelection().toString()")
    assert "the-first" in selected
    provider.trigger("invoice.paid", count=40)
    expect(page.locator(".verdict")).to_have_text(["delivered"] * 26)
    assert page.evaluate("getSelection().toString()") == selected
    expect(page.get_by_label("Event or story")).to_have_value("patient.updated")


@pytest.mark.parametrize("emulator", [{"history": 40}], indirect=True)
def test_paging_filters_and_dropped_history(page, emulator, sink):
    sink.script = [500]
    provider = delivered(emulator, sink, id="stuck")
    provider.trigger("invoice.paid", count=29)
    visit(page, emulator)
    button(page, "Older").click()
    expect(page.locator(".verdict")).to_have_text(["delivered"] * 4 + ["pending"])
    button(page, "Newer").click()
    expect(page.locator(".row")).to_have_count(25)
    page.get_by_label("Filter by state").select_option("pending")
    expect(page.locator(".where")).to_have_text([f"stuck → {sink.url}"])
    page.get_by_label("Filter by event id").fill("another")
    button(page, "Show all deliveries").click()
    expect(page.locator(".row")).to_have_count(25)
    expect(page.locator(".notice")).to_have_count(0)
    provider.trigger("invoice.paid", count=30)
    expect(page.locator(".notice")).to_contain_text("Old history was dropped")


@pytest.mark.parametrize("emulator", [{"token": "open-sesame"}], indirect=True)
def test_the_token_is_asked_for_and_stays_out_of_addresses(page, emulator, sink, watched):
    watched.tolerated.append(401)
    visit(page, emulator)
    field = page.get_by_label("Token")
    expect(field).to_be_focused()
    expect(page.locator("main")).to_be_hidden()
    for wrong in ("guess", "ключ"):
        field.fill(wrong)
        field.press("Enter")
        expect(page.locator("#unlock .bad")).to_contain_text("does not take that token")
    field.fill("open-sesame")
    field.press("Enter")
    subscribe(page, sink.url)
    expect(page.locator(".subscription")).to_have_count(1)
    page.reload()
    expect(page.locator(".subscription")).to_have_count(1)
    assert "open-sesame" not in page.content() + " ".join(watched.urls)
    assert page.context.cookies() == []


def test_sandboxes_are_apart_and_a_deleted_one_stays_deleted(page, emulator, sink):
    delivered(emulator.sandbox("job-1"), sink)
    visit(page, emulator)
    expect(page.locator("#listing")).to_contain_text("No deliveries yet")
    page.locator("#sandboxes summary").click()
    page.get_by_role("link", name="job-1").click()
    expect(page.locator(".verdict")).to_have_text(["delivered"])
    assert page.url == f"{emulator.url}/_sandbox/job-1/_hookdrill/#plusmedical"
    button(page, "Advance").click()
    expect(page.locator("#now")).to_contain_text("11:00:00")
    assert emulator.sandbox("job-1").now() - emulator.now() == 3600

    emulator.delete_sandbox("job-1")
    expect(page.locator("#about")).to_contain_text("There is no sandbox named job-1")
    page.locator("#sandboxes summary").click()
    page.get_by_label("Name of a new sandbox").fill("fresh")
    button(page, "Open").click()
    expect(page.locator("#sandbox-name")).to_have_text("fresh")
    subscribe(page, sink.url)
    expect(page.locator(".subscription")).to_have_count(1)
    assert emulator.sandboxes() == ["default", "fresh"]


def test_it_says_when_the_emulator_is_gone_and_carries_on_when_it_is_back(page, sink, watched):
    watched.tolerated.append("net::ERR_")
    with Emulator() as first:
        delivered(first, sink)
        port = urlsplit(first.url).port
        visit(page, first)
        page.get_by_label("Data (JSON)").fill("{}")
    expect(page.get_by_role("alert")).to_contain_text("cannot be reached")
    expect(page.locator(".row")).to_have_count(1)
    button(page, "Fire").click()
    expect(page.locator("#fire .bad")).to_contain_text("cannot be reached")
    with Emulator(port=port):
        expect(page.locator("#trouble")).to_be_empty()
        expect(page.locator(".row")).to_have_count(0)
        expect(page.get_by_label("Data (JSON)")).to_have_value("{}")


def test_markup_stays_text(page, emulator, sink, monkeypatch):
    def rude(handler):
        head = f"HTTP/1.1 500 X\r\nX-Note: {MARKUP}\r\nContent-Length: {len(MARKUP)}\r\n\r\n"
        handler.wfile.write((head + MARKUP).encode())

    monkeypatch.setattr(_Handler, "rude", rude, raising=False)
    sink.answer = "rude"
    provider = emulator.provider("plusmedical")
    provider.override({"disable.after_failures": 2})
    visit(page, emulator)
    page.get_by_label("Secret", exact=True).fill(MARKUP)
    subscribe(page, f"{sink.url}?{MARKUP}")
    expect(page.locator(".secret code")).to_have_text(MARKUP)
    event_id = "<img>#?&%20\"'"
    provider.trigger("invoice.paid", id=event_id, data={"note": MARKUP})
    page.locator(".head").click()
    expect(page.locator(".where")).to_contain_text(event_id)
    for part in (".url", ".request .body", ".answer .headers", ".answer .body"):
        expect(page.locator(part)).to_contain_text(MARKUP)
    button(page, "Redeliver").click()
    until(emulator.outbox)
    assert page.locator("body img, body script").count() == 0
    page.get_by_role("button", name="Outbox").click()
    expect(page.locator(".email")).to_contain_text(MARKUP)
    assert page.locator("body img, body script").count() == 0
    assert page.title() == "PlusMedical · default · hookdrill"


def test_by_keyboard_alone(page, emulator, sink):
    def tab_to(target):
        expect(target).to_be_visible()
        for _ in range(80):
            if target.evaluate("element => element === document.activeElement"):
                return
            page.keyboard.press("Tab")
        pytest.fail(f"Tab never reached {target}")

    sink.script = [500]
    page.goto(emulator.url)
    tab_to(page.get_by_role("link", name="Oho"))
    page.keyboard.press("Enter")
    expect(page.locator("#about h2")).to_have_text("Oho")
    tab_to(page.get_by_label("Receiver URL"))
    page.keyboard.type(f"{sink.url}\n")
    expect(page.locator(".secret")).to_be_visible()
    retry = page.locator("#to-retry button")
    for target in (button(page, "Fire"), page.locator(".head"), retry):
        tab_to(target)
        if target is retry:
            expect(retry).to_have_text("To the next retry, in 1 s")
        page.keyboard.press("Enter")
    expect(page.locator(".attempt")).to_have_count(2)
    expect(retry).to_be_focused()


@pytest.mark.parametrize(("scheme", "light"), [("light", True), ("dark", False)])
def test_on_a_phone(page, emulator, sink, scheme, light):
    sink.url += "/" + "x" * 300
    delivered(emulator, sink, data={"note": "y" * 3000})
    page.emulate_media(color_scheme=scheme)
    page.set_viewport_size({"width": 340, "height": 700})
    visit(page, emulator)
    page.locator(".head").click()
    expect(page.locator(".exchange")).to_be_visible()
    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") <= 340
    colour = page.evaluate("getComputedStyle(document.body).backgroundColor")
    assert (int(re.search(r"\d+", colour)[0]) > 128) == light


def test_a_real_clock_runs_and_can_jump_to_a_retry(page, emulator, sink):
    emulator.reset(clock="real")
    emulator.provider("plusmedical").override({"retry.waits": [7200]})
    sink.script = [500]
    delivered(emulator, sink)
    visit(page, emulator)
    now = page.locator("#now")
    expect(now).to_contain_text("Real clock")
    expect(now).not_to_have_text(now.text_content())
    page.get_by_role("button", name="To the next retry").click()
    expect(page.locator(".timeline")).to_have_text("5002 h200")


def test_calls_are_listed_without_credentials(page, emulator):
    oho, http = emulator.provider("oho"), Http(emulator.url)
    oho.stub("POST /mail")
    visit(page, emulator, "oho")
    button(page, "Calls").click()
    expect(page.locator("#listing")).to_contain_text("No calls yet")
    http("POST /mail?to=a", {"text": MARKUP, "api_key": "very-secret"})
    http("GET /missing")
    unmatched, mail = page.locator(".row").first, page.locator(".row").last
    expect(unmatched).to_contain_text("GET /missing unmatched")
    expect(mail).to_contain_text("POST /mail?to=a effect")
    mail.get_by_role("button").click()
    expect(mail.locator("pre")).to_contain_text(MARKUP)
    expect(mail.locator("pre")).to_contain_text('"api_key": "[hidden]"')


def test_control_and_direction_characters_are_shown_escaped(page, emulator, sink):
    odd = "a\u202eb\x85c\u200bd\U000e0041é"
    delivered(emulator, sink, data={"note": odd})
    Http(emulator.url)("GET /a%E2%80%AEb%0A%1B")
    visit(page, emulator)
    page.locator(".row .head").click()
    expect(page.locator(".request pre")).to_contain_text(r"a\u202eb\x85c\u200bd\U000e0041é")
    assert "\n" in page.locator(".request pre").inner_text()
    button(page, "Calls").click()
    expect(page.locator(".row")).to_contain_text(r"GET /a\u202eb\n\x1b")


@pytest.mark.parametrize(
    ("provider", "rare"), [("stripe", "payout.paid"), ("shopify", "themes/publish")]
)
def test_a_type_beyond_the_common_ones_is_typed(page, emulator, sink, provider, rare):
    visit(page, emulator, provider)
    page.locator("#choosing summary").click()
    page.get_by_label("Other types or patterns").fill(rare)
    subscribe(page, sink.url)
    expect(page.locator(".subscription")).to_contain_text(rare)
    assert page.locator("#event-types label").count() < 30
    page.get_by_label("Event or story").select_option(label="Another type…")
    page.get_by_label("Type", exact=True).fill(rare)
    button(page, "Fire").click()
    expect(page.locator(".row")).to_contain_text(f"delivered{rare}")
