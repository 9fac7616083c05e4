"""Making an event's objects exist, in the stand-in APIs and in the app, before it is sent."""

from collections.abc import Sequence
from contextlib import nullcontext

from hookdrill.conformance._events import Samples
from hookdrill.conformance._run.surroundings import Surroundings
from hookdrill.conformance._wire import Request
from hookdrill.schemas import Event
from hookdrill.schemas._signing import Scheme


class World:
    def __init__(self, around: Surroundings, samples: Samples, scheme: Scheme, secret: str) -> None:
        self._around = around
        self._samples = samples
        self._scheme, self._secret = scheme, secret
        self._happened: set[str] = set()

    @property
    def prepares(self) -> bool:
        return bool(self._around.preparer)

    def happen(self, events: Sequence[Event]) -> None:
        """From now on the provider's API tells of these events, delivered or not."""
        for event in events:
            if self._around.api and event.id not in self._happened:
                self._happened.add(event.id)
                self._around.api.know([event], self._samples.values.get(event.id))

    def introduce(self, requests: Sequence[Request]) -> None:
        """A forged event never happened: a receiver may find that out by asking the provider."""
        if self._around.api:
            self.happen([request.event for request in requests if self._is_genuine(request)])
        for request in requests if self.prepares else ():
            self._prepare(request.event)

    def _prepare(self, event: Event) -> None:
        preparer, stores = self._around.preparer, self._around.stores
        objects = self._samples.objects_in(event)
        if new := preparer.new_among(objects):
            with stores.looking_away(new.values()) if stores else nullcontext():
                for name, object_id in new.items():
                    preparer.prepare(name, object_id, event, objects)

    def _is_genuine(self, request: Request) -> bool:
        scheme, headers = self._scheme, {k.lower(): v for k, v in request.headers.items()}
        stamp, digests = scheme.parse(headers.get(scheme.header.lower(), "")) or ("", [])
        stamp = stamp or headers.get(scheme.timestamp_header.lower(), "")
        return scheme.digest(self._secret, request.body, stamp, request.event.id) in digests
