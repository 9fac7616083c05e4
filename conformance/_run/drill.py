"""The helpers that only the built-in checks use."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

from hookdrill.conformance._events import fields
from hookdrill.conformance._hosting import ChildHost
from hookdrill.conformance._options import flag
from hookdrill.conformance._results import Advice, Finding, Ledger, Level, Symptom
from hookdrill.conformance._run.receiver import Receiver
from hookdrill.conformance._run.run import Run
from hookdrill.conformance._wire import Exchange, Request
from hookdrill.schemas import Event

T = TypeVar("T")
EXTRA_FIELD = "hookdrill_note"
_TEXT_FIELDS_TRIED = 5  # A receiver that refuses plain text in so many refuses it everywhere.


class Drill(Receiver):
    def __init__(self, run: Run, ledger: Ledger) -> None:
        super().__init__(run, ledger)
        self.run = run
        self.ledger = ledger
        self.scheme = run.scheme
        self.samples = run.samples

    def stamp(self, age: float = 0) -> str:
        return self.scheme.stamp(self.run.sender.now() - age)

    def digest(self, event: Event, stamp: str, secret: str | None = None) -> str:
        secret = self.run.settings.secret if secret is None else secret
        return self.scheme.digest(secret, event.body, stamp, event.id)

    def stamped(self, event: Event, stamp: str, *digests: str) -> Request:
        """A request with this timestamp and these digests, whatever they are."""
        return self.sign(event).with_headers(self.scheme.headers(stamp, digests))

    def untimed(self, event: Event, digest: str) -> Request:
        """A request with this digest and no timestamp at all."""
        headers = dict.fromkeys(self.scheme.headers("", []))
        entry = self.scheme.entry.replace("{digest}", digest)
        return self.sign(event).with_headers({**headers, self.scheme.header: entry})

    def forged(self, event: Event | None = None) -> Request:
        """A well-formed delivery from someone who does not have the secret."""
        return self.sign(event or self.event(), secret=self.samples.new_secret())

    def with_signature(self, value: str | None) -> Request:
        """A new event under this signature header, or under none."""
        return self.sign(self.event()).with_headers({self.scheme.header: value})

    def signed_body(self, event: Event, body: bytes) -> Request:
        """`body`, correctly signed, in the place of the event's own."""
        return self.sign(replace(event, body=body))

    def data_path(self, name: str) -> str:
        return ".".join(filter(None, (self.contract["event.data_field"], name)))

    def carrying(self, text: str) -> Event:
        """An ordinary event that holds `text`, in a field where the receiver takes plain text."""
        path = self.text_field()
        return self.samples.edited(self.event(), {path: text})

    def text_field(self) -> str:
        learnt = self.run.learnt
        with self.run.lanes.turn("text field"):
            if learnt.text_field is None:
                learnt.text_field = self._find_text_field()
        if not learnt.text_field:
            self.unverified("the receiver takes no field for the text (see payload/extra-fields)")
        return learnt.text_field

    def _find_text_field(self) -> str:
        model = self.event()
        free = [
            field.path
            for field in fields(self.contract.schema(model.type), model.payload)
            if field.free_text and not field.path.lower().endswith(("id", "urn"))
        ]
        for path in (self.data_path(EXTRA_FIELD), *free[:_TEXT_FIELDS_TRIED]):
            event = self.samples.edited(self.event(), {path: "plain text"})
            if self.send(f"an event with plain text in {path}", event).accepted:
                return path
        return ""

    def send_together(self, label: str, requests: Sequence[Request]) -> list[Exchange]:
        exchanges = self.run.player.deliver(label, requests)
        for exchange in exchanges:
            self.run.record(self.ledger, exchange)
        if not all(exchange.accepted for exchange in exchanges):
            self.run.control()
        return exchanges

    def first_delivery(self, event: Event) -> Request:
        """Deliver an event that is to be repeated, signed a moment ago so that a repeat differs."""
        request = self.sign(event, age=min(2, self.contract["timestamp.tolerance"] / 2))
        exchange = self.send("the first delivery", request)
        if not exchange.accepted:
            self.unverified(f"the first delivery was not accepted ({exchange.status})")
        return request

    def child(self) -> ChildHost:
        if not isinstance(self.run.host, ChildHost):
            self.unverified(f"needs {flag('start')}")
        return self.run.host

    def for_each(self, items: Iterable[T], job: Callable[[T], object]) -> None:
        """Run jobs that do not depend on each other; side by side, if the receiver is slow."""
        self.run.lanes.run([partial(job, item) for item in items])

    def found(
        self,
        message: str,
        symptom: Symptom,
        exchanges: Iterable[Exchange],
        advice: Advice | None = None,
        *,
        level: Level | None = None,
    ) -> None:
        """`report`, for a check that can find more than one kind of thing."""
        texts = advice or Advice("", "")
        self._find(
            Finding(message, self._grade(level), "", *texts, tuple(exchanges), symptom=symptom)
        )

    def unknown_type(self) -> Exchange:
        """How the receiver answers a type that it cannot have a handler for."""
        learnt = self.run.learnt
        with self.run.lanes.turn("unknown type"):
            if learnt.unknown_type is None:
                learnt.unknown_type = self.send(
                    "an event of an unknown type", self.samples.unknown()
                )
        return learnt.unknown_type

    def is_unwanted(self, event_type: str) -> bool:
        """The user has named the receiver's types without this one, so it is never sent."""
        chosen = self.run.settings.events if self.contract["subscription.filter"] != "none" else ()
        return bool(chosen) and event_type not in chosen

    def may_be_unsubscribed(self, refused: Exchange) -> bool:
        """A type that is answered like one that does not exist has no handler."""
        settings, name = self.run.settings, refused.request.event.type
        named = name in settings.events or name in settings.payloads
        if named or self.contract["subscription.filter"] == "none":
            return False
        pair = refused, self.unknown_type()
        # The answers may differ in the type that they name.
        bodies = {each.body.replace(each.request.event.type.encode(), b"") for each in pair}
        alike = refused.status == 404 or len(bodies) == 1 or refused._is_like(pair[1])
        return self.is_unwanted(name) or (refused.status == pair[1].status and alike)

    def note(self, text: str) -> None:
        """Say what a pass rests on."""
        self.ledger.notes.append(text)
