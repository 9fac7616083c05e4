"""The control API's routes for one provider. They stand in for its portal, and for the world."""

from collections.abc import Callable
from sqlite3 import Row
from typing import Any

from hookdrill.emulator._core import Faults, limits
from hookdrill.emulator._engine import Provider, history, probing, publishing
from hookdrill.emulator._routes import views
from hookdrill.emulator._routes.route import Route
from hookdrill.emulator._routes.views import SUBSCRIPTION, TEXT, View, page_of, record, several
from hookdrill.emulator._shapes import Shape, check, moment, shapes
from hookdrill.emulator._web import web
from hookdrill.schemas import HookdrillError
from hookdrill.schemas._contract import flatten_rules

Given = dict[str, Any]

_ONE = "/{provider}/subscriptions/{id}"
_COPIES = shapes.whole(0, limits.DUPLICATES)
_FAULTS = shapes.table(
    {
        "duplicates": _COPIES,
        "simultaneous_duplicates": _COPIES,
        "delay": shapes.SECONDS,
        **dict.fromkeys(("reorder", "bad_signature", "stale_timestamp"), shapes.FLAG),
    }
)
_FIRING = {
    "data": {**shapes.OBJECT, "description": "Merged over each generated event's data."},
    "values": {**shapes.OBJECT, "description": "The contract's named values to pin."},
    "without": {**shapes.list_of(shapes.NAME, 100), "description": "Body paths to leave out."},
    "mode": shapes.NAME,
    "faults": _FAULTS,
}
_TRIGGER = {"type": shapes.NAME, "id": shapes.ID, "count": shapes.whole(1, limits.COUNT), **_FIRING}
_PAYLOADS = {**shapes.OBJECT, "description": "By type: your own body for those steps, or a list."}
_TIES = {
    **shapes.list_of(shapes.whole(1, 1000)),
    "description": "The steps, counted from 0, that happen in the same second as the one before.",
}
_HANDSHAKE = {**shapes.FLAG, "description": "Challenge the URL first; a 422 if it fails."}
_ONLY_ATTEMPT = record({**views.ATTEMPT["properties"], "delivered": shapes.FLAG})
TRIGGER = shapes.table(_TRIGGER, "type")
_TIME: Shape = {"type": "string", "description": "Virtual Unix seconds, or ISO 8601; inclusive."}
# The other sections shape the ids and bodies that the sandbox holds already, or limit its URLs.
_LIVE_SECTIONS = ("delivery", "retry", "disable", "signature", "timestamp")
_EVERY_ATTEMPT = history.Paging(limits.PAGE)
# A page without `limit`. Deliveries are fewer, since each brings all its attempts.
_USUAL_ROWS, _USUAL_DELIVERIES = 1000, 100


def _listing(*names: str, **more: Shape) -> Shape:
    paging = {
        "limit": shapes.whole(1, limits.PAGE),
        "order": shapes.choice("oldest", "newest"),
        "cursor": {**shapes.NAME, "description": "The `next` of the page before."},
    }
    return shapes.table(
        {**dict.fromkeys(("event_id", "event_type", *names), shapes.NAME), **more, **paging}
    )


def list_subscriptions(provider: Provider) -> View:
    """Every subscription, also those made through the provider's own API."""
    return {"data": [views.subscription(provider, each) for each in provider.subscriptions()]}


def subscribe(provider: Provider, body: Given) -> View:
    """Subscribe a URL; without `events`, to every type."""
    if body.pop("handshake", False):
        with web.context().waiting():
            made = probing.subscribe_with_handshake(provider, **body)
    else:
        made = provider.subscribe(**body)
    return views.subscription(provider, made, with_secret=True)


def read_subscription(provider: Provider, id: str) -> View:
    """One subscription."""
    return views.subscription(provider, provider.subscription(id))


def update_subscription(provider: Provider, id: str, body: Given) -> View:
    """Replace the given fields. Pending retries follow the change."""
    return views.subscription(provider, provider.update(id, **body))


