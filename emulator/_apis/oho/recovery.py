"""What Oho's recovery runbook reads and does: delivery history, redrive and current credentials."""

import json
from collections.abc import Mapping
from sqlite3 import Row
from typing import Any

from hookdrill.emulator._engine import Provider, history, publishing
from hookdrill.emulator._shapes import moment, shapes
from hookdrill.emulator._storage import CHAINS, Subscription
from hookdrill.emulator._web import web
from hookdrill.schemas._core import lookup, write_time

_OUTCOMES = {
    "DELIVERED": "delivered",
    "FAILED_RETRYABLE": "retryable",
    "FAILED_PERMANENT": "rejected",
    "EXHAUSTED": "exhausted",
}
_WORDS = {ours: theirs for theirs, ours in _OUTCOMES.items()}
_REPLAYABLE_BYTES = 64 * 1024
_PAYLOAD_SECONDS = 30 * 86400
_EXCERPT_BYTES = 512
_USUAL_ROWS, _MOST_ROWS = 200, 1000
# Virtual times are whole microseconds, so this margin absorbs the rounding of floats and no more.
_HALF_A_MICROSECOND = 5e-7
# Days from a verification to the credential's expiry, where the event does not state one.
_DAYS_LEFT = {"VALID": 730, "EXPIRING_SOON": 14, "EXPIRED": -14}

_MILLIS = shapes.whole(0, 10**16)
_WINDOW = {
    "startTimeMillis": _MILLIS,
    "endTimeMillis": _MILLIS,
    "since": shapes.NAME,
    "until": shapes.NAME,
}
DELIVERIES = shapes.table(
    {
        **_WINDOW,
        "outcome": shapes.choice(*_OUTCOMES),
        "eventType": shapes.NAME,
        "limit": shapes.whole(1, 10**9),
    },
    closed=False,
)
REDRIVE = shapes.table(
    {
        **_WINDOW,
        "outcomes": shapes.list_of(shapes.choice(*_OUTCOMES), least=1),
        "deliveryIds": shapes.list_of(shapes.NAME, 10_000, least=1),
    }
)


def deliveries(
    provider: Provider, subscription: Subscription, query: Mapping[str, Any]
) -> list[dict[str, Any]]:
    """Pings are left out: the runbook pings first, then takes the last success for its mark."""
    since, until = _window(query)
    limit, cursor = min(query.get("limit", _USUAL_ROWS), _MOST_ROWS), None
    rows: list[dict[str, Any]] = []
    while len(rows) < limit:
        found, cursor = history.attempts(
            provider,
            history.Paging(limit - len(rows), True, cursor),
            subscription_id=subscription.id,
            outcome=_OUTCOMES.get(query.get("outcome", "")),
            event_type=query.get("eventType"),
            kinds=CHAINS,
            since=since,
            until=until,
        )
        rows += map(_delivery, found)
        if not cursor:
            break
    return rows


def redrive(provider: Provider, subscription_id: str, body: Mapping[str, Any]) -> dict[str, Any]:
    """Send each event that has a matching attempt once more."""
    ids = body.get("deliveryIds")
    outcomes = body.get("outcomes") or (_OUTCOMES if ids else ("FAILED_PERMANENT", "EXHAUSTED"))
    with provider.changing():
        subscription = provider.subscription(subscription_id)
        publishing.require_active(subscription)
        matched = provider.store.rows(
            "SELECT max(e.key) AS key, e.id, length(e.body) AS size, e.fired "
            "FROM attempts a INDEXED BY attempts_by_subscription "
            "CROSS JOIN deliveries d ON d.key = a.delivery CROSS JOIN events e ON e.key = d.event "
            "WHERE a.scope = ? AND a.subscription = ? AND a.at BETWEEN ? AND ? "
            "AND a.kind IN (?, ?) AND a.outcome IN (SELECT value FROM json_each(?)) "
            "AND (? OR e.id IN (SELECT value FROM json_each(?))) GROUP BY e.id ORDER BY 1",
            provider.key,
            subscription.id,
            *_window(body),
            *CHAINS,
            json.dumps([_OUTCOMES[name] for name in outcomes]),
            not ids,
            json.dumps(ids or []),
        )
        whole = [row for row in matched if row["size"] <= _REPLAYABLE_BYTES]
        oldest = provider.now() - _PAYLOAD_SECONDS
        kept = [row for row in whole if row["fired"] >= oldest]
        publishing.send_again(provider, [(subscription, row["key"]) for row in kept])
    return {
        "matched": len(matched),
        "dispatched": len(kept),
        "skippedTruncated": len(matched) - len(whole),
        "skippedNoPayload": len(whole) - len(kept),
        "deliveryIds": [row["id"] for row in kept],
    }


