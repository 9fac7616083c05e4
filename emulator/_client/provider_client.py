"""The Python client's view of one provider."""

import json
import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any
from urllib.parse import quote

from hookdrill.emulator._client.records import Attempt, Delivery, Subscription, read_calls
from hookdrill.emulator._core import Faults
from hookdrill.emulator._standin import Call
from hookdrill.schemas import Event
from hookdrill.schemas._api import read_routes

Which = Subscription | str


def given(**fields: Any) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


def _id(subscription: Which | None) -> str | None:
    return subscription.id if isinstance(subscription, Subscription) else subscription


def _names(events: Sequence[str] | None) -> Sequence[str] | None:
    return [events] if isinstance(events, str) else events


def _faults(faults: Faults | Mapping[str, Any] | None) -> Mapping[str, Any] | None:
    return asdict(faults) if isinstance(faults, Faults) else faults


def _iso(moment: Any) -> str:
    """TOML has dates and times, which JSON lacks."""
    return str(moment.isoformat())


class ProviderClient:
    """Get it from `provider(name)`. Where a subscription is asked for, its id will do."""

    def __init__(self, call: Callable[..., Any], name: str) -> None:
        self.name = name
        self._send = call

    def __repr__(self) -> str:
        return f"<ProviderClient {self.name}>"

    def subscribe(
        self,
        url: str,
        *,
        events: Sequence[str] | None = None,
        secret: str | None = None,
        mode: str | None = None,
        headers: Mapping[str, str] | None = None,
        form: bool = False,
        handshake: bool = False,
    ) -> Subscription:
        """Subscribe to `events`, or to every type. Without a `secret`, the provider makes one.

        With `form`, bodies are sent as forms. With `handshake`, the URL must pass the provider's
        challenge first.
        """
        body = given(url=url, events=_names(events), secret=secret, mode=mode, headers=headers)
        body |= given(form=form or None, handshake=handshake or None)
        return Subscription._read(self._call("POST", "subscriptions", body=body))

    def subscriptions(self) -> list[Subscription]:
        return [Subscription._read(each) for each in self._call("GET", "subscriptions")["data"]]

    def subscription(self, subscription: Which) -> Subscription:
        """The subscription as it is now."""
        return Subscription._read(self._call("GET", "subscriptions", _id(subscription)))

    def update(
        self,
        subscription: Which,
        *,
        url: str | None = None,
        events: Sequence[str] | None = None,
        secret: str | None = None,
        mode: str | None = None,
        headers: Mapping[str, str] | None = None,
        form: bool | None = None,
    ) -> Subscription:
        """Replace the given fields. Pending retries follow the change."""
        body = given(url=url, events=_names(events), secret=secret, mode=mode, headers=headers)
        body |= given(form=form)
        changed = self._call("PATCH", "subscriptions", _id(subscription), body=body)
        return Subscription._read(changed)

    def delete(self, subscription: Which) -> None:
        self._call("DELETE", "subscriptions", _id(subscription))

    def enable(self, subscription: Which) -> Subscription:
        """Make it active, and reset its count of failures."""
        return Subscription._read(self._act(subscription, "enable"))

    def disable(self, subscription: Which) -> Subscription:
        """Stop deliveries, pending retries included."""
        return Subscription._read(self._act(subscription, "disable"))

    def rotate(self, subscription: Which, *, secret: str | None = None) -> Subscription:
        return Subscription._read(self._act(subscription, "rotate", given(secret=secret)))

    def ping(self, subscription: Which) -> Attempt:
        """Send the provider's test event once, whatever the subscription's status."""
        return Attempt._read(self._act(subscription, "ping"))

    def handshake(self, subscription: Which) -> Attempt:
        """Send the provider's challenge once. It is `delivered` only if the answer echoes it."""
        return Attempt._read(self._act(subscription, "handshake"))

    def trigger(
        self,
        type: str,
        *,
        data: Mapping[str, Any] | None = None,
        id: str | None = None,
        count: int = 1,
        mode: str | None = None,
        faults: Faults | Mapping[str, Any] | None = None,
        values: Mapping[str, Any] | None = None,
        without: Sequence[str] | None = None,
    ) -> list[str]:
        """Fire events and return their ids at once. `advance()` waits for their delivery."""
        body = given(type=type, data=data, id=id, count=count, mode=mode, faults=_faults(faults))
        body |= given(values=values, without=_names(without))
        return list(self._call("POST", "events", body=body)["ids"])

    def story(
        self,
        name: str,
        *,
        mode: str | None = None,
        faults: Faults | Mapping[str, Any] | None = None,
        data: Mapping[str, Any] | None = None,
        values: Mapping[str, Any] | None = None,
        payloads: Mapping[str, Any] | None = None,
        without: Sequence[str] | None = None,
        ties: Iterable[int] = (),
    ) -> list[str]:
        """Fire related events. Returns their ids, in the order of the story.

        Each step in `ties`, counted from 0, happens in the same second as the step before it.
        """
        body = given(mode=mode, faults=_faults(faults), data=data, values=values)
        body |= given(payloads=payloads, without=_names(without), ties=list(ties) or None)
        return list(self._call("POST", "stories", name, body=body)["ids"])

    def redeliver(self, event_id: str, subscription: Which | None = None) -> None:
        """Send an event again: to one subscription, or to each active one that it went to."""
        body = given(subscription_id=_id(subscription))
        self._call("POST", "events", event_id, "redeliver", body=body)

    def events(self, *, event_type: str | None = None) -> list[Event]:
        """Every event that was fired, oldest first, also those that went to nobody."""
        rows = self._all("events", event_type=event_type)
        return [Event(row["id"], row["type"], row["body"].encode(), row["at"]) for row in rows]

    def attempts(
        self,
        *,
        event_id: str | None = None,
        subscription: Which | None = None,
        event_type: str | None = None,
        outcome: str | None = None,
    ) -> list[Attempt]:
        """The attempts that have ended, oldest first."""
        wanted = {"event_id": event_id, "event_type": event_type, "outcome": outcome}
        rows = self._all("attempts", subscription_id=_id(subscription), **wanted)
        return [Attempt._read(row) for row in rows]

    def deliveries(
        self,
        *,
        event_id: str | None = None,
        subscription: Which | None = None,
        event_type: str | None = None,
        state: str | None = None,
    ) -> list[Delivery]:
        """The chains of attempts, oldest first."""
        wanted = {"event_id": event_id, "event_type": event_type, "state": state}
        rows = self._all("deliveries", subscription_id=_id(subscription), **wanted)
        return [Delivery._read(row) for row in rows]

    def override(self, rules: Mapping[str, Any]) -> None:
        """Override rules in this sandbox until it is reset: `{"delivery.timeout": 0.5}`."""
        self._call("PATCH", "rules", body=rules)

    def store_secret(self, name: str, value: str) -> None:
        """Put a value in the provider's secret store, such as Oho's Basic-auth password."""
        self._call("PUT", "secrets", name, body={"value": value})

    def stub(self, route: str, **keys: Any) -> None:
        """Add a route, with the keys of a stubs file: `stub("POST /mail", status=202)`."""
        self._call("POST", "stubs", body={"routes": [{"route": route, **keys}]})

    def load_stubs(self, path: str | os.PathLike[str]) -> None:
        """Add the routes of a stubs file. It is read here, so the emulator may be elsewhere."""
        document = json.loads(json.dumps(read_routes(Path(path)).document, default=_iso))
        self._call("POST", "stubs", body=document)

    def clear_stubs(self) -> None:
        self._call("DELETE", "stubs")

    def calls(self) -> list[Call]:
        """What receivers asked of this provider's API and stubs, oldest first."""
        return read_calls(self._send("GET", "/calls", None, {"provider": self.name}))

    def fail_once(self, route: str) -> None:
        """The next call of this route gets a 503, and has no effect."""
        self._call("POST", "call-faults", body={"route": route, "action": "fail"})

    def stall_once(self, route: str, *, seconds: float | None = None) -> None:
        """The same, after ten real seconds or so many, or once `disarm` is called."""
        self._call("POST", "call-faults", body=given(route=route, action="stall", seconds=seconds))

    def disarm(self) -> None:
        """Call off the faults that wait for a call, and end the stalls."""
        self._call("DELETE", "call-faults")

    def _act(self, subscription: Which, action: str, body: Any = None) -> Any:
        return self._call("POST", "subscriptions", _id(subscription), action, body=body)

    def _all(self, what: str, **wanted: str | None) -> list[dict[str, Any]]:
        rows: list[dict[str, Any]] = []
        query = given(limit=1000, **wanted)
        while True:
            page = self._call("GET", what, query=query)
            rows += page["data"]
            if not page["next"]:
                break
            query["cursor"] = page["next"]
        if lost := page["dropped"]["events"]:
            message = f"{what}() is incomplete: the history's bound has dropped {lost} old events"
            warnings.warn(message, stacklevel=3)
        return rows

    def _call(self, method: str, *parts: str | None, body: Any = None, query: Any = None) -> Any:
        path = "".join(f"/{quote(str(part), safe='')}" for part in (self.name, *parts))
        return self._send(method, path, body, query)