def delete_subscription(provider: Provider, id: str) -> None:
    """Delete a subscription. Its history stays."""
    provider.update(id, status="deleted")


def enable(provider: Provider, id: str) -> View:
    """Make a subscription active, and reset its count of failures."""
    return views.subscription(provider, provider.update(id, status="active"))


def disable(provider: Provider, id: str) -> View:
    """Disable a subscription, and cancel its pending retries."""
    return views.subscription(provider, provider.update(id, status="disabled"))


def rotate(provider: Provider, id: str, body: Given) -> View:
    """Change the secret. The old one signs for as long as the provider overlaps them."""
    return views.subscription(provider, provider.rotate(id, body.get("secret")), with_secret=True)


def ping(provider: Provider, id: str) -> View:
    """Send the provider's test event once, whatever the status, and answer with the attempt."""
    with web.context().waiting():
        delivery, _ = probing.ping(provider, id)
    return _only_attempt(provider, delivery.key)


def shake_hands(provider: Provider, id: str) -> View:
    """Send the provider's challenge once, and answer with the attempt. The status stays."""
    with web.context().waiting():
        delivery, _ = probing.challenge(provider, id)
    return _only_attempt(provider, delivery.key)


def trigger(provider: Provider, body: Given) -> View:
    """Fire events. They are stored before the answer, and delivered after it."""
    faults = Faults(**body.pop("faults", {}))
    return {"ids": publishing.trigger(provider, body.pop("type"), faults=faults, **body)}


def tell_story(provider: Provider, name: str, body: Given) -> View:
    """Fire related events. `ids` are oldest first, and `object_ids` has the object of each."""
    faults = Faults(**body.pop("faults", {}))
    story = publishing.tell_story(provider, name, faults=faults, **body)
    ids = [event.id for event in story.events]
    return {"ids": ids, "object_id": story.object_id, "object_ids": story.subjects}


def redeliver(provider: Provider, id: str, body: Given) -> View:
    """Send an event again: to one subscription, or to each active one that it went to before."""
    started = publishing.redeliver(provider, id, body.get("subscription_id"))
    return {
        "event_id": id,
        "subscription_ids": [each.subscription_id for each in started],
        "delivery_ids": [each.id for each in started],
    }


def list_events(provider: Provider, query: Given) -> View:
    """The events that were fired, also those that went to nobody."""
    return _listed(provider, history.events, query, _USUAL_ROWS, views.event)


def list_attempts(provider: Provider, query: Given) -> View:
    """Attempts with their requests and answers; by default the oldest 1000."""
    _read_state_filter(provider, query, "outcome", "retryable")
    for name in {"since", "until"} & query.keys():
        query[name] = moment(query[name], name)
    return _listed(
        provider, history.attempts, query, _USUAL_ROWS, lambda r: views.attempt(provider, r)
    )


def list_deliveries(provider: Provider, query: Given) -> View:
    """Chains of attempts, each with its state; by default the oldest 100."""
    _read_state_filter(provider, query, "state", "pending", "cancelled")

    def view(row: Row) -> View:
        attempts = history.attempts(provider, _EVERY_ATTEMPT, delivery=row["key"])
        return views.delivery(provider, row, attempts.rows)

    with provider.reading():  # A delivery's state must fit its attempts.
        return _listed(provider, history.deliveries, query, _USUAL_DELIVERIES, view)


def override_rules(provider: Provider, body: Given) -> View:
    """Override rules in this sandbox until it is reset: {"delivery.timeout": 0.5}."""
    for key, _ in flatten_rules(body):
        if key in provider.contract.rules and key.partition(".")[0] not in _LIVE_SECTIONS:
            raise HookdrillError(f"{key}: can be overridden only when the emulator starts")
    provider.override(body)
    return views.provider(provider.contract)


def store_secret(provider: Provider, name: str, body: Given) -> None:
    """Put a value in the provider's secret store, such as the password for Oho's Basic auth."""
    check(shapes.NAME, name, "name")
    provider.store_secret(name, body["value"])