def credentials(
    provider: Provider, *, since: float, newest_first: bool, skip: int, limit: int
) -> tuple[list[dict[str, Any]], int]:
    """A page of credentials, each as its latest event left it, and how many there are."""
    with provider.reading():
        latest = provider.store.rows(
            "SELECT max(key) FROM events WHERE scope = ? AND type = 'credential.verified' "
            "AND fired >= ? GROUP BY json_extract(CAST(body AS TEXT), "
            "'$.data.credential.credentialUrn') ORDER BY 1",
            provider.key,
            since - _HALF_A_MICROSECOND,
        )
        chosen = (latest[::-1] if newest_first else latest)[skip : skip + limit]
        query = "SELECT body, fired FROM events WHERE key = ?"
        rows = [provider.store.rows(query, key)[0] for (key,) in chosen]
    return [_credential(json.loads(body), fired) for body, fired in rows], len(latest)


def error_message(status: int | None, error: str | None) -> str | None:
    if status is None:
        return error
    return None if 200 <= status < 300 else f"HTTP {status}"


def _window(given: Mapping[str, Any]) -> tuple[float, float]:
    """Both ends count, to the millisecond in which history shows a time."""
    since = moment(given.get("since", 0), "since")
    until = moment(given["until"], "until") if "until" in given else float("inf")
    since = max(since, given.get("startTimeMillis", 0) / 1000)
    until = min(until, given.get("endTimeMillis", float("inf")) / 1000)
    return since - _HALF_A_MICROSECOND, until + 0.001 - _HALF_A_MICROSECOND


def _delivery(row: Row) -> dict[str, Any]:
    failed = row["outcome"] != "delivered"
    return {
        "deliveryId": row["event_id"],
        "eventType": row["event_type"],
        "attempt": row["number"],
        "outcome": _WORDS[row["outcome"]],
        "statusCode": row["status"],
        "timestampMillis": write_time(row["at"], "milliseconds"),
        "emittedAt": write_time(row["emitted"], "iso-nanos"),
        "latencyMs": round(row["seconds"] * 1000),
        "errorMessage": error_message(row["status"], row["error"]),
        "responseBodyExcerpt": web.as_text(row["answer"][:_EXCERPT_BYTES]) if failed else None,
        "payloadTruncated": len(row["body"]) > _REPLAYABLE_BYTES,
    }


def _credential(payload: Any, fired: float) -> dict[str, Any]:
    def field(path: str) -> Any:
        return lookup(payload, f"data.{path}")

    expiry = field("expiryDate") or field("credential.expiryDate")
    if not expiry and (days := _DAYS_LEFT.get(str(field("statusDetail")))):
        expiry = write_time(fired + days * 86400, "date")
    own = ("credentialType", "type", "jurisdiction", "identifier", "holder")
    result = ("eligibility", "statusDetail", "verifiedAt")
    return {
        "id": field("credential.credentialId"),
        "type": "credential",
        "urn": field("credential.credentialUrn"),
        "attributes": {
            **{name: field(f"credential.{name}") for name in own},
            "owners": field("owners"),
            "verification": {**{name: field(name) for name in result}, "expiryDate": expiry},
            "lastUpdated": write_time(fired, "iso-millis"),
        },
    }
