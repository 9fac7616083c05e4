"""The dashboard's files, and the state that its page reads."""

import re

import pytest

from hookdrill.emulator import Emulator
from support.emulators import Http


@pytest.mark.parametrize("root", ["", "/_sandbox/job-1"])
def test_the_page_and_all_it_loads_need_no_token_but_the_state_does(root):
    with Emulator(token="open-sesame") as emulator:
        stranger = Http(f"{emulator.url}{root}/_hookdrill", token=None)
        waiting, seen = ["/"], set()
        while waiting:
            seen.add(path := waiting.pop())
            response = stranger(f"GET {path}")
            assert response.status_code == 200
            kind = {"js": "javascript", "css": "css"}.get(path.rpartition(".")[2], "html")
            assert response.headers["Content-Type"] == f"text/{kind}; charset=utf-8"
            policy = response.headers["Content-Security-Policy"]
            assert "default-src 'none'" in policy
            assert "frame-ancestors 'none'" in policy
            assert "unsafe" not in policy
            assert "open-sesame" not in response.text
            names = re.findall(r'"(?:_static|\.)/([\w.-]+)"', response.text)
            waiting += {f"/_static/{name}" for name in names} - seen
        assert {"/_static/page.css", "/_static/dom.js"} < seen
        assert stranger("GET /_state").status_code == 401
        assert Http(stranger.base, "open-sesame")("GET /_state").status_code == 200


@pytest.mark.parametrize("root", ["", "/_sandbox/job-1"])
@pytest.mark.parametrize("path", ["/", "/_hookdrill"])
def test_shorter_addresses_lead_to_the_page(emulator, root, path):
    response = Http(emulator.url)(f"GET {root}{path}", allow_redirects=False)
    assert (response.status_code, response.headers["Location"]) == (302, f"{root}/_hookdrill/")


@pytest.mark.parametrize("name", ["none.js", "..%2F_app.py", "%2E%2E", "main.js%00"])
def test_only_the_dashboards_files_are_served(control, name):
    assert control(f"GET /_static/{name}").status_code == 404


def test_the_guard_covers_the_page(control):
    def status(**headers):
        return control("GET /", headers=headers).status_code

    assert status(Host="rebound.example") == 403
    assert status(**{"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "iframe"}) == 403
    assert status(**{"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}) == 200


def test_looking_creates_no_sandbox(emulator):
    state = Http(emulator.url).ok("GET /_sandbox/gone/_hookdrill/_state?list=deliveries")
    assert (state["clock"], state["rows"], state["sandboxes"]) == (None, [], ["default"])
    assert emulator.sandboxes() == ["default"]


def test_an_unchanged_state_is_not_sent_again(emulator, control, sink):
    again = f"GET /_state?revision={control.ok('GET /_state')['revision']}"
    assert control.ok(again).keys() == {"revision", "clock", "calls", "trouble"}
    emulator.provider("oho").subscribe(sink.url)
    state = control.ok(again)
    assert state["provider"]["name"] == "oho"
    assert [each["url"] for each in state["subscriptions"]] == [sink.url]


@pytest.mark.parametrize("listed", ["deliveries", "events"])
def test_an_open_row_has_bodies_and_stays_only_where_it_belongs(emulator, control, sink, listed):
    oho = emulator.provider("oho")
    oho.subscribe(sink.url)
    oho.trigger("credential.verified", data={"note": "needle"})
    emulator.advance()
    call = f"GET /_state?provider=oho&list={listed}"
    assert "needle" not in control(call).text
    (row,) = control.ok(call)["rows"]
    oho.trigger("credential.verified", count=30)
    rows = control.ok(f"{call}&open={row['key']}")["rows"]
    assert (len(rows), rows[-1]["key"]) == (26, row["key"])
    assert "needle" in str(rows[-1])

    emulator.sandbox("other").provider("oho").subscribe(sink.url)
    other = Http(f"{emulator.url}/_sandbox/other/_hookdrill")
    assert other.ok(f"{call}&open={row['key']}")["rows"] == []


@pytest.mark.parametrize("query", ["open=1,x", "list=other", "list=events&cursor=x", "odd=1"])
def test_a_wrong_query_is_refused(emulator, control, sink, query):
    emulator.provider("oho").subscribe(sink.url)
    assert control(f"GET /_state?{query}").status_code == 400