def _only_attempt(provider: Provider, delivery: int) -> View:
    (row,) = history.attempts(provider, _EVERY_ATTEMPT, delivery=delivery).rows
    return {"delivered": row["outcome"] == "delivered", **views.attempt(provider, row)}


def _read_state_filter(provider: Provider, query: Given, name: str, *more: str) -> None:
    """Take the provider's word for giving up as well as ours."""
    if name in query:
        word = provider.contract["retry.exhausted"]
        known = dict.fromkeys(("delivered", "rejected", *more, word, "exhausted"))
        check(shapes.choice(*known), query[name], name)
        query[name] = "exhausted" if query[name] == word else query[name]


def _listed(
    provider: Provider,
    read: Callable[..., history.Page],
    query: Given,
    usual_limit: int,
    view: Callable[[Row], View],
) -> View:
    newest_first = query.pop("order", None) == "newest"
    paging = history.Paging(
        query.pop("limit", usual_limit), newest_first, query.pop("cursor", None)
    )
    page = read(provider, paging, **query)
    data = [view(row) for row in page.rows]
    return {"data": data, "next": page.next, "dropped": history.dropped(provider)}


ROUTES = (
    Route(
        "GET",
        "/{provider}/subscriptions",
        list_subscriptions,
        record({"data": several(SUBSCRIPTION)}),
    ),
    Route(
        "POST",
        "/{provider}/subscriptions",
        subscribe,
        SUBSCRIPTION,
        201,
        body=shapes.table({**shapes.SUBSCRIPTION, "handshake": _HANDSHAKE}, "url"),
    ),
    Route("GET", _ONE, read_subscription, SUBSCRIPTION),
    Route(
        "PATCH",
        _ONE,
        update_subscription,
        SUBSCRIPTION,
        body=shapes.table({**shapes.SUBSCRIPTION, "status": shapes.choice("active", "disabled")}),
    ),
    Route("DELETE", _ONE, delete_subscription, None, 204),
    Route("POST", f"{_ONE}/enable", enable, SUBSCRIPTION),
    Route("POST", f"{_ONE}/disable", disable, SUBSCRIPTION),
    Route(
        "POST", f"{_ONE}/rotate", rotate, SUBSCRIPTION, body=shapes.table({"secret": shapes.SECRET})
    ),
    Route("POST", f"{_ONE}/ping", ping, _ONLY_ATTEMPT),
    Route("POST", f"{_ONE}/handshake", shake_hands, _ONLY_ATTEMPT),
    Route("POST", "/{provider}/events", trigger, record({"ids": several(TEXT)}), 202, body=TRIGGER),
    Route(
        "POST",
        "/{provider}/stories/{name}",
        tell_story,
        record({"ids": several(TEXT), "object_id": TEXT, "object_ids": several(TEXT)}),
        202,
        body=shapes.table({**_FIRING, "payloads": _PAYLOADS, "ties": _TIES}),
    ),
    Route(
        "POST",
        "/{provider}/events/{id}/redeliver",
        redeliver,
        record(
            {"event_id": TEXT, "subscription_ids": several(TEXT), "delivery_ids": several(TEXT)}
        ),
        202,
        body=shapes.table({"subscription_id": shapes.NAME}),
    ),
    Route("GET", "/{provider}/events", list_events, page_of(views.EVENT), query=_listing()),
    Route(
        "GET",
        "/{provider}/attempts",
        list_attempts,
        page_of(views.ATTEMPT),
        query=_listing("subscription_id", "outcome", since=_TIME, until=_TIME),
    ),
    Route(
        "GET",
        "/{provider}/deliveries",
        list_deliveries,
        page_of(views.DELIVERY),
        query=_listing("subscription_id", "state"),
    ),
    Route("PATCH", "/{provider}/rules", override_rules, views.PROVIDER, body=shapes.OBJECT),
    Route(
        "PUT",
        "/{provider}/secrets/{name}",
        store_secret,
        None,
        204,
        body=shapes.table({"value": shapes.SECRET}, "value"),
    ),
)
