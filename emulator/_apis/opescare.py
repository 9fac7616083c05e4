"""OpesCare's Connect API: tokens, subscriptions and replay."""

import hmac
from http import HTTPStatus

from flask import Response, request

from hookdrill.emulator._core import EmulatorError
from hookdrill.emulator._engine import Provider, publishing
from hookdrill.emulator._shapes import check, shapes
from hookdrill.emulator._web import Api, Endpoint, web
from hookdrill.schemas._core import write_time

_NAME = "opescare"
_TOKEN_SECONDS = 3600
_CODES = {404: "RESOURCE_NOT_FOUND", 413: "PAYLOAD_TOO_LARGE", 422: "VALIDATION_FAILED"}
_CREDENTIALS = {
    "client_id": shapes.text(),
    "client_secret": shapes.text(),
    "grant_type": shapes.choice("client_credentials"),
}
_TOKEN_REQUEST = shapes.table(
    {**_CREDENTIALS, "scope": shapes.text(shortest=0)}, *_CREDENTIALS, closed=False
)
_SUBSCRIPTION = shapes.table(
    {
        "callback_url": shapes.URL,
        "subscribed_events": shapes.EVENTS,
        "description": shapes.text(shortest=0),
    },
    "callback_url",
    "subscribed_events",
    closed=False,
)


def issue_token() -> Response:
    # `curl -d '{…}'` calls JSON a form, too.
    if request.get_data().lstrip().startswith(b"{") or not request.form:
        body = web.body(_TOKEN_REQUEST, drop_nulls=True)
    else:
        check(_TOKEN_REQUEST, body := request.form.to_dict())
    here = web.context()
    secrets = here.engine.settings.tokens.get(_NAME)
    if secrets and not web.is_among(body["client_secret"], secrets):
        refusal = {"error": "invalid_client", "message": "the client's secret is not valid"}
        return web.answer({"status": "rejected", **refusal}, 401)
    expires = int(here.sandbox().clock.now()) + _TOKEN_SECONDS
    return web.answer(
        {
            "access_token": _token(body["client_secret"], str(expires)),
            "token_type": "Bearer",
            "expires_in": _TOKEN_SECONDS,
            "scope": body.get("scope") or "webhooks:manage",
        }
    )


def subscribe() -> Response:
    provider = _authorised()
    body = web.body(_SUBSCRIPTION, drop_nulls=True)
    for name in body["subscribed_events"]:
        provider.contract.event_type(name)
    made = provider.subscribe(
        body["callback_url"],
        events=body["subscribed_events"],
        details={"description": body.get("description", "")},
    )
    return web.answer(
        {
            "status": made.status,
            "subscription_id": made.id,
            "callback_url": made.url,
            "subscribed_events": made.events,
            "webhook_secret": made.secret,
            "created_at": write_time(made.created_at, "iso"),
        },
        201,
    )


def replay(event_id: str) -> Response:
    provider = _authorised()
    with provider.changing():
        stored = publishing.find_event(provider, event_id)
        audience = publishing.audience_of(provider, stored)
        publishing.send_again(provider, [(subscription, stored.key) for subscription in audience])
    return web.answer(
        {
            "status": "replayed",
            "event_id": event_id,
            "event_type": stored.event.type,
            "replayed_at": write_time(provider.now(), "iso"),
        }
    )


def _token(client_secret: str, expires: str) -> str:
    """A token that proves itself, so that none has to be stored."""
    return f"{expires}.{hmac.digest(client_secret.encode(), expires.encode(), 'sha256').hex()}"


def _authorised() -> Provider:
    """Where tokens are configured, they also serve as client secrets, whose tokens expire."""
    here, token = web.context(), web.bearer()
    expires = token.partition(".")[0]
    secrets = here.engine.settings.tokens.get(_NAME, ())
    if not web.is_among(token, (_token(secret, expires) for secret in secrets)):
        return web.authorised(_NAME)
    if not expires.isdecimal() or here.sandbox().clock.now() >= float(expires):
        raise EmulatorError("the Bearer token has expired", 401)
    return here.provider(_NAME)


def _error(status: int, message: str) -> Response:
    status = 422 if status == 400 else status
    if status == 401:
        code = {"error": "invalid_token" if web.bearer() else "missing_token"}
    else:
        code = {"error_code": _CODES.get(status, HTTPStatus(status).name)}
    return web.answer({"status": "rejected", **code, "message": message}, status)


_ENDPOINTS = (
    Endpoint("POST", "/auth/token", issue_token),
    Endpoint("POST", "/webhooks/subscriptions", subscribe),
    Endpoint("POST", "/webhooks/events/<event_id>/replay", replay),
)
API = Api("/api/v1/connect", _ENDPOINTS, _error, _NAME)
