"""Oho's API: the lifecycle of a webhook subscription, its history, and the credentials."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from flask import Response

from hookdrill.emulator._apis.oho import recovery
from hookdrill.emulator._apis.oho.policy import FILTERS
from hookdrill.emulator._engine import Provider, probing
from hookdrill.emulator._shapes import check, moment, shapes
from hookdrill.emulator._storage import Subscription
from hookdrill.emulator._web import Api, Endpoint, web
from hookdrill.schemas import HookdrillError
from hookdrill.schemas._core import write_time

_RESERVED = {"content-type", "authorization", "x-oho-event", "x-oho-delivery", "x-oho-signature"}
_DETAILS = {
    "name": shapes.NAME,
    "description": shapes.text(shortest=0),
    **dict.fromkeys(FILTERS, shapes.list_of(shapes.NAME)),
    "basicAuthUsername": shapes.spelt("[^:\0-\x1f]+", "text without colons or line breaks", 255),
    "basicAuthPasswordSecret": shapes.ID,
    "retryMaxAttempts": shapes.whole(1, 10),
    "retryBackoff": shapes.choice("EXPONENTIAL", "LINEAR"),
}
_WEBHOOK = shapes.table(
    {"url": shapes.URL, "events": shapes.EVENTS, "customHeaders": shapes.HEADERS, **_DETAILS},
    "url",
    "events",
    closed=False,
)
_PAGES = {"page": shapes.whole(1, 10**9), "pageSize": shapes.whole(1, 10**9)}
_USUAL_PAGE, _LARGEST_PAGE = 25, 100


def create() -> Response:
    provider = web.authorised("oho")
    made = provider.subscribe(**_fields(web.body(shapes.OBJECT, drop_nulls=True)))
    return web.answer({"data": _resource(provider, made, with_secret=True)}, 201)


def list_all() -> Response:
    provider = web.authorised("oho")
    page, size = _page(web.query(shapes.table(_PAGES, closed=False)))
    every = provider.subscriptions()
    data = [_resource(provider, each) for each in every[(page - 1) * size : page * size]]
    return _paged(data, page, size, len(every))


def catalogue() -> Response:
    events = web.authorised("oho").contract.events.values()
    return web.answer(
        {"data": [{"type": e.name, **e.tags, "description": e.description} for e in events]}
    )


def read(id: str) -> Response:
    provider = web.authorised("oho")
    return web.answer({"data": _resource(provider, provider.subscription(id))})


def patch(id: str) -> Response:
    provider = web.authorised("oho")
    changes = web.body(shapes.OBJECT)
    with provider.changing():
        old = provider.subscription(id)
        stated = {"url": old.url, "events": old.events, "customHeaders": old.headers, **old.details}
        return _changed(provider, id, **_fields(_merge_patch(stated, changes)))


def replace(id: str) -> Response:
    provider = web.authorised("oho")
    provider.subscription(id)
    return _changed(provider, id, **_fields(web.body(shapes.OBJECT, drop_nulls=True)))


def delete(id: str) -> Response:
    web.authorised("oho").update(id, status="deleted")
    return web.answer(None, 204)


def enable(id: str) -> Response:
    return _changed(web.authorised("oho"), id, status="active")


def disable(id: str) -> Response:
    return _changed(web.authorised("oho"), id, status="disabled")


def rotate(id: str) -> Response:
    provider = web.authorised("oho")
    return web.answer({"data": _resource(provider, provider.rotate(id), with_secret=True)})


def ping(id: str) -> Response:
    provider = web.authorised("oho")
    body = web.body(shapes.table({"correlationId": shapes.NAME}, closed=False), drop_nulls=True)
    echoed = {name: body[name] for name in {"correlationId"} & body.keys()}
    with web.context().waiting():
        delivery, attempt = probing.ping(provider, id, echoed)
    answer = attempt.answer
    return web.answer(
        {
            "delivered": answer.accepted,
            "statusCode": answer.status,
            "deliveryId": delivery.event.id,
            "latencyMs": round(answer.seconds * 1000),
            "errorMessage": recovery.error_message(answer.status, answer.error),
        }
    )


def deliveries(id: str) -> Response:
    provider = web.authorised("oho")
    subscription = provider.subscription(id)
    rows = recovery.deliveries(provider, subscription, web.query(recovery.DELIVERIES))
    return web.answer({"data": rows})


def redrive(id: str) -> Response:
    provider = web.authorised("oho")
    return web.answer(recovery.redrive(provider, id, web.body(recovery.REDRIVE, drop_nulls=True)))


def credentials() -> Response:
    provider = web.authorised("oho")
    sort = shapes.choice("lastUpdated:desc", "lastUpdated:asc", "lastUpdated")
    query = web.query(
        shapes.table({**_PAGES, "updatedAfter": shapes.NAME, "sort": sort}, closed=False)
    )
    page, size = _page(query)
    data, total = recovery.credentials(
        provider,
        since=moment(query.get("updatedAfter", 0), "updatedAfter"),
        newest_first=query.get("sort", "lastUpdated:desc").endswith(":desc"),
        skip=(page - 1) * size,
        limit=size,
    )
    return _paged(data, page, size, total)


def _fields(document: Mapping[str, Any]) -> dict[str, Any]:
    """A whole subscription in Oho's words, as the engine's fields."""
    check(_WEBHOOK, document)
    if ("basicAuthUsername" in document) != ("basicAuthPasswordSecret" in document):
        raise HookdrillError("basicAuthUsername and basicAuthPasswordSecret go together")
    headers = document.get("customHeaders", {})
    return {
        "url": document["url"],
        "events": document["events"],
        "headers": {name: v for name, v in headers.items() if name.lower() not in _RESERVED},
        "details": {name: document[name] for name in _DETAILS if name in document},
    }


def _merge_patch(target: Any, changes: Any) -> Any:
    """RFC 7396: objects merge, null removes, and anything else replaces."""
    if not isinstance(changes, dict):
        return changes
    merged = dict(target) if isinstance(target, dict) else {}
    for name, value in changes.items():
        merged[name] = _merge_patch(merged.get(name), value)
    return {name: value for name, value in merged.items() if value is not None}


def _changed(provider: Provider, id: str, **changes: Any) -> Response:
    return web.answer({"data": _resource(provider, provider.update(id, **changes))})


def _resource(provider: Provider, each: Subscription, with_secret: bool = False) -> dict[str, Any]:
    """The guide reads a subscription both flat and under `attributes`, so it is given both ways."""
    details = each.details
    delivery = {
        "url": each.url,
        "status": each.status.upper(),
        **({"signingSecret": each.secret} if with_secret else {}),
        "signingSecretLastFour": each.secret[-4:],
        "retryMaxAttempts": len(provider.policy.waits(provider.contract, each)) + 1,
        "retryBackoff": details.get("retryBackoff", "EXPONENTIAL"),
        "customHeaders": each.headers,
        **{name: details.get(name) for name in ("basicAuthUsername", "basicAuthPasswordSecret")},
    }
    common = {
        "name": details.get("name", each.id),
        "description": details.get("description"),
        "events": each.events,
        **{name: details.get(name, []) for name in FILTERS},
        "createdAt": write_time(each.created_at, "iso-millis"),
        "updatedAt": write_time(each.updated_at, "iso-millis"),
    }
    identity = {"id": each.id, "type": "webhook", "urn": f"urn:li:webhook:{each.id}"}
    return {**identity, **common, **delivery, "attributes": {**common, "delivery": delivery}}


def _page(query: Mapping[str, Any]) -> tuple[int, int]:
    return query.get("page", 1), min(query.get("pageSize", _USUAL_PAGE), _LARGEST_PAGE)


def _paged(data: list[dict[str, Any]], page: int, size: int, total: int) -> Response:
    return web.answer({"data": data, "meta": {"page": page, "pageSize": size, "total": total}})


def _error(status: int, message: str) -> Response:
    return web.answer({"error": HTTPStatus(status).phrase, "message": message}, status)


_ENDPOINTS = (
    Endpoint("POST", "/webhooks", create),
    Endpoint("GET", "/webhooks", list_all),
    Endpoint("GET", "/webhooks/events", catalogue),
    Endpoint("GET", "/webhooks/<id>", read),
    Endpoint("PATCH", "/webhooks/<id>", patch),
    Endpoint("PUT", "/webhooks/<id>", replace),
    Endpoint("DELETE", "/webhooks/<id>", delete),
    Endpoint("POST", "/webhooks/<id>/enable", enable),
    Endpoint("POST", "/webhooks/<id>/disable", disable),
    Endpoint("POST", "/webhooks/<id>/rotate", rotate),
    Endpoint("POST", "/webhooks/<id>/ping", ping),
    Endpoint("GET", "/webhooks/<id>/deliveries", deliveries),
    Endpoint("POST", "/webhooks/<id>/redrive", redrive),
    Endpoint("GET", "/credentials", credentials),
)
API = Api("/openapi/v1", _ENDPOINTS, _error, "oho")
