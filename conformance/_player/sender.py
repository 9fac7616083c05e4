"""Acting as the provider: signing, and making an event's objects exist before it is sent."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from hookdrill.conformance._events import Samples
from hookdrill.conformance._player.surroundings import Surroundings
from hookdrill.conformance._settings import Settings
from hookdrill.conformance._wire import Exchange, Lanes, Request, Wire
from hookdrill.schemas import Event
from hookdrill.schemas._signing import delivery_headers, scheme_of


class Sender:
    def __init__(self, settings: Settings, around: Surroundings) -> None:
        self.contract = settings.contract
        self.scheme = scheme_of(self.contract)
        self.host = host = around.host
        self.wire = Wire(
            host.url, settings.headers, settings.tls, self.contract["delivery.timeout"]
        )
        self.lanes = Lanes()
        self.samples = Samples(settings, host.now)
        self.skew = 0.0  # How far the receiver's clock is ahead of ours.
        self.sent = self.accepted = 0
        self.prepares = bool(around.preparer)
        self._around = around
        self._secret = settings.secret
        self._happened: set[str] = set()

    def now(self) -> float:
        """On the receiver's clock."""
        return self.host.now() + self.skew

    def sign(
        self, event: Event, *, secret: str | None = None, age: float = 0, attempt: int = 1
    ) -> Request:
        headers = delivery_headers(
            self.contract,
            event,
            [self._secret if secret is None else secret],
            now=self.now() - age,
            delivery_id=self.samples.new_delivery_id(),
            attempt=attempt,
        )
        return Request(event, headers, event.body)

    def retry_of(self, first: Request, attempt: int = 2) -> Request:
        """The provider's next attempt: the same delivery, signed afresh."""
        templates = self.contract["delivery.headers"]
        chain = {n: first.headers[n] for n in templates if "{delivery_id}" in templates[n]}
        return replace(self.sign(first.event, attempt=attempt).with_headers(chain), _url=first._url)

    def send(self, label: str, requests: Sequence[Request]) -> list[Exchange]:
        """Several go out at the same moment."""
        if len(requests) > 1:
            return self.lanes.call(partial(self.wire.send_together, label, requests))
        return [self.lanes.call(partial(self.wire.send, label, requests[0]))]

    def happen(self, events: Iterable[Event]) -> None:
        """From now on the provider's API tells of these events, delivered or not."""
        for event in events if self._around.api else ():
            if self._around.api and event.id not in self._happened:
                self._happened.add(event.id)
                self._around.api.know([event], self.samples.values.get(event.id))

    def introduce(self, requests: Sequence[Request]) -> None:
        """A forged event never happened: a receiver may find that out by asking the provider."""
        self.happen(request.event for request in requests if self._is_genuine(request))

    def preparations(self, requests: Sequence[Request]) -> Iterator[partial[None]]:
        """The calls that let the app create the objects that it has not been told of."""
        preparer = self._around.preparer
        for request in requests if self.prepares else ():
            objects = self.samples.objects_in(request.event)
            for name, object_id in preparer.new_among(objects).items():
                yield partial(preparer.prepare, name, object_id, request.event, objects)

    def forget(self) -> None:
        """The app's rows have been put back, so nothing has happened or been prepared."""
        self._around.preparer.forget()
        if self._around.api and self._happened:
            self._happened.clear()
            self._around.api.forget()

    def _is_genuine(self, request: Request) -> bool:
        scheme, headers = self.scheme, {k.lower(): v for k, v in request.headers.items()}
        stamp, digests = scheme.parse(headers.get(scheme.header.lower(), "")) or ("", [])
        stamp = stamp or headers.get(scheme.timestamp_header.lower(), "")
        return scheme.digest(self._secret, request.body, stamp, request.event.id) in digests
