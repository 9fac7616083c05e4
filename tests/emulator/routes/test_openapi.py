"""Schemathesis against the control API. Whatever it makes up, deliveries go to the test's sink."""

import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from hookdrill.emulator._engine import courier
from hookdrill.emulator._net import Target
from support.emulators import Http

CHECKS = [
    not_a_server_error,
    status_code_conformance,
    content_type_conformance,
    response_schema_conformance,
]
SEEDED = settings(
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)


def pin_deliveries(monkeypatch, sink):
    monkeypatch.setattr(courier, "_target", lambda url: Target.parse(sink.url))


def test_the_control_api_keeps_to_its_description(emulator, control, sink, monkeypatch):
    pin_deliveries(monkeypatch, sink)
    schema = schemathesis.openapi.from_dict(control.ok("GET /openapi.json"))
    schema.validate()
    oho, succeeded = emulator.provider("oho"), set()
    operations = [result.ok() for result in schema.get_all_operations()]

    def exercise(operation, mode):
        @settings(SEEDED, max_examples=12)
        @given(operation.as_strategy(generation_mode=mode))
        def call(case):
            body = case.body if isinstance(case.body, dict) else {}
            if "url" in body:
                body["url"] = sink.url
            if mode is schemathesis.GenerationMode.POSITIVE:
                make_real(case, body)
            case.headers = {}
            response = case.call(base_url=control.base, proxies={"http": "", "all": ""})
            case.validate_response(response, checks=CHECKS)
            if response.status_code < 300:
                succeeded.add(operation.label)

        call()

    def make_real(case, body):
        """Random names find nothing: put in ones that exist, to get past the 404."""
        parts = case.path_parameters or {}
        if "provider" in parts:
            parts["provider"] = "oho"
        if "id" in parts:
            parts["id"] = "e" if "redeliver" in case.path else oho.subscribe(sink.url).id
        if "handshake" in case.path:
            parts.update(provider="slack", id=emulator.provider("slack").subscribe(sink.url).id)
        if "stories" in case.path:
            parts["name"] = "credential"
        elif "sandboxes" in case.path and parts:
            emulator.sandbox(name := "doomed").now()
            parts["name"] = name
        for name in ("values", "without", "payloads", "ties", "form", "handshake"):
            body.pop(name, None)
        if "route" in body:
            body["route"] = "GET /openapi/v1/webhooks"
        if "routes" in body:
            case.body = {"routes": [{"route": "GET /stub"}]}
        if "type" in body:
            body.update(type="credential.verified", count=min(body.get("count", 1), 3))

    for operation in operations:
        emulator.reset(clock="manual")
        oho.subscribe(sink.url)
        oho.trigger("credential.verified", id="e")
        emulator.advance()
        exercise(operation, schemathesis.GenerationMode.POSITIVE)
        if operation.body or operation.query:
            exercise(operation, schemathesis.GenerationMode.NEGATIVE)
    assert succeeded == {operation.label for operation in operations}


ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(-1e300, 1e300) | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=4,
)
FIELDS = [
    *("name", "events", "customHeaders", "retryMaxAttempts", "retryBackoff", "basicAuthUsername"),
    *("filterJurisdictions", "outcomes", "since", "until", "startTimeMillis", "deliveryIds"),
    *("correlationId", "subscribed_events", "secret", "description", "client_id", "client_secret"),
    *("scope", "limit", "page", "pageSize", "outcome", "updatedAfter", "sort"),
]


def test_the_providers_own_apis_never_fail_on_odd_values(emulator, sink, monkeypatch):
    pin_deliveries(monkeypatch, sink)
    one = f"/openapi/v1/webhooks/{emulator.provider('oho').subscribe(sink.url).id}"
    calls = [
        *(f"{method} {one}" for method in ("PATCH", "PUT")),
        *(f"POST {one}/{action}" for action in ("redrive", "ping")),
        f"GET {one}/deliveries",
        "GET /openapi/v1/credentials",
        "POST /openapi/v1/webhooks",
        "POST /v1/webhooks",
        "POST /api/v1/connect/auth/token",
        "POST /api/v1/connect/webhooks/subscriptions",
    ]

    @settings(SEEDED, max_examples=300)
    @given(st.sampled_from(calls), st.dictionaries(st.sampled_from(FIELDS), ANY_JSON, max_size=6))
    def send(call, fields):
        body = {"events": ["*"], **fields, "url": sink.url, "callback_url": sink.url}
        query = {name: str(value) for name, value in fields.items()}
        response = Http(emulator.url)(call, body, params=query)
        assert response.status_code < 500
        assert isinstance(response.json(), dict)

    send()
