from support.emulators import Http, signature_holds


def test_openevidence_signs_with_the_callers_secret(emulator, sink):
    body = {"url": sink.url, "events": ["deepconsult.completed"]}
    Http(emulator.url, token=None).ok("POST /v1/webhooks", body, status=401)
    api = Http(emulator.url)
    assert api.ok("POST /v1/webhooks", body, status=400) == {"error": "secret: missing"}
    assert "mine" not in str(api.ok("POST /v1/webhooks", {**body, "secret": "mine"}, status=201))
    emulator.provider("openevidence").story("consult")
    emulator.advance()
    (request,) = sink.requests
    assert signature_holds(request, "X-OpenEvidence-Signature", "mine")
